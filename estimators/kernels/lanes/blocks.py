"""The layout in which kernels read the data. `estimators.layout.design.build_design` fills it."""

from typing import NamedTuple

import numpy as np

from estimators.kernels.lanes.jit import helper, kernel
from estimators.kernels.lanes.vectors import broadcast, load, store


class Design(NamedTuple):
    """Observations in blocks of LANES. A term (j, k, c) says that ΔX[:, j, k] = scale[c] * column c.

    Columns are differenced in float64 and scaled to a mean square of one before they are rounded to float32,
    so that neither a covariate's units nor a level common to all alternatives costs precision.
    """

    n: int
    columns: np.ndarray  # (blocks, columns, LANES) float32; zero in the lanes past n
    roles: np.ndarray  # (blocks, d, LANES) int8: 1 above another, -1 last, 0 unavailable or past n
    ladders: np.ndarray  # (blocks, 3m, LANES) int16: the parts of a `Ladder`; m is 0 for single choices
    terms: np.ndarray  # (terms, 3)
    scale: np.ndarray  # (columns,)
    gram: np.ndarray  # (columns, columns): Z'Z for the scaled columns Z
    information: np.ndarray  # (p, p): the mean of ΔX' Σ⁻¹ ΔX, for independent utilities


class Panel(NamedTuple):
    """Households, each a run of a design's rows, and the terms of the coefficients that vary among them.

    A household's tastes u are its coefficients less their means, in units of the covariates' spread. A term
    (j, k, c) adds its unit times column c times u[k] to utility j. The terms are sorted by j.
    """

    starts: np.ndarray  # (households,)
    lengths: np.ndarray  # (households,)
    terms: np.ndarray  # (terms, 3)
    units: np.ndarray  # (terms,) float32


@helper
def add_tastes(columns: np.ndarray, panel: Panel, tastes: np.ndarray, means: np.ndarray) -> None:
    terms = panel.terms
    for t in range(len(terms)):
        term = panel.units[t] * load(columns, terms[t, 2]) * load(tastes, terms[t, 1])
        store(means, terms[t, 0], load(means, terms[t, 0]) + term)


@kernel
def term_weights(design: Design, coef: np.ndarray) -> np.ndarray:
    """For `set_means`."""
    weights = np.empty(len(design.terms), np.float32)
    for t in range(len(weights)):
        weights[t] = coef[design.terms[t, 1]] * design.scale[design.terms[t, 2]]
    return weights


@helper
def set_means(columns: np.ndarray, terms: np.ndarray, weights: np.ndarray, means: np.ndarray) -> None:
    """ΔX coef for one block, where `weights` holds each term's coefficient times its column's scale."""
    for j in range(len(means)):
        store(means, j, broadcast(0.0))
    for t in range(len(terms)):
        store(means, terms[t, 0], load(means, terms[t, 0]) + weights[t] * load(columns, terms[t, 2]))
