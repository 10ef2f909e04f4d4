"""The latent sweep for weak orders, where a utility lies between the tier below it and the tier above."""

import math
from typing import Any

import numpy as np

from estimators.kernels.lanes.jit import helper, inline
from estimators.kernels.lanes.normal import draw_between, maximum, minimum
from estimators.kernels.lanes.packed import add_to
from estimators.kernels.lanes.random_bits import next_words, uniform_pair
from estimators.kernels.lanes.vectors import broadcast, load, store, where

_NO_LIMIT = 1e6
_NO_BOUND = 30.0  # in SDs


@helper
def set_tiers(ladder: np.ndarray, tiers: np.ndarray) -> None:
    """Each alternative's, by its first rung. NaN, which is neither above nor below any, if it has none."""
    m = len(ladder) // 3
    for j in range(len(tiers)):
        tier = broadcast(np.nan)
        for s in range(m):
            tier = where((load(ladder, s) == j) & (load(ladder, m + s) < m), load(ladder, m + s), tier)
        store(tiers, j, tier)


@inline
def _redraw(
    j: int, centre: Any, sd: float, tiers: np.ndarray, utilities: np.ndarray, stream: np.ndarray
) -> Any:
    tier = load(tiers, j)
    floor, ceiling = (
        where(load(tiers, 0) > tier, 0.0, -_NO_LIMIT),
        where(load(tiers, 0) < tier, 0.0, _NO_LIMIT),
    )
    for k in range(len(utilities)):
        other, value = load(tiers, k + 1), load(utilities, k)
        floor = where(other > tier, maximum(floor, value), floor)
        ceiling = where(other < tier, minimum(ceiling, value), ceiling)
    low, high = (floor - centre) * (1.0 / sd), (ceiling - centre) * (1.0 / sd)
    low, high = maximum(low, minimum(high, 0.0) - _NO_BOUND), minimum(high, maximum(low, 0.0) + _NO_BOUND)
    uniform, complement = uniform_pair(next_words(stream))
    return minimum(maximum(centre + sd * draw_between(low, high, uniform, complement), floor), ceiling)


@helper
def sweep_ranked_block(
    tiers: np.ndarray,
    utilities: np.ndarray,
    stream: np.ndarray,
    pull: np.ndarray,
    sd: np.ndarray,
    means: np.ndarray,
    residuals: np.ndarray,
) -> None:
    """The base is redrawn too, by a shift of all the differences. Held, it would hem the others in."""
    size, firmness, lean = len(utilities), 0.0, broadcast(0.0)
    for j in range(size):
        row = 0.0
        for k in range(size):
            row -= pull[j, k] / (sd[j] * sd[j])
        firmness, lean = firmness + row, lean + row * load(residuals, j)
    for j in range(-1, size):
        centre = lean * (1.0 / firmness) if j < 0 else load(means, j) + load(residuals, j)
        for k in range(size if j >= 0 else 0):
            centre += pull[j, k] * load(residuals, k)
        value = _redraw(
            j + 1, centre, sd[j] if j >= 0 else 1.0 / math.sqrt(firmness), tiers, utilities, stream
        )
        if j >= 0:
            store(utilities, j, value)
            store(residuals, j, value - load(means, j))
        for k in range(size if j < 0 else 0):
            add_to(utilities, k, 0.0 - value)
            add_to(residuals, k, 0.0 - value)
