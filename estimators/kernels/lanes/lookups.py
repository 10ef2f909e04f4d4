"""Reads and writes at another place in each lane. They are scalar: vector gathers are no faster on AMD."""

from typing import Any

import numpy as np

from estimators.kernels.lanes.jit import helper, inline
from estimators.kernels.lanes.vectors import LANES, bits_of

_WHOLE = 2.0**23  # adding it leaves a whole number in a float32's low bits


@inline
def as_index(value: Any) -> Any:
    return bits_of(value + _WHOLE) & 0x7FFFFF


@helper
def look_up(table: np.ndarray, indices: np.ndarray, out: np.ndarray) -> None:
    """out = `table`[`indices`], for a flat table."""
    places, values = indices.flat, out.flat
    for first in range(0, out.size, 4):
        a, b, c, d = places[first], places[first + 1], places[first + 2], places[first + 3]
        values[first], values[first + 1] = table[a], table[b]
        values[first + 2], values[first + 3] = table[c], table[d]


@helper
def pick_rows(rows: np.ndarray, indices: np.ndarray, out: np.ndarray) -> None:
    """Each lane reads its own lane, in the rows that its `indices` name."""
    source, places, values = rows.flat, indices.flat, out.flat
    for first in range(0, out.size, LANES):
        for lane in range(LANES):
            values[first + lane] = source[places[first + lane] * LANES + lane]


@helper
def add_to_rows(rows: np.ndarray, indices: np.ndarray, terms: np.ndarray) -> None:
    """The reverse of `pick_rows`."""
    sums, places, values = rows.flat, indices.flat, terms.flat
    for first in range(0, terms.size, LANES):
        for lane in range(0, LANES, 2):
            one, other = places[first + lane] * LANES + lane, places[first + lane + 1] * LANES + lane + 1
            sums[one] += values[first + lane]
            sums[other] += values[first + lane + 1]
