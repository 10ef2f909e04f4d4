"""The scorer of the simulated likelihood, whose scores are GHK's."""

from collections.abc import Callable, Iterator
from copy import copy
from functools import cache, lru_cache, partial
from typing import Any, Self

import numpy as np
from scipy import linalg

from datagen import ChoiceData, Parameters
from estimators.inference.covariances import cov_part
from estimators.inference.monitor import OutOfTimeError
from estimators.inference.scorer import Moments, OutOfTime
from estimators.inference.space import Space
from estimators.kernels.ghk import sums as ghk
from estimators.kernels.lanes.alignment import aligned_zeros
from estimators.kernels.lanes.blocks import term_weights
from estimators.kernels.lanes.random_bits import seed_streams
from estimators.kernels.lanes.vectors import LANES
from estimators.kernels.threads.pool import open_pool
from estimators.layout.design import build_design
from estimators.layout.entries import Entries
from estimators.layout.orthants import arrange
from estimators.layout.points import digital_net

_WORK_A_THREAD = 1000  # draws of a block, which repay waking it


class GHKScorer(Space):
    """Its `draws` are a row's points, which stay the same from call to call. It always reads every row."""

    def __init__(self, data: ChoiceData, rng: np.random.Generator) -> None:
        super().__init__(build_design(data))
        seed_streams(len(self.design.roles), rng)  # without these draws, every seed's estimate would change
        self.draws, self.units, self.units_read = 1, data.n, data.n
        self._data, self._rng = data, rng
        self._entries, self._net = Entries(self.size), cache(partial(digital_net, self.size))
        self.order_rivals(self.start())

    def using(self, points: int) -> Self:
        other = copy(self)
        other.draws = points
        return other

    def order_rivals(self, parameters: Parameters) -> None:
        """As suits these parameters. Every row gets new points."""
        self._orthants, self.rows = arrange(self._data, self.design, parameters)
        self.shifts, self._logs = self.new_shifts(self._rng), aligned_zeros(self._orthants.weights.shape)

    def new_shifts(self, rng: np.random.Generator) -> np.ndarray:
        shifts = aligned_zeros((len(self._orthants.weights), self.size, LANES), np.uint32)
        shifts[:] = rng.integers(2**32, size=shifts.shape, dtype=np.uint32)
        return shifts

    def orthants(self, points: int) -> ghk.Orthants:
        return self._orthants._replace(net=self._net(points))

    def useful_threads(self, points: int) -> int:
        work = len(self.shifts) * self.size * points // _WORK_A_THREAD
        return int(np.clip(work, 1, len(self._orthants.tasks)))

    def likelihood(
        self, coef: np.ndarray, cov: np.ndarray, points: int
    ) -> tuple[float, np.ndarray, np.ndarray]:
        """Its log, and the gradients of that in `coef` and in the whole matrix `cov`."""
        orthants, coef, cov = self.orthants(points), np.array(coef), np.array(cov, order="C")
        with open_pool() as pool, pool.task_queue(self.useful_threads(points)) as queue:
            return ghk.simulated_likelihood(orthants, self.shifts, coef, cov, True, self._logs, queue)

    def gradient(self, parameters: Parameters, out_of_time: OutOfTime = lambda: False) -> np.ndarray:
        if out_of_time():
            raise OutOfTimeError
        _, on_coef, on_cov = self.likelihood(parameters.coef, parameters.cov, self.draws)
        return np.append(on_coef @ self.basis, cov_part(parameters).gradient(on_cov))

    def moments(self, parameters: Parameters, out_of_time: OutOfTime = lambda: False) -> Moments:
        """The information is the outer product of the observed scores, as in BHHH."""

        def sums(rows: slice, to_chart: np.ndarray, scores: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            if out_of_time():
                raise OutOfTimeError
            root = np.sqrt(self._orthants.weights.ravel()[rows])
            scores *= root
            return to_chart @ (scores @ root), to_chart @ (scores @ scores.T) @ to_chart.T

        gradient, information = np.zeros(self.count), np.zeros((self.count, self.count))
        for one, other in self._over_tasks(parameters, self.draws, sums):
            gradient, information = gradient + one, information + other
        return Moments(gradient, information)

    def score_variance(self, parameters: Parameters, points: int, clusters: np.ndarray | None) -> np.ndarray:
        """Σ g g' over the weighted scores g of the rows, or of their `clusters`, numbered from zero."""

        def weighted(rows: slice, to_chart: np.ndarray, scores: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            return self.rows[rows], (to_chart @ (scores * self._orthants.weights.ravel()[rows])).T

        parts = self._over_tasks(parameters, points, weighted)
        if clusters is None:  # a row with a count is so many choices
            counts = np.ones(self._data.n) if self._data.counts is None else self._data.counts
            return sum((scores.T / counts[rows] @ scores for rows, scores in parts), np.zeros(()))
        sums = np.zeros((clusters.max() + 1, self.count))
        for rows, scores in parts:
            np.add.at(sums, clusters[rows], scores)
        return sums.T @ sums

    def _over_tasks(
        self, parameters: Parameters, points: int, use: Callable[[slice, np.ndarray, np.ndarray], Any]
    ) -> Iterator[Any]:
        """`use` gets a task's rows, the matrix that takes their scores to θ, and those scores."""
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
