"""The `msm` estimator: its schedule and its stop rule."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from datagen import ChoiceData
from estimators.fits.asymptotics import Assessment, assess
from estimators.fits.fit import Fit
from estimators.interface.monitor import Monitor
from estimators.interface.options import option
from estimators.kernels.lanes import LANES
from estimators.kernels.pool import Pool
from estimators.methods.common.method import Asymptotic
from estimators.methods.msm.solver import Solver
from estimators.model.geometry import Chart, require_tractable
from estimators.model.scorer import OutOfTimeError, ordered_scorer

_FIRST_ROWS, _GROWTH = 20_000, 5
_SCORES_A_PASS, _DRAWS_RANGE = 400_000, (3, 256)
_ROUNDS = 4


@dataclass(frozen=True, kw_only=True)
class MSM(Asymptotic):
    """Simulated moments with instruments from expectation propagation. The recommended default."""

    draws: int | None = option(
        None, "simulated choices for each row in a pass; by default 400,000 / n, from 3 to 256", at_least=1
    )
    passes: int = option(8, "passes over all the data that are averaged into the estimate", at_least=1)

    handles: ClassVar[tuple[str, ...]] = ("panels", "weights")
    brief: ClassVar[dict[str, Any]] = {"draws": 2, "passes": 1}

    def run(self, data: ChoiceData, monitor: Monitor, pool: Pool) -> Fit:
        require_tractable("msm", data)
        rng = np.random.default_rng(self.seed)
        # The early passes read only the first rows, so the rows are shuffled in case they came sorted.
        scorer = ordered_scorer(data, rng.permutation(data.n), rng)
        solver, converged, share = Solver(scorer, monitor), False, 1 / self._draws(data.n)
        try:
            distance, limit, share = self._solve(solver, data.n)
            converged = distance <= limit
            verdict = "within" if converged else "beyond"
            message = f"The moments are {verdict} simulation noise ({distance:.3g} against {limit:.3g})"
        except OutOfTimeError:
            message = f"Ran out of time ({self.max_seconds:g} s)"
        except (FloatingPointError, np.linalg.LinAlgError):
            solver.information, message = None, "Diverged, and kept the last finite estimate,"
        assessment = Assessment(None, ())
        if solver.information is not None:
            chart = Chart(solver.parameters, scorer.basis)
            assessment = assess(data, chart, solver.information, self.clusters(data), rng, share, converged)
        return Fit(
            solver.parameters,
            converged=converged,
            message=f"{message} after {solver.passes} passes.",
            diagnostics={"passes": solver.passes, "simulation_share": share},
            **assessment._asdict(),
        )

    def _solve(self, solver: Solver, n: int) -> tuple[float, float, float]:
        sizes = _sample_sizes(n)
        solver.fit_coefficients(_blocks(sizes[0]), max(1, self._draws(sizes[0]) // 8))
        for rows in sizes[:-1]:
            solver.approach(_blocks(rows), max(2, self._draws(rows) // 4))
            solver.done = 0.3 * rows / n
        for _ in range(_ROUNDS):
            solver.approach(_blocks(n), self._draws(n))
            share = solver.average(self._draws(n), self.passes)
            distance, limit = solver.check(self._draws(n), share)
            if distance <= limit:
                break
        return distance, limit, share

    def _draws(self, rows: int) -> int:
        return self.draws or int(np.clip(_SCORES_A_PASS // rows, *_DRAWS_RANGE))


def _sample_sizes(n: int) -> list[int]:
    """Growing subsamples, the last of which is all n rows."""
    sizes = [_FIRST_ROWS]
    while 2 * sizes[-1] <= n:
        sizes.append(sizes[-1] * _GROWTH)
    return [*sizes[:-1], n]


def _blocks(rows: int) -> int:
    return -(-rows // LANES)
