"""Arrays that start on a cache line, so that no vector load straddles two."""

import math
from typing import Any

import numpy as np

from estimators.kernels.lanes.jit import allocating
from estimators.kernels.lanes.vectors import LANES

_LINE = 64


def aligned_zeros(shape: tuple[int, ...], dtype: Any = np.float32) -> np.ndarray:
    size = math.prod(shape) * np.dtype(dtype).itemsize
    raw = np.zeros(size + _LINE, dtype=np.uint8)
    start = -raw.ctypes.data % _LINE
    return raw[start : start + size].view(dtype).reshape(shape)


@allocating
def aligned_empty(rows: int) -> np.ndarray:
    """Float32 scratch space of shape (rows, LANES), for use inside a kernel."""
    raw = np.empty(rows * LANES + _LINE // 4, np.float32)
    start = -np.int64(raw.ctypes.data) % _LINE // 4
    return raw[start : start + rows * LANES].reshape(rows, LANES)
