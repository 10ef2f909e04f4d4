"""The GHK simulator of choice probabilities, in logs, with one simulation point in each lane."""

import math

import numpy as np

from estimators.kernels.ghk.orthant import factor_orthant, minimax_tilt
from estimators.kernels.lanes.jit import helper, kernel
from estimators.kernels.lanes.normal import draw_above, exp, log_tail, maximum, quantile, tails
from estimators.kernels.lanes.vectors import LANES, broadcast, largest, load, store, total

_TINY = 1e-3  # smaller probabilities are simulated again, tilted and in logs, for a small relative error
_NEGLIGIBLE = 1e-9  # weights stop falling here, short of the slow subnormals


@helper
def _orthant(root: np.ndarray, lower: np.ndarray, size: int, points: np.ndarray, draws: np.ndarray) -> float:
    """P(L x > lower), for a probability that is not tiny: without logs, it takes about half the work."""
    result = 0.0
    for batch in range(len(points)):
        weight = broadcast(1.0)
        for k in range(size):
            bound = broadcast(lower[k])
            for j in range(k):
                bound -= root[k, j] * load(draws, j)
            above, below = tails(bound)
            weight = maximum(weight * above, _NEGLIGIBLE)
            if k < size - 1:
                uniform = load(points[batch], k)
                store(draws, k, quantile(uniform * above, 1.0 - uniform + uniform * below))
        result += total(weight)
    return result / (len(points) * LANES)


@helper
def _log_orthant(
    root: np.ndarray, lower: np.ndarray, tilt: np.ndarray, size: int, points: np.ndarray, draws: np.ndarray
) -> float:
    """log P(L x > lower), by drawing each x_k from N(tilt_k, 1) above its bound and weighting."""
    peak, weight = -math.inf, 0.0
    for batch in range(len(points)):
        log_weight = broadcast(0.0)
        for k in range(size):
            bound = broadcast(lower[k] - tilt[k])
            for j in range(k):
                bound -= root[k, j] * load(draws, j)
            log_weight += log_tail(bound)
            if k < size - 1:
                uniform = load(points[batch], k)
                x = draw_above(bound, uniform, 1.0 - uniform) + tilt[k]
                log_weight += tilt[k] * (0.5 * tilt[k] - x)
                store(draws, k, x)
        new_peak = max(peak, largest(log_weight))
        weight = weight * math.exp(peak - new_peak) + total(exp(log_weight - new_peak))
        peak = new_peak
    return peak + math.log(weight / (len(points) * LANES))


@helper
def _log_probability(
    means: np.ndarray,
    cov: np.ndarray,
    available: np.ndarray,
    target: int,
    points: np.ndarray,
    rivals: np.ndarray,
    scratch: np.ndarray,
    draws: np.ndarray,
) -> float:
    if not available[target]:
        return -math.inf
    d = len(means)
    lower, tilt, root, work = scratch[0], scratch[1], scratch[2 : d + 2], scratch[d + 2 :]
    size = factor_orthant(means, cov, available, target, rivals, root, lower, work)
    value = _orthant(root, lower, size, points, draws)
    if value >= _TINY:
        return math.log(value)
    minimax_tilt(root, lower, size, tilt, work)
    return _log_orthant(root, lower, tilt, size, points, draws)


@kernel
def ghk_log_probabilities(
    means: np.ndarray, cov: np.ndarray, available: np.ndarray, targets: np.ndarray, points: np.ndarray
) -> np.ndarray:
    """log P(alternative targets[i, t] is chosen in row i), with the shape of `targets`.

    `means` (n, d) and `cov` (n or 1, d, d) describe the utilities; `points` (batches, d - 1, LANES) lie in
    (0, 1).
    """
    n, d = means.shape
    result = np.empty(targets.shape)
    rivals, scratch = np.empty(d, np.int64), np.empty((2 * d + 4, d))
    draws = np.empty((d, LANES), np.float32)
    for i in range(n):
        for t in range(targets.shape[1]):
            result[i, t] = _log_probability(
                means[i], cov[i % len(cov)], available[i], targets[i, t], points, rivals, scratch, draws
            )
    return result
