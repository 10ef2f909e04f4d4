"""The order of `msm`'s passes, and the rows and draws of each."""

from dataclasses import replace

import numpy as np

from datagen.structure import Structure
from estimators.methods.common.solver import Solver
from estimators.model.covariances import with_live_factors

_FIRST_ROWS, _FIRST_UNITS, _GROWTH = 20_000, 4096, 5
_ROWS_A_PAIR = 40  # of alternatives; on fewer, a factor is lost in the noise
_SCORES_A_PASS, _LEAST_DRAWS, _MOST_DRAWS, _MOST_STRUCTURED_DRAWS = 400_000, 3, 256, 32
_MOST_COUNTED_DRAWS = 2048  # of a row that stands for many choices
_ROUNDS = 4
# Steps from small loadings are a power iteration, whose moments look solved long before they are.
_GROWING_PASSES = 12


class Schedule:
    """`share` is the simulation's variance in the solver's estimate, as a share of the sampling's."""

    def __init__(self, solver: Solver, draws: int | None, passes: int, rng: np.random.Generator) -> None:
        self.solver, self._given_draws, self._passes, self._rng = solver, draws, passes, rng
        self.share = 1 / self._draws(solver.scorer.design.n)

    def begin(self) -> None:
        solver, first = self.solver, self._sample_sizes()[0]
        solver.fit_coefficients(*self._effort(first, 8))
        if solver.scorer.cost > 1:
            solver.approach(*self._effort(first, 8))

    def grow(self, tied: bool, factors: int) -> None:
        """From the present structure to one with more in it."""
        solver = self.solver
        if self._structure.tied and not tied:
            solver.turn_to(solver.scorer, replace(self._structure, tied=False))
            solver.approach(*self._effort(self._sample_sizes()[0], 4, 2))
        if factors > self._structure.factors:
            solver.turn_to(solver.scorer, with_live_factors(self._structure, factors, self._rng))
            solver.approach(*self._effort(self._sample_sizes()[0], 2, 3), _GROWING_PASSES)

    def settle(self) -> None:
        """Near enough to the root to be compared with other structures."""
        draws = self._approach()
        self.share = self.solver.average(draws, -(-self._passes // 2))

    def finish(self) -> tuple[float, float]:
        """The distance from the root, and the most that simulation noise can account for."""
        self.solver.sharp = True
        solver, draws = self.solver, self._approach()
        for again in range(_ROUNDS):
            if again:
                solver.approach(solver.scorer.blocks, draws)
            share = solver.average(draws, self._passes)
            distance, limit = solver.check(draws, share)
            self.share = share
            if distance <= limit:
                break
        return distance, limit

    @property
    def _structure(self) -> Structure:
        assert self.solver.parameters.structure is not None
        return self.solver.parameters.structure

    def _approach(self) -> int:
        """On ever more of the units. It returns the draws for all of them."""
        solver = self.solver
        for units in self._sample_sizes()[:-1]:
            solver.approach(*self._effort(units, 4, 2))
            solver.done = max(solver.done, 0.3 * units / solver.scorer.units)
        blocks, draws = self._effort(solver.scorer.units)
        solver.approach(blocks, draws)
        return draws

    def _effort(self, units: int, fraction: int = 1, least: int = 1) -> tuple[int, int]:
        """The blocks, and the draws."""
        scorer = self.solver.scorer
        blocks, wanted = (
            -(-units // scorer.width),
            self._draws(scorer.cost * units * scorer.design.n // scorer.units),
        )
        return blocks, scorer.draws_near(max(least, wanted // fraction), blocks)

    def _draws(self, rows: int) -> int:
        most = _MOST_DRAWS if self.solver.scorer.structure is None else _MOST_STRUCTURED_DRAWS
        least = min(round(_LEAST_DRAWS * self.solver.scorer.load), _MOST_COUNTED_DRAWS)
        wanted = min(_SCORES_A_PASS // rows, most)
        return self._given_draws or max(wanted, least)

    def _sample_sizes(self) -> list[int]:
        """Growing subsamples, the last of which is all the units."""
        scorer = self.solver.scorer
        has_factors = bool(scorer.structure and scorer.structure.factors)
        rows = max(_FIRST_ROWS, _ROWS_A_PAIR * (scorer.size + 1) ** 2 * has_factors)
        sizes = [max(_FIRST_UNITS, rows * scorer.units // scorer.design.n)]
        while 2 * sizes[-1] <= scorer.units:
            sizes.append(sizes[-1] * _GROWTH)
        return [*sizes[:-1], scorer.units]
