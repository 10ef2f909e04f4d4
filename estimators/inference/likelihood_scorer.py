"""What the scorers of a simulated likelihood share, whether it is of choices or of orders."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from copy import copy
from typing import Any, Self

import numpy as np

from datagen import ChoiceData, Parameters
from estimators.inference.covariances import cov_part
from estimators.inference.monitor import OutOfTimeError
from estimators.inference.scorer import Moments, OutOfTime
from estimators.inference.space import Space
from estimators.layout.design import build_design

# It gets a task's places in `rows`, the matrix that takes their scores to θ, and those scores.
Use = Callable[[slice, np.ndarray, np.ndarray], Any]


class LikelihoodScorer(Space, ABC):
    """Its `draws` are a row's points, which stay the same from call to call. It always reads every row."""

    rows: np.ndarray  # of the data, in the order in which they are scored
    _weights: np.ndarray  # in that order

    def __init__(self, data: ChoiceData) -> None:
        super().__init__(build_design(data))
        self.draws, self.units, self.units_read, self._data = 1, data.n, data.n, data

    def using(self, points: int) -> Self:
        other = copy(self)
        other.draws = points
        return other

    @abstractmethod
    def tune_to(self, parameters: Parameters) -> None:
        """Make the simulator accurate near these."""

    @abstractmethod
    def likelihood(
        self, coef: np.ndarray, cov: np.ndarray, points: int
    ) -> tuple[float, np.ndarray, np.ndarray]:
        """Its log, and the gradients of that in `coef` and in the whole matrix `cov`."""

    @abstractmethod
    def _over_tasks(self, parameters: Parameters, points: int, use: Use) -> Iterator[Any]: ...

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
            root = np.sqrt(self._weights[rows])
            scores *= root
            return to_chart @ (scores @ root), to_chart @ (scores @ scores.T) @ to_chart.T

        gradient, information = np.zeros(self.count), np.zeros((self.count, self.count))
        for one, other in self._over_tasks(parameters, self.draws, sums):
            gradient, information = gradient + one, information + other
        return Moments(gradient, information)

    def score_variance(self, parameters: Parameters, points: int, clusters: np.ndarray | None) -> np.ndarray:
        """Σ g g' over the weighted scores g of the rows, or of their `clusters`, numbered from zero."""

        def weighted(rows: slice, to_chart: np.ndarray, scores: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            return self.rows[rows], (to_chart @ (scores * self._weights[rows])).T

        parts = self._over_tasks(parameters, points, weighted)
        if clusters is None:  # a row with a count is so many choices
            counts = np.ones(self._data.n) if self._data.counts is None else self._data.counts
            return sum((scores.T / counts[rows] @ scores for rows, scores in parts), np.zeros(()))
        sums = np.zeros((clusters.max() + 1, self.count))
        for rows, scores in parts:
            np.add.at(sums, clusters[rows], scores)
        return sums.T @ sums
