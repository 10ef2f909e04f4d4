"""The sums of an E-step: EP's scores of the observed choices, which give the utilities' moments."""

import numpy as np

from estimators.kernels.ep.full import ep_score, work_rows
from estimators.kernels.lanes.alignment import aligned_empty
from estimators.kernels.lanes.blocks import Design, set_means
from estimators.kernels.lanes.jit import kernel
from estimators.kernels.lanes.packed import at
from estimators.kernels.lanes.vectors import FOLDED, add_products, load, store


@kernel
def sum_ep_moments(
    design: Design,
    row_weights: np.ndarray,
    first: int,
    last: int,
    weights: np.ndarray,
    cov: np.ndarray,
    sweeps: int,
) -> np.ndarray:
    """Over the blocks `first` to `last`: the scores of cov's entries, and then Z'α by rows.

    α is the score of the utilities' mean. The arguments are as for `sum_scores`, and the result is
    (sums, FOLDED), to be added along its rows.
    """
    d, columns = design.roles.shape[1], design.columns.shape[1]
    size, pairs = d - 1, at(d - 1, 0)
    means, roles, work = aligned_empty(size), aligned_empty(d), aligned_empty(work_rows(size))
    score, sums = aligned_empty(size + pairs), np.zeros((pairs + columns * size, FOLDED), np.float32)
    for block in range(first, last):
        set_means(design.columns[block], design.terms, weights, means)
        for j in range(d):
            store(roles, j, load(design.roles[block], j))
        ep_score(cov, means, roles, work, score, sweeps)
        weight = load(row_weights, block % len(row_weights))
        for index in range(pairs):
            add_products(sums, index, weight, load(score, size + index))
        for c in range(columns):
            column = weight * load(design.columns[block], c)
            for j in range(size):
                add_products(sums, pairs + c * size + j, column, load(score, j))
    return sums
