"""The scorer of the simulated likelihood, whose scores are GHK's."""

from collections.abc import Iterator
from functools import lru_cache
from typing import Any

import numpy as np
from scipy import linalg

from datagen import ChoiceData, Parameters
from estimators.inference.covariances import cov_part
from estimators.inference.likelihood_scorer import LikelihoodScorer, Use
from estimators.kernels.ghk import sums as ghk
from estimators.kernels.lanes.alignment import aligned_zeros
from estimators.kernels.lanes.blocks import term_weights
from estimators.kernels.lanes.random_bits import seed_streams
from estimators.kernels.lanes.vectors import LANES
from estimators.kernels.threads.pool import open_pool
from estimators.layout.entries import Entries
from estimators.layout.orthants import arrange
from estimators.layout.points import digital_net

_WORK_A_THREAD = 1000  # draws of a block, which repay waking it


class GHKScorer(LikelihoodScorer):
    """Of single choices."""

    def __init__(self, data: ChoiceData, rng: np.random.Generator) -> None:
        super().__init__(data)
        seed_streams(len(self.design.roles), rng)  # without these draws, every seed's estimate would change
        self._rng, self._entries = rng, Entries(self.size)
        self.tune_to(self.start())

    def tune_to(self, parameters: Parameters) -> None:
        """It orders the rivals, and gives every row new points."""
        self._orthants, self.rows = arrange(self._data, self.design, parameters)
        self._weights = self._orthants.weights.ravel()
        self.shifts, self._logs = self.new_shifts(self._rng), aligned_zeros(self._orthants.weights.shape)

    def new_shifts(self, rng: np.random.Generator) -> np.ndarray:
        shifts = aligned_zeros((len(self._orthants.weights), self.size, LANES), np.uint32)
        shifts[:] = rng.integers(2**32, size=shifts.shape, dtype=np.uint32)
        return shifts

    def orthants(self, points: int) -> ghk.Orthants:
        return self._orthants._replace(net=digital_net(self.size, points))

    def useful_threads(self, points: int) -> int:
        work = len(self.shifts) * self.size * points // _WORK_A_THREAD
        return int(np.clip(work, 1, len(self._orthants.tasks)))

    def likelihood(
        self, coef: np.ndarray, cov: np.ndarray, points: int
    ) -> tuple[float, np.ndarray, np.ndarray]:
        orthants, coef, cov = self.orthants(points), np.array(coef), np.array(cov, order="C")
        with open_pool() as pool, pool.task_queue(self.useful_threads(points)) as queue:
            return ghk.simulated_likelihood(orthants, self.shifts, coef, cov, True, self._logs, queue)

    def _over_tasks(self, parameters: Parameters, points: int, use: Use) -> Iterator[Any]:
        orthants, weights = self.orthants(points), term_weights(self.design, parameters.coef.copy())
        (roots, scaled), part = ghk.margin_roots(orthants, parameters.cov.copy()), cov_part(parameters)

        @lru_cache(maxsize=2)
        def to_chart(group: int) -> np.ndarray:
            images = np.zeros((len(self._entries), self.size, self.size))
            for unit, image in zip(np.eye(len(images)), images, strict=True):
                ghk.add_cov_score(roots[group], orthants.rivals[group], orthants.choices[group], unit, image)
            return linalg.block_diag(self._whiten, np.transpose([part.gradient(image) for image in images]))

        def run(task: int) -> Any:
            group, first, last = orthants.tasks[task]
            scores = ghk.row_scores(orthants, self.shifts, weights, scaled, self._logs, task)
            return use(slice(first * LANES, last * LANES), to_chart(group), scores)

        with open_pool() as pool:
            yield from pool.map(run, range(len(orthants.tasks)))
