"""Scrambled Sobol points that are the same in every call."""

from functools import lru_cache, partial

import numpy as np
from scipy.special import ndtri

from datagen import ChoiceData
from estimators.kernels.lanes.disk_cache import cache_for
from estimators.kernels.lanes.vectors import LANES

_MOST_KEPT = 2**16


def sobol_shifts(data: ChoiceData, rng: np.random.Generator) -> np.ndarray:
    """A rotation of the points for each row, so that simulation errors cancel in an average over rows."""
    return rng.integers(2**23, size=(data.n, data.d - 1)) * 2.0**-23


@lru_cache(maxsize=8)
def sobol_points(dimensions: int, points: int) -> np.ndarray:
    """Shape (batches, dimensions, LANES). They are odd multiples of 2⁻²⁴, so 1 - U is exact in float32."""
    grid = _grid(dimensions, max(points, LANES))
    return np.ascontiguousarray(grid.reshape(-1, LANES, dimensions).transpose(0, 2, 1), dtype=np.float32)


@lru_cache(maxsize=8)
def normal_points(dimensions: int, points: int) -> np.ndarray:
    """Standard normal, of shape (`points`, `dimensions`)."""
    return ndtri(_grid(dimensions, points)[:points])


@lru_cache(maxsize=8)
def uniform_points(dimensions: int, points: int) -> np.ndarray:
    """As `sobol_points`, of shape (points, `dimensions`)."""
    return _grid(dimensions, points).astype(np.float32)


@lru_cache(maxsize=8)
def digital_net(dimensions: int, points: int) -> np.ndarray:
    """Words, of shape (`points`, `dimensions`). Any shift of them by XOR is spread as evenly."""
    return (_grid(dimensions, points)[:points] * 2.0**32).astype(np.uint32)


def _grid(dimensions: int, points: int) -> np.ndarray:
    """Small ones are kept with the kernels, since scipy.stats takes longer to import than a small fit."""
    make, cache = partial(_new_grid, dimensions, points), cache_for(_new_grid)
    return cache.value((dimensions, points), make) if cache and dimensions * points <= _MOST_KEPT else make()


def _new_grid(dimensions: int, points: int) -> np.ndarray:
    from scipy.stats import qmc

    sobol = qmc.Sobol(dimensions, bits=23, rng=np.random.default_rng(0))
    return sobol.random_base2((points - 1).bit_length()) + 2.0**-24
