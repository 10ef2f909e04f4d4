"""Cholesky factors and triangular solves, in place, for matrices too small to repay a call to LAPACK."""

import math

import numpy as np

from estimators.kernels.lanes.jit import helper


@helper
def cholesky(matrix: np.ndarray, size: int) -> None:
    """Overwrite the leading (size, size) block with its lower factor L. Only the lower triangle is read."""
    for row in range(size):
        for column in range(row + 1):
            value = matrix[row, column]
            for k in range(column):
                value -= matrix[row, k] * matrix[column, k]
            matrix[row, column] = math.sqrt(value) if column == row else value / matrix[column, column]
        for column in range(row + 1, size):
            matrix[row, column] = 0.0


@helper
def solve_lower(root: np.ndarray, vector: np.ndarray, size: int) -> None:
    """vector <- L⁻¹ vector."""
    for row in range(size):
        value = vector[row]
        for k in range(row):
            value -= root[row, k] * vector[k]
        vector[row] = value / root[row, row]


@helper
def solve_transposed(root: np.ndarray, vector: np.ndarray, size: int) -> None:
    """vector <- L'⁻¹ vector."""
    for row in range(size - 1, -1, -1):
        vector[row] /= root[row, row]
        for k in range(row):
            vector[k] -= root[row, k] * vector[row]


@helper
def invert_lower(root: np.ndarray, out: np.ndarray) -> None:
    """out <- L'⁻¹, which is upper triangular."""
    for row in range(len(root)):
        for column in range(len(root)):
            out[row, column] = row == column
        solve_lower(root, out[row], len(root))


@helper
def multiply_transposed(left: np.ndarray, right: np.ndarray, out: np.ndarray) -> None:
    """out <- left @ right.T."""
    for row in range(len(left)):
        for column in range(len(right)):
            value = 0.0
            for k in range(left.shape[1]):
                value += left[row, k] * right[column, k]
            out[row, column] = value
