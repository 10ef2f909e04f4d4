"""The `msm` estimator: its options, and the course of a fit."""

from collections.abc import Generator
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from datagen import ChoiceData
from datagen.structure import Structure
from estimators.fits.asymptotics import Assessment, allowing_for_structure, assess
from estimators.fits.fit import Fit
from estimators.fits.weak_spots import too_many_covariances
from estimators.interface.bootstrap import Replicate
from estimators.interface.monitor import Monitor
from estimators.interface.options import option
from estimators.kernels.pool import Pool
from estimators.methods.common.errors import Assessed
from estimators.methods.common.method import Mixing, Structured
from estimators.methods.common.solver import Solver
from estimators.methods.msm.schedule import Schedule
from estimators.methods.msm.selection import Trial, held_out
from estimators.model.counts import load
from estimators.model.entries import Entries
from estimators.model.geometry import require_tractable
from estimators.model.household_scorer import HouseholdScorer
from estimators.model.row_keys import row_keys, shuffled
from estimators.model.scorer import OutOfTimeError, Scorer, ordered_scorer

_MOST_SHARE = 0.25  # of the sampling variance, that the simulation may add without a word
_NOISY = (
    "The counts are so large that simulation noise is a good part of the errors, which allow for it. Use "
    "msl, or more `passes`."
)


@dataclass(frozen=True, kw_only=True)
class MSM(Structured, Mixing, Assessed):
    """Simulated moments with instruments from expectation propagation. The recommended default."""

    version: ClassVar[int] = 2

    draws: int | None = option(
        None,
        "simulations of each row in a pass; by default 400,000 / n (or 4n, with random), from 3 to 256",
        at_least=1,
        at_most=10_000,
    )
    passes: int = option(
        8,
        "passes over all the data that are averaged into the estimate",
        at_least=1,
    )

    handles: ClassVar[tuple[str, ...]] = ("panels", "weights", "counts")
    brief: ClassVar[dict[str, Any]] = {"draws": 2, "passes": 1}

    def _refits(self, fit: Fit, data: ChoiceData, count: int) -> Generator[Replicate, None, None]:
        """A structure's weak directions would not move in a quick refit."""
        quick = fit.parameters.structure is None and fit.converged
        return self.quick_refits(fit, data, count) if quick else super()._refits(fit, data, count)

    def run(self, data: ChoiceData, monitor: Monitor, pool: Pool) -> Fit:
        rng, structure = np.random.default_rng(self.seed), self.structure(data)
        random, diagonal = self.random_coefficients(data), self.tastes == "diagonal"
        require_tractable("msm", data, len(Entries(len(random), diagonal)), structure)

        data, held = held_out(data, bool(random), rng) if self.chooses_factors(data) else (data, None)
        keys = row_keys(data)

        def scorer_of(rows: np.ndarray | None) -> Scorer:
            """The early passes read only the first rows, so they are shuffled in case they came sorted."""
            if random:
                return HouseholdScorer(data if rows is None else data.take(rows), random, diagonal, rng)
            rows = np.arange(data.n) if rows is None else rows
            return ordered_scorer(data, rows[shuffled(keys[rows], rng)], rng)

        trial = None if held is None else Trial(data, held, bool(random))
        first = structure and Structure.alike(data.d, structure.outside)
        solver = Solver((trial.scorer(scorer_of) if trial else scorer_of(None)).shaped(first), monitor)
        schedule, converged = Schedule(solver, self.draws, self.passes, rng), False
        try:
            schedule.begin()
            if trial:
                trial.choose(schedule)
                solver.release()
                solver.turn_to(scorer_of(None))
            elif structure:
                schedule.grow(structure.tied, structure.factors)
            distance, limit = schedule.finish()
            converged = distance <= limit
            verdict = "within" if converged else "beyond"
            message = f"The moments are {verdict} simulation noise ({distance:.3g} against {limit:.3g})"
        except OutOfTimeError:
            message = f"Ran out of time ({self.max_seconds:g} s)"
        except (FloatingPointError, np.linalg.LinAlgError):
            solver.information, message = None, "Diverged, and kept the last finite estimate,"
        assessment, chart = Assessment(None, ()), solver.scorer.chart(solver.parameters)
        kept = solver.scorer if self.has_factors(data) and not self.bootstrap else None
        solver.release()
        if solver.information is not None:
            clusters = self.clusters(data)
            assessment = assess(data, chart, solver.information, clusters, rng, schedule.share, converged)
            if kept and monitor.out_of_time:  # they would take a structure that was cut short as known
                assessment = assessment._replace(uncertainty=None)
            elif kept:
                assessment = allowing_for_structure(
                    assessment, data, kept, chart.parameters, clusters, bool(trial), rng
                )
        share = schedule.share * load(data)
        return Fit(
            solver.parameters,
            converged=converged,
            message=f"{message} after {solver.passes} passes.{trial.verdict() if trial else ''}",
            diagnostics={"passes": solver.passes, "simulation_share": share}
            | (trial.diagnostics() if trial else {}),
            uncertainty=assessment.uncertainty,
            warnings=(
                *assessment.warnings,
                *(() if converged else too_many_covariances(solver.parameters)),
                *[_NOISY] * (share > _MOST_SHARE and data.counts is not None),
            ),
        )
