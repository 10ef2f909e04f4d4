"""Small matrices, one in each lane. A symmetric one is packed as its lower triangle, by rows.

An argument that is only read may instead be a flat array, which holds one matrix for all the lanes.
"""

import operator
from typing import Any

import numpy as np
from numba.extending import intrinsic

from estimators.kernels.lanes.jit import helper, inline
from estimators.kernels.lanes.normal import maximum
from estimators.kernels.lanes.vectors import broadcast, load, sqrt, store, where


@inline
def at(j: int, k: int) -> int:
    row = j if j > k else k  # Numba would compile its max and min as functions of their own
    return (row * (row - 1) >> 1) + j + k


@intrinsic
def entry(typing: Any, matrix: Any, index: Any) -> Any:
    """A scalar of a flat array, or else a row of lanes."""
    read = typing.resolve_value_type(operator.getitem if matrix.ndim == 1 else load)
    signature = typing.resolve_function_type(read, (matrix, index), {})
    return signature, lambda context, builder, _, args: context.get_function(read, signature)(builder, args)


@inline
def add_to(rows: np.ndarray, index: int, value: Any) -> None:
    store(rows, index, load(rows, index) + value)


@helper
def clear(rows: np.ndarray) -> None:
    for index in range(len(rows)):
        store(rows, index, broadcast(0.0))


@helper
def copy_rows(source: np.ndarray, target: np.ndarray) -> None:
    for index in range(len(target)):
        store(target, index, load(source, index))


@helper
def set_identity(matrix: np.ndarray, size: int) -> None:
    for j in range(size):
        for k in range(j + 1):
            store(matrix, at(j, k), broadcast(j == k))


@helper
def add_product(matrix: np.ndarray, vector: np.ndarray, out: np.ndarray) -> None:
    """out += A `vector`, where the flat `matrix` holds the square A by rows."""
    for j in range(len(out)):
        for k in range(len(out)):
            add_to(out, j, matrix[j * len(out) + k] * load(vector, k))


@inline
def move_along(column: np.ndarray, shift: Any, loss: Any, mean: np.ndarray, cov: np.ndarray) -> None:
    """`mean` += `shift` c and `cov` -= `loss` cc', for the `column` c."""
    index = 0
    for j in range(len(mean)):
        add_to(mean, j, shift * load(column, j))
        factor = loss * load(column, j)
        for k in range(j + 1):
            store(cov, index, load(cov, index) - factor * load(column, k))
            index += 1


@inline
def _at_most(index: int, last: int) -> int:
    return index if index < last else last


@inline
def _store_three(rows: np.ndarray, start: int, places: tuple[int, ...], values: tuple[Any, ...]) -> None:
    store(rows, start + places[0], values[0])
    store(rows, start + places[1], values[1])
    store(rows, start + places[2], values[2])


@helper
def add_congruent(left: np.ndarray, middle: np.ndarray, work: np.ndarray, out: np.ndarray) -> None:
    """out += A `middle` A', where `left` holds the square A by rows, and `work` has a row for each."""
    size = len(work)
    for j in range(size):
        for k in range(0, size, 3):  # three sums share each load, and a short last group repeats its end
            second, third = _at_most(k + 1, size - 1), _at_most(k + 2, size - 1)
            a = b = c = broadcast(0.0)
            for other in range(size):
                x = entry(left, j * size + other)
                a, b = a + x * load(middle, at(other, k)), b + x * load(middle, at(other, second))
                c += x * load(middle, at(other, third))
            _store_three(work, 0, (k, second, third), (a, b, c))
        for k in range(0, j + 1, 3):
            second, third, start = _at_most(k + 1, j), _at_most(k + 2, j), at(j, 0)
            a, b, c = load(out, start + k), load(out, start + second), load(out, start + third)
            for other in range(size):
                y = load(work, other)
                a, b = a + entry(left, k * size + other) * y, b + entry(left, second * size + other) * y
                c += entry(left, third * size + other) * y
            _store_three(out, start, (k, second, third), (a, b, c))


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
