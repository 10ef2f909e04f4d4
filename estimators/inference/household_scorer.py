"""The scorer whose units are whole households, for random coefficients."""

from copy import copy
from typing import Self

import numpy as np

from datagen import ChoiceData, Parameters
from datagen.population import covariance_root
from datagen.structure import Structure
from estimators.inference.ep_scorer import EPScorer, KernelModel
from estimators.inference.order_scorer import row_scorer
from estimators.inference.tastes import TasteBasis
from estimators.kernels.ep.household import Scoring
from estimators.kernels.ep.household_sums import WIDTH, Drawn, sum_household_scores
from estimators.kernels.lanes.blocks import Design, term_weights
from estimators.kernels.lanes.vectors import LANES
from estimators.layout.error_forms import drawn_errors
from estimators.layout.households import Households

_SCORES_A_PARAMETER = 12  # the fewest behind a Newton step
_WORK_A_TASK = 8_000_000  # rows scored times (d + r)²: a few milliseconds
_FILL = LANES // WIDTH


class HouseholdScorer(EPScorer):
    width, cost, sweeps = WIDTH, 4, 3

    def __init__(
        self, data: ChoiceData, random: tuple[int, ...], diagonal: bool, rng: np.random.Generator
    ) -> None:
        self.households = households = Households(data, random, rng, WIDTH)
        self.tastes = TasteBasis.of(households.design, random, diagonal)
        super().__init__(self._scored_design(), rng, households.weights(data), len(households.ids))

    def _scored_design(self) -> Design:
        return self.households.design

    def shaped(self, structure: Structure | None) -> Self:
        """Many rivals take EP a sweep longer to settle."""
        other = super().shaped(structure)
        other.sweeps = HouseholdScorer.sweeps + (structure is not None)
        return other

    def _keep(self, weights: np.ndarray) -> None:
        """Those of no weight stay in their blocks."""
        self._weigh(weights)

    def rough(self) -> Self:
        quick = copy(self)
        quick.sweeps = 1
        return quick

    def filled(self, draws: int) -> int:
        return draws // _FILL * _FILL + _FILL - 1

    def draws_near(self, wanted: int, blocks: int) -> int:
        """Few households need more."""
        least = -(-_SCORES_A_PARAMETER * self.count // min(self.units, blocks * WIDTH))
        return self.filled(max(wanted, least))

    def tallies(self, draws: int) -> bool:
        return False

    def tasks(self, blocks: int, draws: int, slots: int) -> list[slice]:
        """The last ones are ever shorter, so that the threads end together."""
        longest = self.households.panel.lengths[: blocks * WIDTH : WIDTH]
        work = longest * (self.parts * WIDTH * (draws + 1) * (self.size + 1 + len(self.tastes.random)) ** 2)
        left = np.cumsum(work[::-1])[::-1] / min(_WORK_A_TASK, work.sum() / 8)  # in whole tasks
        places = np.ceil(np.where(left > 2, left, 1 + np.log2(np.maximum(left, 1 / 4))))
        firsts = np.unique(-places, return_index=True)[1]
        return [slice(int(a), int(b)) for a, b in zip(firsts, [*firsts[1:], blocks], strict=True)]

    def model(self, parameters: Parameters, drawn_at: Parameters | None = None) -> KernelModel:
        households, entries, drawn_at = self.households, self.tastes.entries, drawn_at or parameters
        root = np.linalg.cholesky(self.tastes.whitened(parameters.taste_cov))
        taste_root = households.spread[:, None] * covariance_root(drawn_at.taste_cov)
        weights = term_weights(self.design, drawn_at.coef.copy())
        drawn = Drawn(
            weights,
            drawn_errors(drawn_at, self.ladders),
            np.ascontiguousarray(taste_root, np.float32),
            households.memory,
        )
        inverse_root = np.linalg.inv(root).T.astype(np.float32).ravel()
        places = entries.rows * (entries.rows + 1) // 2 + entries.columns
        halves = (entries.copies / 2).astype(np.float32)
        scoring = Scoring(self._units, inverse_root, places, halves, len(root), self.sweeps)
        return households.mixed(parameters, self.tastes.matrix @ root), drawn, scoring

    def _sum(
        self, model: KernelModel, blocks: slice, draws: int, tallied: bool, kept: range, out: np.ndarray
    ) -> np.ndarray:
        out[:] = 0  # the last block may lack households
        units = self.design, self.households.panel, self.streams, self.weights, blocks.start, blocks.stop
        sum_household_scores(
            *units, *model, draws, kept.start, kept.stop, out[:-1], sums := np.empty(self.count)
        )
        return sums


def scorer_for(
    data: ChoiceData, parameters: Parameters, order: np.ndarray, rng: np.random.Generator
) -> EPScorer:
    """For the model of `parameters`. Without tastes its units are the rows, in `order`."""
    if random := parameters.random:
        return HouseholdScorer(data, random, parameters.tastes.diagonal, rng).shaped(parameters.structure)
    return row_scorer(data, order, rng).shaped(parameters.structure)
