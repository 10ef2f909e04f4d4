"""The order of `msm`'s passes, and the rows and draws of each."""

from dataclasses import replace

import numpy as np

from datagen import Parameters
from datagen.structure import Structure
from estimators.inference.covariances import with_live_factors
from estimators.inference.ep_scorer import EPScorer
from estimators.inference.monitor import Monitor
from estimators.inference.solver import Solver
from estimators.methods.msm import tuning


class Schedule:
    def __init__(
        self,
        scorer: EPScorer,
        monitor: Monitor,
        draws: int | None,
        passes: int | None,
        rng: np.random.Generator,
    ) -> None:
        self.scorer, self.solver = scorer, Solver(scorer.start(), monitor)
        self._given_draws, self._given_passes, self._rng = draws, passes, rng
        self._hard = False  # whether the root has proved slow to reach

    def turn_to(
        self, scorer: EPScorer, structure: Structure | None = None, start: Parameters | None = None
    ) -> None:
        """Go on with other rows: from here, or with another `structure` and its values, or from a `start`."""
        solver = self.solver
        solver.parameters = start or solver.parameters
        if structure is not None:
            solver.parameters = solver.parameters.with_structure(structure)
        self.scorer, solver.information = scorer.shaped(solver.parameters.structure), None

    def release(self) -> None:
        """Free the scorer's copy of the data, before another is made."""
        del self.scorer

    def begin(self) -> None:
        first = self._effort(self._sample_sizes()[0], 8)
        self.solver.fit_coefficients(first.rough())
        if self.scorer.tastes.random:
            self.solver.approach(first)

    def grow(self, tied: bool, factors: int) -> None:
        """From the present structure to one with more in it."""
        if self._structure.tied and not tied:
            self.turn_to(self.scorer, replace(self._structure, tied=False))
            self.solver.approach(self._effort(self._sample_sizes()[0], 4, 2))
        if factors > self._structure.factors:
            self.turn_to(self.scorer, with_live_factors(self._structure, factors, self._rng))
            self.solver.approach(self._effort(self._sample_sizes()[0], 2, 3), tuning.GROWING_PASSES)

    def settle(self) -> None:
        """Near enough to the root to be compared with other structures."""
        self.solver.average(self._approach(), -(-self._passes // 2))

    def finish(self) -> tuple[float, float]:
        """The distance from the root, and the most that simulation noise can account for."""
        self.solver.sharp = True
        solver, whole = self.solver, self._approach()
        for _ in range(tuning.ROUNDS):
            if self._hard:
                solver.approach(whole)
            distance, limit, onward = solver.average(
                whole, self._passes, self._given_passes or tuning.MORE_PASSES
            )
            if distance <= limit and (self._given_passes or not onward):
                break
            self._hard = True
        return distance, limit

    @property
    def _passes(self) -> int:
        return self._given_passes or (tuning.MORE_PASSES if self._hard or self._bends else tuning.PASSES)

    @property
    def _bends(self) -> bool:
        """A structure's weak parts move so slowly that fewer draws or passes would leave them unsettled."""
        return self.solver.bends

    @property
    def _structure(self) -> Structure:
        assert self.solver.parameters.structure is not None
        return self.solver.parameters.structure

    def _approach(self) -> EPScorer:
        """On ever more of the units. It returns the scorer of them all."""
        for units in self._sample_sizes()[:-1]:
            self.solver.approach(self._effort(units, 4, 2))
            self.solver.done = max(self.solver.done, 0.3 * units / self.scorer.units)
        before = self.solver.passes
        self.solver.approach(self._effort(self.scorer.units, 1 if self._bends else 2, 2))
        self._hard = self.solver.passes - before > tuning.QUICK_APPROACH
        return self._effort(self.scorer.units)

    def _effort(self, units: int, fraction: int = 1, least: int = 1) -> EPScorer:
        """A scorer of so many units, with a `fraction` of their usual draws."""
        scorer, blocks = self.scorer, -(-units // self.scorer.width)
        like = min(units * scorer.worth, scorer.units)
        cost = scorer.cost // scorer.slices  # or the seed would move a lognormal fit of a small panel
        wanted = self._draws(cost * like * scorer.design.n // scorer.units)
        return scorer.using(scorer.draws_near(max(least, wanted // fraction), blocks), blocks)

    def _draws(self, rows: int) -> int:
        least, most = tuning.DRAWS if self.scorer.structure is None else tuning.STRUCTURED_DRAWS
        least = min(round(least * self.scorer.load), tuning.MOST_COUNTED_DRAWS)
        wanted = min(tuning.SCORES_A_PASS // rows, most)
        return self._given_draws or max(wanted, least)

    def _sample_sizes(self) -> list[int]:
        """Growing subsamples, the last of which is all the units."""
        scorer = self.scorer
        has_factors = bool(scorer.structure and scorer.structure.factors)
        rows = max(tuning.FIRST_ROWS, tuning.ROWS_A_PAIR * (scorer.size + 1) ** 2 * has_factors)
        sizes = [max(tuning.FIRST_UNITS, rows // scorer.worth * scorer.units // scorer.design.n)]
        while 2 * sizes[-1] <= scorer.units:
            sizes.append(sizes[-1] * tuning.GROWTH)
        return [*sizes[:-1], scorer.units]
