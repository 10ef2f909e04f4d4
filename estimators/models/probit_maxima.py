"""A probit's expected greatest utility, on points that are the same in every call."""

import numpy as np

from estimators.layout.points import normal_points

_MOST_POINTS, _MOST_ENTRIES = 2**16, 2**21
_DRAWS_A_CASE = 32  # at least


def simulated_maxima(means: np.ndarray, cov: np.ndarray) -> np.ndarray:
    """`cov` is that of the differences from alternative 0. The cases take turns over runs of Sobol points."""
    (n, d), root = means.shape, np.linalg.cholesky(cov)
    points = min(_MOST_POINTS, 1 << (_MOST_ENTRIES // d).bit_length() - 1)
    each = max(_DRAWS_A_CASE, points >> n.bit_length() - 1)
    errors = (root @ normal_points(d - 1, points).T).reshape(d - 1, -1, each)
    maxima, step = np.empty(n), errors.shape[1]
    for start in range(0, n, step):
        part = means[start : start + step]
        best = np.repeat(part[:, :1], each, axis=1)
        for j in range(1, d):
            np.maximum(best, part[:, j, None] + errors[j - 1, : len(part)], out=best)
        maxima[start : start + step] = best.mean(axis=1)
    return maxima
