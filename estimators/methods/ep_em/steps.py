"""One iteration of EM."""

from typing import NamedTuple

import numpy as np
from scipy import optimize

from datagen import Parameters
from datagen.parameters import triangle
from estimators.inference.ep_scorer import EPScorer
from estimators.inference.monitor import Monitor, OutOfTimeError
from estimators.kernels.ep.moments import sum_ep_moments
from estimators.kernels.lanes.blocks import term_weights
from estimators.kernels.threads.pool import Pool
from estimators.layout.entries import Entries

_WORK_A_TASK, _MOST_BLOCKS = 1_000_000, 256  # blocks times sweeps times J² (J + 20): about a millisecond


class Expected(NamedTuple):
    """Weighted sums over the rows, for the residuals e = z - ΔX coef given the choices."""

    scatter: np.ndarray  # of ee'
    cross: np.ndarray  # of Z'e
    gradient: np.ndarray  # of EP's scores, in a `Chart`'s θ


class Iteration:
    """A call takes parameters to the next ones."""

    def __init__(self, scorer: EPScorer, sweeps: int, monitor: Monitor, pool: Pool) -> None:
        self.scorer, self.sweeps, self.monitor, self.pool, self.count = scorer, sweeps, monitor, pool, 0
        design, size = scorer.design, scorer.size
        self._entries, self._gram = Entries(size), design.gram
        if scorer.weighted:
            columns = design.columns
            self._gram = np.einsum("bil,bjl,bl->ij", columns, columns, scorer.weights, dtype=float)
        self._rows, coefs, self._columns = design.terms.T
        self._owner = (coefs[:, None] == np.arange(len(scorer.basis))) * design.scale[self._columns, None]
        self._owner = self._owner @ scorer.basis  # each term's weight, for each whitened coefficient
        share = int(np.clip(_WORK_A_TASK // (sweeps * size**2 * (size + 20)), 1, _MOST_BLOCKS))
        self._tasks = [(first, min(first + share, scorer.blocks)) for first in range(0, scorer.blocks, share)]

    def __call__(self, parameters: Parameters) -> Parameters:
        expected, self.count = self.expect(parameters), self.count + 1
        change, scatter = self.maximise_coefficients(parameters, expected)
        return Parameters(parameters.coef + change, maximise_covariance(scatter / self.scorer.design.n))

    def expect(self, parameters: Parameters) -> Expected:
        """With the scores α of the mean and G of cov, E[e] = cov α and E[ee'] = cov + 2 cov G cov."""
        design, cov, pairs = self.scorer.design, parameters.cov, len(self._entries)
        model = term_weights(design, parameters.coef.copy()), triangle(cov).astype(np.float32), self.sweeps

        def run(blocks: tuple[int, int]) -> np.ndarray:
            if self.monitor.out_of_time:
                raise OutOfTimeError
            return sum_ep_moments(design, self.scorer.weights, *blocks, *model).sum(axis=1, dtype=float)

        sums = sum(self.pool.map(run, self._tasks), np.zeros(()))
        if not np.isfinite(sums).all():
            raise FloatingPointError
        on_cov, on_means = sums[:pairs], sums[pairs:].reshape(-1, len(cov))
        scatter = design.n * cov + 2 * cov @ self._entries.matrix(on_cov / self._entries.copies) @ cov
        on_coef = on_means[self._columns, self._rows] @ self._owner
        return Expected(scatter, on_means @ cov, np.append(on_coef, on_cov))

    def maximise_coefficients(
        self, parameters: Parameters, expected: Expected
    ) -> tuple[np.ndarray, np.ndarray]:
        """Generalised least squares. Returns the change, and the scatter about the new means."""
        rows, columns, precision = self._rows, self._columns, np.linalg.inv(parameters.cov)
        curvature = self._owner.T @ (self._gram[columns][:, columns] * precision[rows][:, rows]) @ self._owner
        step = np.linalg.solve(curvature, expected.gradient[: len(curvature)])
        moved = np.zeros_like(expected.cross)
        np.add.at(moved, (columns, rows), self._owner @ step)
        overlap = moved.T @ expected.cross
        return self.scorer.basis @ step, expected.scatter - overlap - overlap.T + moved.T @ self._gram @ moved


def maximise_covariance(scatter: np.ndarray) -> np.ndarray:
    """The likeliest cov with tr(cov⁻¹) = J is `scatter` - yI, so it takes a search in one dimension."""
    values, size = np.linalg.eigvalsh(scatter), len(scatter)
    smallest = optimize.brentq(lambda x: (1 / (values - values[0] + x)).mean() - 1, 0.5 / size, 2, xtol=1e-14)
    return (scatter + scatter.T) / 2 + (smallest - values[0]) * np.eye(size)
