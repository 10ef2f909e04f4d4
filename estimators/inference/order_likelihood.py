"""The scorer of the simulated likelihood of weak orders."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from datagen import ChoiceData, Parameters
from datagen.parameters import symmetric
from estimators.inference.likelihood_scorer import LikelihoodScorer, Use
from estimators.kernels.lanes.vectors import LANES
from estimators.models.order_integrals import OrderIntegrals


class OrderLikelihood(LikelihoodScorer):
    def __init__(self, data: ChoiceData, rng: np.random.Generator) -> None:
        super().__init__(data)
        self.rows, self._weights = np.arange(data.n), data.relative_weights.astype(np.float32)
        self._integrals = OrderIntegrals(data.outcomes(), rng)
        self.tune_to(self.start())

    def tune_to(self, parameters: Parameters) -> None:
        self._integrals.logs(parameters, self._data.mean_utilities(parameters.coef), 1)

    def likelihood(
        self, coef: np.ndarray, cov: np.ndarray, points: int
    ) -> tuple[float, np.ndarray, np.ndarray]:
        def summed(rows: slice, found: np.ndarray) -> np.ndarray:
            weights = self._weights[rows].astype(float)
            return np.concatenate(
                [[found[0] @ weights], self._on_coef(rows, found) @ weights, found[1 + self.size :] @ weights]
            )

        means = self._data.mean_utilities(coef)
        sums = sum(self._integrals.scores(Parameters(coef, cov), means, points, summed), np.zeros(()))
        on_cov = symmetric(sums[1 + len(coef) :]) * (1 + np.eye(self.size)) / 2
        return float(sums[0]), sums[1 : 1 + len(coef)], on_cov

    def _over_tasks(self, parameters: Parameters, points: int, use: Use) -> Iterator[Any]:
        to_chart = np.eye(self.count)

        def run(rows: slice, found: np.ndarray) -> Any:
            return use(
                rows, to_chart, np.vstack([self.basis.T @ self._on_coef(rows, found), found[1 + self.size :]])
            )

        return self._integrals.scores(parameters, self._data.mean_utilities(parameters.coef), points, run)

    def _on_coef(self, rows: slice, found: np.ndarray) -> np.ndarray:
        """By the differenced design, in which a level common to all alternatives has cancelled exactly."""
        design, on_coef = self.design, np.zeros((self._data.p, found.shape[1]))
        blocks = design.columns[rows.start // LANES : -(-rows.stop // LANES)]
        columns = blocks.swapaxes(0, 1).reshape(len(design.scale), -1)[:, : found.shape[1]]
        for j, k, c in design.terms:
            on_coef[k] += design.scale[c] * (columns[c] * found[1 + j])
        return on_coef
