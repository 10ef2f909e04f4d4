"""The free entries of a symmetric matrix, as a part of the parameter vector."""

import numpy as np


class Entries:
    """The lower triangle by rows, or the diagonal alone."""

    def __init__(self, size: int, diagonal: bool = False) -> None:
        self.size, self.diagonal = size, diagonal
        self.rows, self.columns = np.diag_indices(size) if diagonal else np.tri(size, dtype=bool).nonzero()
        self.copies = np.where(self.rows == self.columns, 1.0, 2.0)

    def __len__(self) -> int:
        return len(self.rows)

    def of(self, matrix: np.ndarray) -> np.ndarray:
        return matrix[self.rows, self.columns]

    def matrix(self, values: np.ndarray) -> np.ndarray:
        matrix = np.zeros((self.size, self.size))
        matrix[self.rows, self.columns] = matrix[self.columns, self.rows] = values
        return matrix

    def gradient(self, on_matrix: np.ndarray) -> np.ndarray:
        """From the gradient in the whole matrix."""
        return self.of(on_matrix) * self.copies

    def form(self, one: np.ndarray, other: np.ndarray) -> np.ndarray:
        """The quadratic form tr(E one E other), for a change E."""
        if not self.size:
            return np.zeros((0, 0))
        r, c, pairs = self.rows, self.columns, 0
        for left, right in ((one, other), (other, one)):
            pairs += left[r][:, r] * right[c][:, c] + left[r][:, c] * right[c][:, r]
        return pairs * np.outer(self.copies, self.copies) / 4

    def congruence(self, matrix: np.ndarray) -> np.ndarray:
        """The map from these entries of E to the whole lower triangle of `matrix` E `matrix`'."""
        (a, b), r, c = np.tril_indices(len(matrix)), self.rows, self.columns
        return (matrix[a][:, r] * matrix[b][:, c] + matrix[a][:, c] * matrix[b][:, r]) * self.copies / 2
