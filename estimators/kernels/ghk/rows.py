"""GHK's log-probability of a choice and its gradient, by one reverse pass, with one observation in each lane.

The rows of a block made the same choice, so their margins m + L x share one Cholesky factor L. A rival who
is not on offer is drawn without a bound.
"""

from typing import Any

import numpy as np

from estimators.kernels.lanes.jit import helper, inline
from estimators.kernels.lanes.normal import draw_in_tail, exp, log, maximum, scaled_tail
from estimators.kernels.lanes.packed import add_to, at, clear
from estimators.kernels.lanes.random_bits import uniform_pair
from estimators.kernels.lanes.vectors import any_lane, broadcast, load, store, where

WORK_ROWS = 4  # rows of scratch space for each margin
_NO_BOUND = -8.0  # in SDs: no truncation in float32, and short of the slow subnormals
_RANGE = 30.0  # of the log weights, about a level that rises when it must


@inline
def _forward(
    root: np.ndarray, lower: np.ndarray, shift: np.ndarray, point: np.ndarray, work: np.ndarray, slopes: bool
) -> Any:
    """One point's log weight. `work` gets each margin's draw x, bound b, hazard at b, and dx/db."""
    size, product, exponent = len(lower), broadcast(1.0), broadcast(0.0)
    for k in range(size):
        bound = load(lower, k)
        for j in range(k):
            bound -= root[k, j] * load(work, j)
        bound = maximum(bound, _NO_BOUND)
        scaled, half, above = scaled_tail(bound), -0.5 * bound * bound, bound > 0.0
        bell = exp(half)
        small = scaled * bell
        factor = where(above, scaled, 1.0 - small)
        product, exponent = product * factor, exponent + where(above, half, 0.0)
        if k % 4 == 3 or k == size - 1:
            product, exponent = broadcast(1.0), exponent + log(product)
        if slopes:
            store(work, size + k, bound)
            store(work, 2 * size + k, 0.3989422804014327 * where(above, 1.0, bell) / factor)
        if k < size - 1:
            uniform, complement = uniform_pair(load(shift, k) ^ point[k])
            upper, below = where(above, small, 1.0 - small), where(above, 1.0 - small, small)
            x = draw_in_tail(bound, upper, below, uniform, complement)
            store(work, k, x)
            if slopes:  # from Q(x) = U Q(b)
                store(work, 3 * size + k, uniform * exp(0.5 * (x - bound) * (x + bound)))
    return exponent


@inline
def _reverse(root: np.ndarray, weight: Any, work: np.ndarray, sums: np.ndarray) -> None:
    """Each hazard gives way to minus the log weight's slope in that bound."""
    size = len(root)
    for k in range(size - 1, -1, -1):
        pull = load(work, 2 * size + k)
        if k < size - 1:
            later = broadcast(0.0)
            for other in range(size - 1, k, -1):
                later += root[other, k] * load(work, 2 * size + other)
            pull -= later * load(work, 3 * size + k)
            store(work, 2 * size + k, pull)
        pull *= weight
        add_to(sums, k, pull)
        for j in range(k):
            add_to(sums, size + at(k, j), pull * load(work, j))
        add_to(sums, size + at(k, k), pull * load(work, size + k))


@helper
def simulate_block(
    root: np.ndarray,
    lower: np.ndarray,
    shift: np.ndarray,
    net: np.ndarray,
    work: np.ndarray,
    slopes: bool,
    sums: np.ndarray,
    logs: np.ndarray,
) -> None:
    """Set `logs` to log P(x + root x > lower), on the `net`'s points XOR each lane's `shift`.

    `root` is L over its own diagonal, which holds the reciprocals of L's. With `slopes`, `sums` gets the
    gradient in m (J rows), and then in L (packed).
    """
    size, level, whole = len(lower), broadcast(-1e30), broadcast(0.0)
    clear(sums)
    for point in range(len(net)):
        value = _forward(root, lower, shift, net[point], work, slopes)
        if any_lane(value > level + _RANGE):
            fade, level = exp(maximum(level - maximum(level, value), -_RANGE)), maximum(level, value)
            whole *= fade
            for row in range(len(sums) if slopes and point else 0):
                store(sums, row, fade * load(sums, row))
        weight = exp(maximum(value - level, -_RANGE))
        whole += weight
        if slopes:
            _reverse(root, weight, work, sums)
    store(logs, 0, level + log(whole * (1.0 / len(net))))
    for k in range(size if slopes else 0):
        scale = root[k, k] / whole
        store(sums, k, scale * load(sums, k))
        for row in range(size + at(k, 0), size + at(k + 1, 0)):
            store(sums, row, scale * load(sums, row))
