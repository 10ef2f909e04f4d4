"""Choice probabilities, by GHK on scrambled Sobol points that are the same in every call."""

from functools import lru_cache

import numpy as np
from scipy.special import log_softmax, logsumexp

from datagen import ChoiceData, Parameters
from datagen.checks import whole_number
from datagen.parameters import LOGIT_VARIANCE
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
        if parameters.logit:
            logs = logit_log_probabilities(means * logit_scale(parameters), part.available)
            values[rows] = np.take_along_axis(logs, targets[rows], axis=1)
        else:
            values[rows] = ghk_log_probabilities(
                means, cov, part.available.copy(), targets[rows].copy(), uniforms
            )
    return values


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
