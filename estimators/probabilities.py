"""Choice probabilities, by GHK on scrambled Sobol points that are the same in every call."""

from functools import lru_cache

import numpy as np
from scipy.special import logsumexp

from datagen import ChoiceData, Parameters
from datagen.checks import whole_number
from estimators.kernels.ghk import ghk_log_probabilities
from estimators.kernels.lanes import LANES

DEFAULT_POINTS = 1024
_ROWS_AT_ONCE = 16_384


def choice_probabilities(
    parameters: Parameters, data: ChoiceData, *, log: bool = False, points: int = DEFAULT_POINTS
) -> np.ndarray:
    """The probability of each alternative, of shape (n, d). Rows sum to 1; an unavailable one has 0.

    With `log`, their logarithms, which stay finite and accurate where a probability underflows. `points` is
    the number of simulation points, rounded up to a power of two that is at least 64.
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
    uniforms = sobol_points(data.d - 1, whole_number("points", points, 1))
    cov = np.pad(parameters.cov, (1, 0))  # differencing leaves the base with no noise of its own
    values = np.empty(targets.shape)
    for start in range(0, data.n, _ROWS_AT_ONCE):
        rows = slice(start, start + _ROWS_AT_ONCE)
        part = data.take(rows)
        means = part.mean_utilities(parameters.coef).copy()
        values[rows] = ghk_log_probabilities(
            means, cov, part.available.copy(), targets[rows].copy(), uniforms
        )
    return values


@lru_cache(maxsize=8)
def sobol_points(dimensions: int, points: int) -> np.ndarray:
    """Shape (batches, dimensions, LANES). They are odd multiples of 2⁻²⁴, so 1 - U is exact in float32."""
    from scipy.stats import qmc

    power = (max(points, LANES) - 1).bit_length()
    grid = qmc.Sobol(dimensions, bits=23, rng=np.random.default_rng(0)).random_base2(power) + 2.0**-24
    return np.ascontiguousarray(grid.reshape(-1, LANES, dimensions).transpose(0, 2, 1), dtype=np.float32)
