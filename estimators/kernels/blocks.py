"""The layout in which kernels read the data. `estimators.model.design.build_design` fills it."""

from typing import NamedTuple

import numpy as np

from estimators.kernels.jit import helper
from estimators.kernels.lanes import broadcast, load, store


class Design(NamedTuple):
    """Observations in blocks of LANES. A term (j, k, c) says that ΔX[:, j, k] = scale[c] * column c.

    Columns are differenced in float64 and scaled to a mean square of one before they are rounded to float32,
    so that neither a covariate's units nor a level common to all alternatives costs precision.
    """

    n: int
    columns: np.ndarray  # (blocks, columns, LANES) float32; zero in the lanes past n
    roles: np.ndarray  # (blocks, d, LANES) int8: 1 chosen, -1 rejected, 0 unavailable or past n
    terms: np.ndarray  # (terms, 3)
    scale: np.ndarray  # (columns,)
    gram: np.ndarray  # (columns, columns): Z'Z for the scaled columns Z
    information: np.ndarray  # (p, p): the mean of ΔX' Σ⁻¹ ΔX, for independent utilities


@helper
def set_means(columns: np.ndarray, terms: np.ndarray, weights: np.ndarray, means: np.ndarray) -> None:
    """ΔX coef for one block, where `weights` holds each term's coefficient times its column's scale."""
    for j in range(len(means)):
        store(means, j, broadcast(0.0))
    for t in range(len(terms)):
        store(means, terms[t, 0], load(means, terms[t, 0]) + weights[t] * load(columns, terms[t, 2]))
