"""Passes over the data that sum the EP scores, on several threads."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from datagen import Parameters
from estimators.kernels.alignment import aligned_zeros
from estimators.kernels.blocks import Design
from estimators.kernels.lanes import LANES
from estimators.kernels.pool import open_pool
from estimators.kernels.random_bits import seed_streams
from estimators.kernels.score_sums import scratch_shape, sum_scores
from estimators.model.design import whitening

_SLOTS_A_TASK = 64  # blocks of kept scores: enough for an efficient matrix product
_WORK_A_TASK = 50_000  # block scores times d²: about a millisecond
_LEAST_SCORES, _SCORES_A_PARAMETER = 20_000, 200  # behind an information matrix


class Moments(NamedTuple):
    """Sums over rows, for θ = (whitened coefficients, the covariance's lower triangle)."""

    gradient: np.ndarray  # (K,): s(y) less the mean of s(y*)
    information: np.ndarray | None  # (K, K): the mean of s(y*) s(y*)'


class OutOfTimeError(Exception):
    """The time budget ended in the middle of a pass."""


class Scorer:
    """The tasks of a pass depend on its size alone, so its result is the same on any number of threads."""

    def __init__(self, design: Design, rng: np.random.Generator) -> None:
        self.design, self.basis = design, whitening(design)
        self._streams = seed_streams(len(design.roles), rng)
        spread = np.sqrt(np.diag(design.information))
        self._units = (design.scale[design.terms[:, 2]] / spread[design.terms[:, 1]]).astype(np.float32)
        self._whiten = self.basis.T * spread
        self.size = design.roles.shape[1] - 1
        self.count = len(spread) + self.size * (self.size + 1) // 2

    def moments(
        self,
        parameters: Parameters,
        blocks: int,
        draws: int,
        inform: bool,
        out_of_time: Callable[[], bool] = lambda: False,
    ) -> Moments:
        """Over the first `blocks` blocks, with `draws` simulated choices for each row."""
        design, p = self.design, len(self.basis)
        weights = parameters.coef[design.terms[:, 1]] * design.scale[design.terms[:, 2]]
        cov, root = parameters.cov, np.linalg.cholesky(parameters.cov)
        model = weights.astype(np.float32), self._units, cov.astype(np.float32), root.astype(np.float32)
        kept_draws = min(draws, self.draws_to_inform(blocks)) if inform else 0
        share = max(1, _WORK_A_TASK // ((self.size + 1) ** 2 * (draws + 1)))
        share = max(1, _SLOTS_A_TASK // kept_draws) if inform else share

        def run(first: int) -> tuple[np.ndarray, np.ndarray | None]:
            if out_of_time():
                raise OutOfTimeError
            last, sums = min(first + share, blocks), np.empty(self.count)
            slots = (last - first) * kept_draws
            # An odd stride keeps the K rows from falling on the same cache sets.
            kept = np.empty((self.count, slots | 1, LANES), np.float32)
            scratch = aligned_zeros(scratch_shape(self.size, self.count))
            sum_scores(design, self._streams, first, last, *model, draws, kept_draws, kept, scratch, sums)
            if not inform:
                return sums, None
            scores = kept.reshape(self.count, -1)[:, : slots * LANES]
            scores[:p] = self._whiten.astype(np.float32) @ scores[:p]
            return sums, scores @ scores.T

        gradient, information = np.zeros(self.count), np.zeros((self.count, self.count) if inform else 0)
        with open_pool() as pool:
            for sums, products in pool.map(run, range(0, blocks, share)):
                gradient += sums
                if products is not None:
                    information += products
        gradient[:p] = self._whiten @ gradient[:p]
        return Moments(gradient, information / kept_draws if inform else None)

    def draws_to_inform(self, blocks: int) -> int:
        """The simulated choices a row that an accurate information matrix needs."""
        rows = min(self.design.n, blocks * LANES)
        return -(-max(_LEAST_SCORES, _SCORES_A_PARAMETER * self.count) // rows)
