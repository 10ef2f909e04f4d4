"""The `msm` estimator: its schedule and its stop rule."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from datagen import ChoiceData
from estimators.fits.asymptotics import Assessment, assess
from estimators.fits.fit import Fit
from estimators.interface.monitor import Monitor
from estimators.interface.options import option
from estimators.kernels.pool import Pool
from estimators.methods.common.method import Asymptotic, Mixing
from estimators.methods.common.solver import Solver
from estimators.model.geometry import require_tractable
from estimators.model.household_scorer import HouseholdScorer
from estimators.model.scorer import OutOfTimeError, Scorer, ordered_scorer
from estimators.model.tastes import random_coefficients

_FIRST_ROWS, _FIRST_UNITS, _GROWTH = 20_000, 4096, 5
_SCORES_A_PASS, _DRAWS_RANGE = 400_000, (3, 256)
_ROUNDS = 4


@dataclass(frozen=True, kw_only=True)
class MSM(Mixing, Asymptotic):
    """Simulated moments with instruments from expectation propagation. The recommended default."""

    draws: int | None = option(
        None,
        "simulations of each row in a pass; by default 400,000 / n (or 4n, with random), from 3 to 256",
        at_least=1,
    )
    passes: int = option(8, "passes over all the data that are averaged into the estimate", at_least=1)

    handles: ClassVar[tuple[str, ...]] = ("panels", "weights")
    brief: ClassVar[dict[str, Any]] = {"draws": 2, "passes": 1}

    def run(self, data: ChoiceData, monitor: Monitor, pool: Pool) -> Fit:
        rng = np.random.default_rng(self.seed)
        scorer = self._scorer(data, rng)
        solver, converged, share = Solver(scorer, monitor), False, 1 / self._draws(data.n)
        try:
            distance, limit, share = self._solve(solver)
            converged = distance <= limit
            verdict = "within" if converged else "beyond"
            message = f"The moments are {verdict} simulation noise ({distance:.3g} against {limit:.3g})"
        except OutOfTimeError:
            message = f"Ran out of time ({self.max_seconds:g} s)"
        except (FloatingPointError, np.linalg.LinAlgError):
            solver.information, message = None, "Diverged, and kept the last finite estimate,"
        assessment = Assessment(None, ())
        if solver.information is not None:
            chart = scorer.chart(solver.parameters)
            assessment = assess(data, chart, solver.information, self.clusters(data), rng, share, converged)
        return Fit(
            solver.parameters,
            converged=converged,
            message=f"{message} after {solver.passes} passes.",
            diagnostics={"passes": solver.passes, "simulation_share": share},
            **assessment._asdict(),
        )

    def _scorer(self, data: ChoiceData, rng: np.random.Generator) -> Scorer:
        """The early passes read only the first rows, so the rows are shuffled in case they came sorted."""
        random, diagonal = random_coefficients(data, self.random), self.tastes == "diagonal"
        require_tractable("msm", data, len(random) if diagonal else len(random) * (len(random) + 1) // 2)
        if random:
            return HouseholdScorer(data, random, diagonal, rng)
        return ordered_scorer(data, rng.permutation(data.n), rng)

    def _solve(self, solver: Solver) -> tuple[float, float, float]:
        scorer, sizes = solver.scorer, _sample_sizes(solver.scorer)

        def effort(units: int, fraction: int = 1, least: int = 1) -> tuple[int, int]:
            blocks, wanted = (
                -(-units // scorer.width),
                self._draws(scorer.cost * units * scorer.design.n // scorer.units),
            )
            return blocks, scorer.draws_near(max(least, wanted // fraction), blocks)

        solver.fit_coefficients(*effort(sizes[0], 8))
        if scorer.cost > 1:
            solver.approach(*effort(sizes[0], 8))
        for units in sizes[:-1]:
            solver.approach(*effort(units, 4, 2))
            solver.done = 0.3 * units / scorer.units
        blocks, draws = effort(scorer.units)
        for _ in range(_ROUNDS):
            solver.approach(blocks, draws)
            share = solver.average(draws, self.passes)
            distance, limit = solver.check(draws, share)
            if distance <= limit:
                break
        return distance, limit, share

    def _draws(self, rows: int) -> int:
        return self.draws or int(np.clip(_SCORES_A_PASS // rows, *_DRAWS_RANGE))


def _sample_sizes(scorer: Scorer) -> list[int]:
    """Growing subsamples, the last of which is all the units."""
    sizes = [max(_FIRST_UNITS, _FIRST_ROWS * scorer.units // scorer.design.n)]
    while 2 * sizes[-1] <= scorer.units:
        sizes.append(sizes[-1] * _GROWTH)
    return [*sizes[:-1], scorer.units]
