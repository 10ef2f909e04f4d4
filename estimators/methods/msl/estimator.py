"""The `msl` estimator: its schedule of points, and its check of the optimum."""

from dataclasses import dataclass, replace
from typing import Any, ClassVar, Literal

import numpy as np

from datagen import ChoiceData
from estimators.fits.asymptotics import Assessment, allowing_for_structure
from estimators.fits.fit import Fit
from estimators.interface.estimator import Estimator
from estimators.interface.monitor import Monitor
from estimators.interface.options import option
from estimators.interface.registry import create
from estimators.kernels.pool import Pool
from estimators.methods.common.errors import Assessed
from estimators.methods.common.method import Structured
from estimators.methods.common.pilot import pilot
from estimators.methods.common.solver import Solver
from estimators.methods.msl.climber import Climber
from estimators.methods.msl.errors import assess_maximum, is_at_the_edge, spanning
from estimators.model.covariances import with_live_factors
from estimators.model.geometry import require_tractable
from estimators.model.ghk_scorer import GHKScorer
from estimators.model.household_scorer import scorer_for
from estimators.model.scorer import OutOfTimeError

_FIRST_POINTS, _MOST_POINTS, _GROWTH = 16, 1024, 4
_CHEAP_DRAWS, _MOST_DRAWS = 4e6, 3e9  # in a pass
# Near a singular covariance the search would follow GHK's own errors, so a firm barrier holds it away while
# the points grow. The maximum often lies there even so, and a faint one then keeps it just inside.
_BARRIERS = (0.3, 1e-4)
_MOST_MOVE = 0.1  # in standard errors, as a root mean square


@dataclass(frozen=True, kw_only=True)
class MSL(Structured, Assessed):
    """Maximum simulated likelihood by GHK, as in Stata's cmmprobit and R's mlogit."""

    version: ClassVar[int] = 2

    points: int | None = option(
        None, "for each row; by default they grow until the answer stays", at_least=1, at_most=2**16
    )
    start: Literal["zero", "msm"] = option("zero", "zero, or msm's estimate")

    handles: ClassVar[tuple[str, ...]] = ("panels", "weights", "counts")
    brief: ClassVar[dict[str, Any]] = {"points": 2}

    def run(self, data: ChoiceData, monitor: Monitor, pool: Pool) -> Fit:
        require_tractable("msl", data)
        rng, structure = np.random.default_rng(self.seed), self.structure(data)
        first = structure and replace(structure, loadings=structure.loadings[:, :0])
        scorer, choice = GHKScorer(data, rng).shaped(first), None
        solver, climber = Solver(scorer, monitor), Climber(scorer, monitor)
        draws, converged, assessment = data.n * scorer.size, False, Assessment(None, ())
        points = self.points or next((own for own in (256, 64) if own * draws <= _CHEAP_DRAWS), _FIRST_POINTS)
        try:
            try:
                choice = self._begin(data, solver, scorer, monitor)
            finally:
                climber.parameters = solver.parameters
            if structure and (own := climber.parameters.structure):
                own = with_live_factors(own, max(own.factors, structure.factors), rng)
                climber.parameters, climber.scorer = (
                    climber.parameters.with_structure(own),
                    scorer.shaped(own),
                )
            for climber.barrier in _BARRIERS:
                while True:
                    climber.done += (1 - climber.done) / 4
                    converged, move = climber.climb(points), climber.distance(_GROWTH * points)
                    last = points >= _MOST_POINTS or _GROWTH * points * draws > _MOST_DRAWS
                    if move <= _MOST_MOVE or self.points or last:
                        break
                    points *= _GROWTH
            clusters = self.clusters(data)
            assessment = assess_maximum(data, climber, points, clusters, rng)
            if self.by_default and not structure and is_at_the_edge(climber.parameters):
                inside = self._msm().estimate(data, Monitor(monitor.seconds_left)).parameters
                assessment = spanning(assessment, climber.parameters, inside)
            if self.has_factors(data):
                found = climber.parameters
                probing = scorer_for(data, found, rng.permutation(data.n), rng)
                assessment = allowing_for_structure(
                    assessment, data, probing, found, clusters, self.chooses_factors(data), rng
                )
            message = (
                f"{'Reached' if converged else 'Stopped short of'} the maximum on {points} points. With "
                f"{_GROWTH * points}, the estimates would move by {move:.2g} standard errors."
            )
            advice = f"The answer moves with more points. Try points={_GROWTH * points}."
            assessment = assessment._replace(warnings=assessment.warnings + (advice,) * (move > _MOST_MOVE))
        except OutOfTimeError:
            converged, message = False, f"Ran out of time ({self.max_seconds:g} s) on {points} points."
        except (FloatingPointError, np.linalg.LinAlgError):
            converged, message = False, "Diverged, and kept the last finite estimate."
        diagnostics: dict[str, float] = {"points": points, "passes": solver.passes + climber.passes}
        if choice and self.chooses_factors(data):
            message += f" The structure is msm's choice.{choice.message.partition('passes.')[2]}"
            diagnostics |= {
                key: value for key, value in choice.diagnostics.items() if key.startswith(("held", "factors"))
            }
        return Fit(
            climber.parameters,
            converged=converged,
            message=message,
            diagnostics=diagnostics,
            uncertainty=assessment.uncertainty,
            warnings=assessment.warnings,
        )

    def _begin(self, data: ChoiceData, solver: Solver, scorer: GHKScorer, monitor: Monitor) -> Fit | None:
        if (first := self._first(self.chooses_factors(data))) is None:
            pilot(solver, scorer)
            return None
        solver.parameters = (fit := first.estimate(data, monitor)).parameters
        scorer.order_rivals(solver.parameters)
        return fit

    def _first(self, choosing: bool) -> Estimator | None:
        """`msm`, if it gives the start or chooses the factors."""
        return self._msm() if self.start == "msm" or choosing else None

    def _msm(self) -> Estimator:
        shared = {name: getattr(self, name) for name in ("seed", "max_seconds", "threads", "cov", "factors")}
        return create("msm", errors="model", **shared)

    def warm_up(self) -> None:
        super().warm_up()
        if first := self._first(self.cov == "factor" and not isinstance(self.factors, int)):
            first.warm_up()
