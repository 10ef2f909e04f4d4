"""The scorer whose units are weak orders: rankings, ties, or the best and the worst."""

import numpy as np

from datagen import ChoiceData
from estimators.inference.ep_scorer import EPScorer, KernelModel
from estimators.kernels.ep.ladder_sums import sum_order_scores
from estimators.kernels.lanes.vectors import FOLDED
from estimators.layout.counts import load
from estimators.layout.design import build_design


class OrderScorer(EPScorer):
    cost = 4  # since its draws cannot be tallied
    worth = 5

    def tallies(self, draws: int) -> bool:
        return False

    def _work_of_a_score(self) -> int:
        assert self.ladders is not None
        return self.ladders.rungs * (self.ladders.rungs + len(self.ladders.ties))

    def _sum(
        self, model: KernelModel, blocks: slice, draws: int, tallied: bool, kept: range, out: np.ndarray
    ) -> np.ndarray:
        rows = self.design, self.streams, self.weights, blocks.start, blocks.stop
        sums = np.zeros((self.count, FOLDED), np.float32)
        sum_order_scores(*rows, *model, draws, kept.start, kept.stop, out, sums)
        return sums.sum(axis=1, dtype=float)


def row_scorer(data: ChoiceData, order: np.ndarray, rng: np.random.Generator) -> EPScorer:
    """Its units are the rows, in `order`."""
    kind, weights = (
        OrderScorer if data.ranked else EPScorer,
        data.relative_weights[order] if data.weighted else None,
    )
    scorer = kind(build_design(data, order), rng, weights)
    scorer.load = load(data)
    return scorer
