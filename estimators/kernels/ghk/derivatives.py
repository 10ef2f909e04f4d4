"""Derivatives of GHK's probabilities, and from them the first two moments of the utilities given a choice.

Averaging the draws themselves would give the same moments, with noise that swamps the weakest directions.
"""

import numpy as np

from estimators.kernels.ghk.orthant import factor_orthant
from estimators.kernels.lanes.jit import helper, kernel
from estimators.kernels.lanes.normal import draw_above, exp, hazard, log_tail
from estimators.kernels.lanes.vectors import LANES, broadcast, load, store, total, where


@helper
def _add_derivatives(
    root: np.ndarray,
    lower: np.ndarray,
    size: int,
    points: np.ndarray,
    shift: np.ndarray,
    lanes: np.ndarray,
    on_lower: np.ndarray,
    on_root: np.ndarray,
) -> float:
    """Add the GHK weights' derivatives in `lower` and in L, by a reverse pass. Returns the weights' sum."""
    draws, bounds, pulls, log_weight = lanes[0], lanes[1], lanes[2], broadcast(0.0)
    for k in range(size):
        bound = broadcast(lower[k])
        for j in range(k):
            bound -= root[k, j] * load(draws, j)
        log_weight += log_tail(bound)
        point = load(points, k)
        uniform = where(point > shift[k], point - shift[k], point + (1.0 - shift[k]))
        store(draws, k, draw_above(bound, uniform, 1.0 - uniform))
        store(bounds, k, bound)
        store(pulls, k, broadcast(0.0))
    weight = exp(log_weight)
    for k in range(size - 1, -1, -1):
        # Q(x) = U Q(bound), so x moves by hazard(bound)/hazard(x) for each unit of its bound.
        on_bound = hazard(load(bounds, k)) * (load(pulls, k) / hazard(load(draws, k)) - weight)
        on_lower[k] += total(on_bound)
        on_root[k, k] -= total(on_bound * load(bounds, k))
        for j in range(k):
            on_root[k, j] -= total(on_bound * load(draws, j))
            store(pulls, j, load(pulls, j) - root[k, j] * on_bound)
    return total(weight)


@kernel
def probability_slopes(
    means: np.ndarray, cov: np.ndarray, available: np.ndarray, points: np.ndarray, shifts: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """P (n, d), and ∂P_j/∂mean_k (n, d, d), which is symmetric and sums to zero over j and over k."""
    n, d = means.shape
    probabilities, slopes, count = np.zeros((n, d)), np.zeros((n, d, d)), len(points) * LANES
    rivals, root, lower, work = np.empty(d, np.int64), np.empty((d, d)), np.empty(d), np.empty((2, d))
    lanes, on_root = np.empty((3, d, LANES), np.float32), np.zeros((d, d))
    for i in range(n):
        for j in range(d):
            if not available[i, j]:
                continue
            size = factor_orthant(means[i], cov, available[i], j, rivals, root, lower, work)
            on_lower = np.zeros(d)
            for batch in range(len(points)):
                weight = _add_derivatives(
                    root, lower, size, points[batch], shifts[i], lanes, on_lower, on_root
                )
                probabilities[i, j] += weight / count
            for k in range(size):
                # Each pair is simulated from both sides, and gets the mean.
                half = on_lower[k] / work[0, k] ** 0.5 / count / 2
                for one, other in ((j, rivals[k]), (rivals[k], j)):
                    slopes[i, one, other] += half
                    slopes[i, one, one] -= half
    return probabilities, slopes


@helper
def _set_whitener(
    root: np.ndarray, variance: np.ndarray, rivals: np.ndarray, size: int, choice: int, out: np.ndarray
) -> None:
    """B, for which x = B (u - mean)."""
    for k in range(size):
        out[k, choice], out[k, rivals[k]] = variance[k] ** -0.5, -(variance[k] ** -0.5)
        for j in range(k):
            for column in range(out.shape[1]):
                out[k, column] -= root[k, j] * out[j, column]


@kernel
def orthant_moments(
    means: np.ndarray,
    cov: np.ndarray,
    available: np.ndarray,
    choices: np.ndarray,
    points: np.ndarray,
    shifts: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """B (n, J, d), E[x | choice] (n, J) and E[xx' - I | choice] (n, J, J), where x = B (u - mean) ~ N(0, I).

    The arguments are as for `ghk_log_probabilities`, with one `cov`.
    Each row rotates the points by its own `shifts` (n, J),
    multiples of 2⁻²³, so that the rows' simulation errors are independent.
    """
    n, d = means.shape
    whitener, first, second = np.zeros((n, d - 1, d)), np.zeros((n, d - 1)), np.zeros((n, d - 1, d - 1))
    rivals, root, lower, work = np.empty(d, np.int64), np.empty((d, d)), np.empty(d), np.empty((2, d))
    lanes = np.empty((3, d, LANES), np.float32)
    for i in range(n):
        size = factor_orthant(means[i], cov, available[i], choices[i], rivals, root, lower, work)
        _set_whitener(root, work[0], rivals, size, choices[i], whitener[i])
        weight, on_lower, on_root = 0.0, np.zeros(size), np.zeros((size, size))
        for batch in range(len(points)):
            weight += _add_derivatives(root, lower, size, points[batch], shifts[i], lanes, on_lower, on_root)
        for k in range(size):
            for later in range(k, size):
                first[i, k] -= root[later, k] * on_lower[later] / weight
                for j in range(k + 1):
                    second[i, k, j] += root[later, k] * on_root[later, j] / weight
                    second[i, j, k] = second[i, k, j]
    return whitener, first, second
