"""Averages of choice probabilities over a sample's cases, and their uncertainty."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from datagen import ChoiceData, Parameters
from datagen.structure import Structure
from estimators.fits.ranges import Range
from estimators.fits.uncertainty import Uncertainty, carried, estimates_table
from estimators.kernels.blas import serial_blas
from estimators.kernels.derivatives import probability_slopes
from estimators.kernels.lanes import LANES
from estimators.kernels.pool import open_pool
from estimators.model.factor_integrals import independent_slopes
from estimators.model.logit import logit_log_probabilities, logit_scale
from estimators.model.points import normal_points, sobol_points, sobol_shifts
from estimators.model.probabilities import over_rows
from estimators.model.tastes import population

# Rows and points for the estimate, and for each of the calls that give its uncertainty.
_ROWS, _POINTS, _SPREAD_ROWS, _SPREAD_POINTS = 20_000, 256, 1000, 64
_MOST_CALLS = 200
_WORK = 400  # past d = 20 the rows fall like 1/d², as their cost grows
_WIDE = 50  # with a structure they fall like 1/d, past this
_UTILITIES_A_TASK = 16_000

# From the rows to average over and the number of points, to a function of the parameters.
Average = Callable[[np.ndarray, int], Callable[[Parameters], np.ndarray]]


def averages_table(
    index: pd.Index,
    average: Average,
    possible: Range,
    parameters: Parameters,
    uncertainty: Uncertainty | None,
    n: int,
) -> pd.DataFrame:
    estimate = average(_some_rows(n, parameters, _ROWS), _POINTS)(parameters)
    if uncertainty is not None:
        rough = average(_some_rows(n, parameters, _SPREAD_ROWS), _SPREAD_POINTS)
        compact, uncertainty = uncertainty.compact, carried(uncertainty, parameters, rough, _MOST_CALLS)
        shift = estimate - rough(parameters if compact else replace(parameters, structure=None))
        shifted = replace(uncertainty, lower=uncertainty.lower + shift, upper=uncertainty.upper + shift)
        uncertainty = possible.cut(shifted)
    return estimates_table(index, estimate, uncertainty)


class Moves(NamedTuple):
    """Changes to one alternative's mean utility each."""

    alternatives: np.ndarray  # (moves,)
    sizes: np.ndarray  # (moves, n)


class Simulator:
    """Probabilities on the same random points in every call, so that their differences are smooth."""

    def __init__(self, data: ChoiceData, points: int) -> None:
        self._data, self._points = data, points
        self._available, self._weights = data.available.copy(), data.relative_weights / data.size

    def coef(self, parameters: Parameters) -> np.ndarray:
        """With random coefficients, a draw for each row, (p, n)."""
        return population(parameters, len(self._weights)) if parameters.random else parameters.coef

    def shares(self, parameters: Parameters, means: np.ndarray) -> np.ndarray:
        return self.slopes(parameters, means, Moves(np.zeros(0, int), np.zeros((0, len(means)))))[0]

    def slopes(
        self, parameters: Parameters, means: np.ndarray, moves: Moves
    ) -> tuple[np.ndarray, np.ndarray]:
        """The shares (d,), and their slopes (d, moves). Both are means over the cases, with their weights."""
        if parameters.shares is not None:
            means = means + parameters.loyalty * np.log(parameters.shares)
        if parameters.logit:
            scale = logit_scale(parameters)
            exact = np.exp(logit_log_probabilities(scale * means, self._available)).T
            shares = exact @ self._weights
            slopes = -scale * exact @ (exact[moves.alternatives] * moves.sizes * self._weights).T
        elif parameters.structure is None:
            shares, slopes = self._by_ghk(parameters, means, moves)
        else:
            shares, slopes = self._by_factors(parameters.structure, len(parameters.random), means, moves)
        own = moves.alternatives, np.arange(len(moves.sizes))
        slopes[own] = 0
        slopes[own] = -slopes.sum(axis=0)
        return shares, slopes

    @cached_property
    def _shifts(self) -> np.ndarray:
        return sobol_shifts(self._data, np.random.default_rng(0))

    def _by_ghk(
        self, parameters: Parameters, means: np.ndarray, moves: Moves
    ) -> tuple[np.ndarray, np.ndarray]:
        (n, d), means, cov = means.shape, means.copy(), np.pad(parameters.cov, (1, 0))
        uniforms, shifts = sobol_points(d - 1, self._points), self._shifts

        def run(rows: slice) -> tuple[np.ndarray, np.ndarray]:
            levels, slopes = probability_slopes(
                means[rows], cov, self._available[rows], uniforms, shifts[rows]
            )
            sizes = moves.sizes[:, rows] * self._weights[rows]
            shares = self._weights[rows] / levels.sum(axis=1) @ levels
            return shares, np.einsum("ijm,mi->jm", slopes[:, :, moves.alternatives], sizes)

        return _totals(over_rows(run, n, d * uniforms.size))

    def _by_factors(
        self, structure: Structure, r: int, means: np.ndarray, moves: Moves
    ) -> tuple[np.ndarray, np.ndarray]:
        """A case meets a few draws of the factors, or more in a small sample. There are `r` tastes."""
        (n, d), k = means.shape, structure.factors
        wanted = self._points**2 * _WIDE // max(_WIDE, d) // n
        copies = 1 << max(wanted, 2).bit_length() - 1 if k else 1
        factors = normal_points(r + k, n * copies)[:, r:] if k else np.zeros((n, 0))

        def run(part: slice) -> tuple[np.ndarray, np.ndarray]:
            rows = np.arange(*part.indices(n * copies)) // copies
            given = means[rows] + factors[part] @ structure.loadings.T
            roots, terms = independent_slopes(structure.variances, given, self._available[rows])
            levels, weights = (
                np.einsum("ti,jti->ji", roots, terms).astype(float),
                self._weights[rows] / copies,
            )
            moved = terms[moves.alternatives] * (moves.sizes[:, None, rows] * weights * n).astype(np.float32)
            slopes = terms.reshape(d, -1) @ moved.reshape(len(moved), roots.size).T
            return levels @ (weights / levels.sum(axis=0)), slopes.astype(float) / -n

        size = LANES * max(1, _UTILITIES_A_TASK // (LANES * d))
        with serial_blas(), open_pool() as pool:
            return _totals(pool.map(run, [slice(at, at + size) for at in range(0, n * copies, size)]))


def _totals(parts: Iterable[tuple[np.ndarray, np.ndarray]]) -> tuple[np.ndarray, np.ndarray]:
    shares, slopes = np.zeros(()), np.zeros(())
    for one, other in parts:
        shares, slopes = shares + one, slopes + other
    return shares, slopes


def _some_rows(n: int, parameters: Parameters, most: int) -> np.ndarray:
    """With random coefficients a row comes several times, to meet several tastes."""
    d, plain = len(parameters.cov) + 1, parameters.logit or parameters.structure is not None
    most = most * _WIDE // max(_WIDE, d) if plain else most * _WORK // max(_WORK, d**2)
    rows = np.arange(n) if n <= most else np.random.default_rng(0).choice(n, most, replace=False)
    return np.repeat(rows, 1 << (2 * most // len(rows)).bit_length() - 1) if parameters.random else rows
