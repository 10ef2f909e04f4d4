"""Where the data cannot carry the structure that was asked for."""

import numpy as np

from datagen.structure import Structure


def structure_warning(structure: Structure, covariance: np.ndarray) -> str:
    """`covariance` is of its coordinates."""
    d, k = structure.loadings.shape
    if k and structure.size - 1 - k * (k + 1) // 2 > structure.free:
        return (
            f"With {structure.name}, {d} alternatives have more parameters than a full covariance has. Only "
            'cov is identified, and not the loadings or the map. Use cov="full", or fewer factors.'
        )
    if faint := _faint_factors(structure, covariance):
        which = "The factor" if k == 1 else f"{faint} of the {k} factors"
        return (
            f"{which} cannot be told from noise, which adds to the error of cov and distorts the map. Use "
            'fewer, or factors="auto".'
        )
    return ""


def _faint_factors(structure: Structure, covariance: np.ndarray) -> int:
    """Noise alone makes a factor whose size, against the own variances, is up to √d errors from zero."""
    (d, k), faint = structure.loadings.shape, 0
    left, sizes, right = np.linalg.svd(structure.loadings - structure.loadings.mean(axis=0), False)
    for f in range(k):
        slope = np.append(2 * np.outer(left[:, f], right[f]), np.full(d, -sizes[f] / d))
        faint += bool(sizes[f] ** 2 < d * (slope @ covariance @ slope))
    return faint
