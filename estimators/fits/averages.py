"""Averages of choice probabilities over a sample's cases, and their uncertainty."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from datagen import ChoiceData, Parameters
from estimators.fits.uncertainty import Uncertainty, estimates_table
from estimators.kernels.derivatives import probability_slopes
from estimators.model.logit import logit_log_probabilities, logit_scale
from estimators.model.points import sobol_points, sobol_shifts
from estimators.model.probabilities import over_rows
from estimators.model.tastes import population

# Rows and points for the estimate, and for each of the calls that give its uncertainty.
_ROWS, _POINTS, _SPREAD_ROWS, _SPREAD_POINTS = 20_000, 256, 1000, 64
_MOST_CALLS = 200
_WORK = 400  # past d = 20 the rows fall like 1/d², as their cost grows

# From the rows to average over and the number of points, to a function of the parameters.
Average = Callable[[np.ndarray, int], Callable[[Parameters], np.ndarray]]


def averages_table(
    index: pd.Index, average: Average, parameters: Parameters, uncertainty: Uncertainty | None, n: int
) -> pd.DataFrame:
    estimate = average(_some_rows(n, parameters, _ROWS), _POINTS)(parameters)
    if uncertainty is not None:
        rough = average(_some_rows(n, parameters, _SPREAD_ROWS), _SPREAD_POINTS)

        def at(vector: np.ndarray) -> np.ndarray:
            return rough(parameters.with_vector(vector))

        uncertainty = uncertainty.propagate(at, parameters.to_vector(), _MOST_CALLS)
        shift = estimate - rough(parameters)
        uncertainty = replace(uncertainty, lower=uncertainty.lower + shift, upper=uncertainty.upper + shift)
    return estimates_table(index, estimate, uncertainty)


class Simulator:
    """Probabilities on the same random points in every call, so that their differences are smooth."""

    def __init__(self, data: ChoiceData, points: int) -> None:
        self._available, self._weights = data.available.copy(), data.relative_weights / data.n
        self._uniforms, self._shifts = (
            sobol_points(data.d - 1, points),
            sobol_shifts(data, np.random.default_rng(0)),
        )

    def coef(self, parameters: Parameters) -> np.ndarray:
        """With random coefficients, a draw for each row, (p, n)."""
        return population(parameters, len(self._weights)) if parameters.random else parameters.coef

    def slopes(self, parameters: Parameters, means: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The probabilities (n, d), and their derivatives in the mean utilities (n, d, d)."""
        n, d = means.shape
        if parameters.shares is not None:
            means = means + parameters.loyalty * np.log(parameters.shares)
        if parameters.logit:
            scale = logit_scale(parameters)
            exact = np.exp(logit_log_probabilities(scale * means, self._available))
            return exact, scale * exact[:, :, None] * (np.eye(d) - exact[:, None, :])
        means, cov = means.copy(), np.pad(parameters.cov, (1, 0))

        def run(rows: slice) -> tuple[np.ndarray, np.ndarray]:
            return probability_slopes(
                means[rows], cov, self._available[rows], self._uniforms, self._shifts[rows]
            )

        levels, slopes = zip(*over_rows(run, n, d * self._uniforms.size), strict=True)
        return np.concatenate(levels), np.concatenate(slopes)

    def shares(self, parameters: Parameters, means: np.ndarray) -> np.ndarray:
        levels = self.slopes(parameters, means)[0]
        return self.mean(levels / levels.sum(axis=1, keepdims=True))

    def mean(self, values: np.ndarray) -> np.ndarray:
        """Over the cases, with their weights."""
        return self._weights @ values


def _some_rows(n: int, parameters: Parameters, most: int) -> np.ndarray:
    """With random coefficients a row comes several times, to meet several tastes."""
    most = most * _WORK // max(_WORK, (len(parameters.cov) + 1) ** 2)
    rows = np.arange(n) if n <= most else np.random.default_rng(0).choice(n, most, replace=False)
    return np.repeat(rows, 1 << (2 * most // len(rows)).bit_length() - 1) if parameters.random else rows
