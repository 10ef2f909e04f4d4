"""Set up one choice probability as P(L x > lower), for standard normal x and a unit lower triangular L."""

import math

import numpy as np

from estimators.kernels.lanes.jit import helper
from estimators.kernels.lanes.linalg import cholesky, solve_lower, solve_transposed


@helper
def hazard(x: float) -> float:
    """φ(x)/Q(x): the mean of a standard normal given that it exceeds x."""
    if x > 25.0:
        return x + 1.0 / (x + 2.0 / (x + 3.0 / (x + 4.0 / x)))
    return 0.7978845608028654 * math.exp(-0.5 * x * x) / math.erfc(x * 0.7071067811865476)


@helper
def factor_orthant(
    means: np.ndarray,
    cov: np.ndarray,
    available: np.ndarray,
    target: int,
    rivals: np.ndarray,
    root: np.ndarray,
    lower: np.ndarray,
    work: np.ndarray,
) -> int:
    """Fill `root` and `lower` for the event that `target` beats every available rival; return their number.

    `means` (d,) and `cov` (d, d) describe the utilities. The Cholesky factorisation pivots so that the rival
    who is hardest to beat, given the earlier ones at their truncated means, comes next (Genz's ordering).
    That cuts the simulation error, and makes it independent of the order of the alternatives.
    """
    variance, gap = work[0], work[1]
    size = 0
    for j in range(len(means)):
        if j != target and available[j]:
            rivals[size] = j
            variance[size] = cov[target, target] - 2.0 * cov[target, j] + cov[j, j]
            gap[size] = means[j] - means[target]
            size += 1
    for k in range(size):
        best, bound = k, -math.inf
        for j in range(k, size):
            variance[j] = max(variance[j], 1e-14 * cov[-1, -1])
            if gap[j] > bound * math.sqrt(variance[j]):
                best, bound = j, gap[j] / math.sqrt(variance[j])
        rivals[k], rivals[best] = rivals[best], rivals[k]
        variance[k], variance[best] = variance[best], variance[k]
        gap[k], gap[best] = gap[best], gap[k]
        for column in range(k):
            root[k, column], root[best, column] = root[best, column], root[k, column]
        rival, inverse, expected = rivals[k], 1.0 / math.sqrt(variance[k]), hazard(bound)
        for j in range(k + 1, size):
            value = cov[target, target] - cov[target, rival] - cov[target, rivals[j]] + cov[rival, rivals[j]]
            for column in range(k):
                value -= root[j, column] * root[k, column]
            root[j, k] = value * inverse
            variance[j] -= root[j, k] ** 2
            gap[j] -= root[j, k] * expected
        for column in range(k):
            root[k, column] *= inverse
        root[k, k] = 1.0
        lower[k] = (means[rival] - means[target]) * inverse
    return size


@helper
def minimax_tilt(root: np.ndarray, lower: np.ndarray, size: int, tilt: np.ndarray, work: np.ndarray) -> None:
    """The means of the proposal that keep GHK's relative error small far in the tail (Botev 2017).

    With N = L - I, Botev's saddle point is tilt = N'h, where h = hazard(lower - (LL' - I)h). Newton's method
    finds h. Any tilt leaves the simulator unbiased, so a rough solution does no harm.
    """
    h, step, system = work[0], work[1], work[2:]
    for k in range(size):
        h[k] = 0.0
    for _ in range(30):
        for k in range(size):
            tilt[k] = 0.0
            for j in range(k + 1, size):
                tilt[k] += root[j, k] * h[j]
        worst = 0.0
        for k in range(size):
            bound = lower[k] - tilt[k]
            for j in range(k):
                bound -= root[k, j] * (tilt[j] + h[j])
            mean = hazard(bound)
            slope = min(max(mean * (mean - bound), 1e-12), 1.0)
            worst = max(worst, abs(mean - h[k]))
            step[k] = (mean - h[k]) / slope
            for j in range(k + 1):
                system[k, j] = 0.0
                for column in range(j + 1):
                    system[k, j] += root[k, column] * root[j, column]
            system[k, k] += 1.0 / slope - 1.0
        if worst < 1e-2:
            return
        cholesky(system, size)
        solve_lower(system, step, size)
        solve_transposed(system, step, size)
        for k in range(size):
            h[k] += step[k]
    for k in range(size):
        tilt[k] = 0.0
