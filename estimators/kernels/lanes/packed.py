"""Small matrices, one in each lane. A symmetric one is packed as its lower triangle, by rows.

An argument that is only read may instead be a flat array, which holds one matrix for all the lanes.
"""

from typing import Any

import numpy as np
from numba.extending import overload

from estimators.kernels.lanes.jit import helper, inline
from estimators.kernels.lanes.normal import maximum
from estimators.kernels.lanes.vectors import broadcast, load, sqrt, store, where


@inline
def at(j: int, k: int) -> int:
    return max(j, k) * (max(j, k) + 1) // 2 + min(j, k)


def entry(matrix: np.ndarray, index: int) -> Any:
    """For kernels: a scalar of a flat array, or else a row of lanes."""


@overload(entry, jit_options={"_nrt": False, "forceinline": True})
def _entry(matrix, index):  # type: ignore[no-untyped-def]
    if matrix.ndim == 1:
        return lambda matrix, index: matrix[index]
    return lambda matrix, index: load(matrix, index)


@inline
def add_to(rows: np.ndarray, index: int, value: Any) -> None:
    store(rows, index, load(rows, index) + value)


@helper
def clear(rows: np.ndarray) -> None:
    for index in range(len(rows)):
        store(rows, index, broadcast(0.0))


@helper
def add_congruent(left: np.ndarray, middle: np.ndarray, work: np.ndarray, out: np.ndarray) -> None:
    """out += A `middle` A', where `left` holds the square A by rows, and `work` has a row for each."""
    size = len(work)
    for j in range(size):
        for k in range(size):
            value = broadcast(0.0)
            for other in range(size):
                value += entry(left, j * size + other) * load(middle, at(other, k))
            store(work, k, value)
        for k in range(j + 1):
            value = load(out, at(j, k))
            for other in range(size):
                value += entry(left, k * size + other) * load(work, other)
            store(out, at(j, k), value)


@helper
def invert_above_identity(matrix: np.ndarray, column: np.ndarray) -> None:
    """In place, by Gauss-Jordan. It must exceed the identity, so that no pivot is below 1."""
    size = len(column)
    for k in range(size):
        inverse = 1.0 / maximum(load(matrix, at(k, k)), 1.0)
        for j in range(size):
            store(column, j, load(matrix, at(j, k)))
        for j in range(size):
            factor = load(column, j) * inverse
            for other in range(j + 1):
                store(matrix, at(j, other), load(matrix, at(j, other)) - factor * load(column, other))
        for j in range(size):
            store(matrix, at(j, k), where(broadcast(j) == k, -1.0, load(column, j)) * inverse)
    for index in range(len(matrix)):
        store(matrix, index, 0.0 - load(matrix, index))


@helper
def factorise(matrix: np.ndarray, size: int) -> None:
    """Overwrite it with its Cholesky factor L, but for the diagonal, which holds the reciprocals of L's."""
    for j in range(size):
        for k in range(j + 1):
            whole = value = load(matrix, at(j, k))
            for other in range(k):
                value -= load(matrix, at(j, other)) * load(matrix, at(k, other))
            if k < j:
                store(matrix, at(j, k), value * load(matrix, at(k, k)))
            else:  # a pivot below this is rounding error
                store(matrix, at(j, j), 1.0 / sqrt(maximum(value, 1e-7 * whole)))


@helper
def solve_forward(factor: np.ndarray, vector: np.ndarray) -> None:
    """vector <- L⁻¹ vector."""
    for j in range(len(vector)):
        value = load(vector, j)
        for k in range(j):
            value -= load(factor, at(j, k)) * load(vector, k)
        store(vector, j, value * load(factor, at(j, j)))


@helper
def solve_backward(factor: np.ndarray, vector: np.ndarray) -> None:
    """vector <- L'⁻¹ vector."""
    for j in range(len(vector) - 1, -1, -1):
        value = load(vector, j)
        for k in range(j + 1, len(vector)):
            value -= load(factor, at(k, j)) * load(vector, k)
        store(vector, j, value * load(factor, at(j, j)))
