"""Random bits: an independent xoshiro128++ generator (Blackman and Vigna 2021) in every lane.

Each block of observations owns its generators, so draws do not depend on which thread makes them.
"""

from typing import Any

import numpy as np

from estimators.kernels.lanes.alignment import aligned_zeros
from estimators.kernels.lanes.jit import inline
from estimators.kernels.lanes.vectors import LANES, load, store, to_float


def seed_streams(blocks: int, rng: np.random.Generator) -> np.ndarray:
    """Generator states, of shape (blocks, 4, LANES). The period, 2¹²⁸ - 1, makes overlap negligible."""
    streams = aligned_zeros((blocks, 4, LANES), np.uint32)
    streams[:] = rng.integers(1, 2**32, streams.shape, dtype=np.uint32)
    return streams


@inline
def next_words(stream: np.ndarray) -> Any:
    """Advance one block's generators, of shape (4, LANES), and return 32 bits from each."""
    a, b, c, d = load(stream, 0), load(stream, 1), load(stream, 2), load(stream, 3)
    mixed = a + d
    c ^= a
    d ^= b
    store(stream, 0, a ^ d)
    store(stream, 1, b ^ c)
    store(stream, 2, c ^ (b << 9))
    store(stream, 3, (d << 11) | (d >> 21))
    return ((mixed << 7) | (mixed >> 25)) + a


@inline
def uniform_pair(words: Any) -> tuple[Any, Any]:
    """U and 1 - U, both above zero and both at full precision near zero, so that both tails are resolved."""
    top = words >> 1
    return to_float(top) * 2.0**-31 + 2.0**-32, to_float(top ^ 0x7FFFFFFF) * 2.0**-31 + 2.0**-32
