"""Choice probabilities, by GHK on scrambled Sobol points that are the same in every call."""

from collections.abc import Callable
from functools import lru_cache
from typing import TypeVar

import numpy as np
from scipy.special import log_softmax, logsumexp

from datagen import ChoiceData, Parameters
from datagen.checks import whole_number
from datagen.parameters import LOGIT_VARIANCE
from estimators.kernels.ghk import ghk_log_probabilities
from estimators.kernels.lanes import LANES
from estimators.kernels.pool import open_pool

DEFAULT_POINTS = 1024
_MOST_POINTS = 2**23  # float32 holds no finer a grid
_ROWS_AT_ONCE = 16_384
_DRAWS_A_TASK = 500_000  # a few milliseconds
_Result = TypeVar("_Result")


def choice_probabilities(
    parameters: Parameters, data: ChoiceData, *, log: bool = False, points: int = DEFAULT_POINTS
) -> np.ndarray:
    """The probability of each alternative, of shape (n, d). Rows sum to 1; an unavailable one has 0.

    With `log`, their logarithms, which stay finite and accurate where a probability underflows. `points` is
    the number of simulation points, rounded up to a power of two from 64 to 2**23.
    """
    values = _simulate(parameters, data, np.broadcast_to(np.arange(data.d), (data.n, data.d)), points)
    values -= logsumexp(values, axis=1, keepdims=True)
    return values if log else np.exp(values, out=values)


def log_likelihoods(parameters: Parameters, data: ChoiceData, points: int = DEFAULT_POINTS) -> np.ndarray:
    """The log probability of each row's own choice, of shape (n,), at 1/d of the cost of them all."""
    return _simulate(parameters, data, data.choices[:, None], points)[:, 0]


def _simulate(parameters: Parameters, data: ChoiceData, targets: np.ndarray, points: int) -> np.ndarray:
    if (len(parameters.coef), len(parameters.cov) + 1) != (data.p, data.d):
        raise ValueError(
            f"The parameters are for {len(parameters.coef)} coefficients and {len(parameters.cov) + 1} "
            f"alternatives, but the data have {data.p} and {data.d}. Use data of the same model."
        )
    if whole_number("points", points, 1) > _MOST_POINTS:
        raise ValueError(
            f"points must be at most 2**23, which is {_MOST_POINTS:,}, not {points:,}. Use fewer."
        )
    uniforms = sobol_points(data.d - 1, int(points))
    cov = np.pad(parameters.cov, (1, 0))  # differencing leaves the base with no noise of its own
    values = np.empty(targets.shape)
    for start in range(0, data.n, _ROWS_AT_ONCE):
        rows = slice(start, start + _ROWS_AT_ONCE)
        part = data.take(rows)
        means = part.mean_utilities(parameters.coef).copy()
        if parameters.logit:
            logs = logit_log_probabilities(means * logit_scale(parameters), part.available)
            values[rows] = np.take_along_axis(logs, targets[rows], axis=1)
        else:
            values[rows] = _ghk(means, cov, part.available.copy(), targets[rows].copy(), uniforms)
    return values


def _ghk(
    means: np.ndarray, cov: np.ndarray, available: np.ndarray, targets: np.ndarray, uniforms: np.ndarray
) -> np.ndarray:
    def run(rows: slice) -> np.ndarray:
        return ghk_log_probabilities(means[rows], cov, available[rows], targets[rows], uniforms)

    return np.concatenate(over_rows(run, len(means), targets.shape[1] * uniforms.size))


def over_rows(simulator: Callable[[slice], _Result], n: int, draws_a_row: int) -> list[_Result]:
    """Its results on slices that cover `n` rows in order, made on the pool."""
    size = max(1, _DRAWS_A_TASK // draws_a_row)
    with open_pool() as pool:
        return list(pool.map(simulator, [slice(start, start + size) for start in range(0, n, size)]))


def logit_scale(parameters: Parameters) -> float:
    """The factor that takes a logit's utilities to the scale of standard Gumbel errors."""
    return float(np.sqrt(LOGIT_VARIANCE / np.diag(parameters.cov).mean()))


def logit_log_probabilities(utilities: np.ndarray, available: np.ndarray) -> np.ndarray:
    return log_softmax(np.where(available, utilities, -np.inf), axis=1)


def sobol_shifts(data: ChoiceData, rng: np.random.Generator) -> np.ndarray:
    """A rotation of the points for each row, so that simulation errors cancel in an average over rows."""
    return rng.integers(2**23, size=(data.n, data.d - 1)) * 2.0**-23


@lru_cache(maxsize=8)
def sobol_points(dimensions: int, points: int) -> np.ndarray:
    """Shape (batches, dimensions, LANES). They are odd multiples of 2⁻²⁴, so 1 - U is exact in float32."""
    from scipy.stats import qmc

    power = (max(points, LANES) - 1).bit_length()
    grid = qmc.Sobol(dimensions, bits=23, rng=np.random.default_rng(0)).random_base2(power) + 2.0**-24
    return np.ascontiguousarray(grid.reshape(-1, LANES, dimensions).transpose(0, 2, 1), dtype=np.float32)
