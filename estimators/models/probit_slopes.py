"""A probit's average shares, and their slopes in the mean utilities."""

from collections.abc import Iterable

import numpy as np

from datagen.structure import Structure
from estimators.kernels.ghk.derivatives import probability_slopes
from estimators.kernels.lanes.vectors import LANES
from estimators.kernels.threads.blas import serial_blas
from estimators.kernels.threads.pool import open_pool, over_rows
from estimators.layout.points import normal_points, sobol_points
from estimators.models.factor_integrals import independent_slopes
from estimators.models.model import WIDE
from estimators.models.sample import Moves, Sample

_UTILITIES_A_TASK = 16_000


def slopes_by_ghk(
    cov: np.ndarray, sample: Sample, means: np.ndarray, moves: Moves
) -> tuple[np.ndarray, np.ndarray]:
    (n, d), means, cov = means.shape, means.copy(), np.pad(cov, (1, 0))
    uniforms, shifts = sobol_points(d - 1, sample.points), sample.shifts

    def run(rows: slice) -> tuple[np.ndarray, np.ndarray]:
        levels, slopes = probability_slopes(means[rows], cov, sample.available[rows], uniforms, shifts[rows])
        sizes = moves.sizes[:, rows] * sample.weights[rows]
        shares = sample.weights[rows] / levels.sum(axis=1) @ levels
        return shares, np.einsum("ijm,mi->jm", slopes[:, :, moves.alternatives], sizes)

    return _totals(over_rows(run, n, d * uniforms.size))


def slopes_by_factors(
    structure: Structure, r: int, sample: Sample, means: np.ndarray, moves: Moves
) -> tuple[np.ndarray, np.ndarray]:
    """A case meets a few draws of the factors, or more in a small sample. There are `r` tastes."""
    (n, d), k = means.shape, structure.factors
    wanted = sample.points**2 * WIDE // max(WIDE, d) // n
    copies = 1 << max(wanted, 2).bit_length() - 1 if k else 1
    factors = normal_points(r + k, n * copies)[:, r:] if k else np.zeros((n, 0))

    def run(part: slice) -> tuple[np.ndarray, np.ndarray]:
        rows = np.arange(*part.indices(n * copies)) // copies
        given = means[rows] + factors[part] @ structure.loadings.T
        roots, terms = independent_slopes(structure.variances, given, sample.available[rows])
        levels = np.einsum("ti,jti->ji", roots, terms).astype(float)
        weights = sample.weights[rows] / copies
        moved = terms[moves.alternatives] * (moves.sizes[:, None, rows] * weights * n).astype(np.float32)
        slopes = terms.reshape(d, -1) @ moved.reshape(len(moved), roots.size).T
        return levels @ (weights / levels.sum(axis=0)), slopes.astype(float) / -n

    size = LANES * max(1, _UTILITIES_A_TASK // (LANES * d))
    with serial_blas(), open_pool() as pool:
        return _totals(pool.map(run, [slice(at, at + size) for at in range(0, n * copies, size)]))


def _totals(parts: Iterable[tuple[np.ndarray, np.ndarray]]) -> tuple[np.ndarray, np.ndarray]:
    shares, slopes = np.zeros(()), np.zeros(())
    for one, other in parts:
        shares, slopes = shares + one, slopes + other
    return shares, slopes
