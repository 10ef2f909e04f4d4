"""EP scores of the observed choices and of choices simulated from the model, summed over blocks of rows."""

import numpy as np

from estimators.kernels.ep.choices import simulate_roles
from estimators.kernels.ep.factor import Factors, factor_score, race_rows
from estimators.kernels.ep.full import WORK_ROWS, ep_score
from estimators.kernels.lanes.blocks import Design, set_means
from estimators.kernels.lanes.jit import by_structure, helper, kernel
from estimators.kernels.lanes.packed import clear
from estimators.kernels.lanes.vectors import LANES, load, store, total

_score = by_structure(ep_score, factor_score)


@helper
def add_coef_score(
    columns: np.ndarray, terms: np.ndarray, units: np.ndarray, mean_score: np.ndarray, out: np.ndarray
) -> None:
    """out += ΔX' times the score of the mean."""
    for t in range(len(terms)):
        term = units[t] * load(columns, terms[t, 2]) * load(mean_score, terms[t, 0])
        store(out, terms[t, 1], load(out, terms[t, 1]) + term)


@kernel
def sum_scores(
    design: Design,
    streams: np.ndarray,
    row_weights: np.ndarray,
    first: int,
    last: int,
    weights: np.ndarray,
    units: np.ndarray,
    cov: np.ndarray | Factors,
    drawn_weights: np.ndarray,
    root: np.ndarray | Factors,
    draws: int,
    kept_from: int,
    kept_to: int,
    kept: np.ndarray,
    scratch: np.ndarray,
    sums: np.ndarray,
) -> None:
    """Set `sums` (K,) to Σᵢ wᵢ [s(yᵢ) - mean s(yᵢ*)] over blocks `first` to `last`, with `draws` y* a row.

    The scores of the draws from `kept_from` up to `kept_to`, where -1 is y, go into `kept`, of shape
    (K + 1, slots, LANES), whose last row has the y*. `row_weights` has lanes for each block, or for all.
    `weights` and `units` hold a multiplier for each of the design's terms: of the mean, and of the
    coefficient's score. The y* come from the model with `drawn_weights` and the Cholesky factor `root`. A
    structure stands for both matrices.
    """
    size, p, count = design.roles.shape[1] - 1, len(design.information), len(sums)
    means, roles, rest = scratch[:size], scratch[size : 2 * size + 1], scratch[2 * size + 1 :]
    drawn_means, running, rest = rest[:size], rest[size : size + count], rest[size + count :]
    coef_score, score, work = rest[:p], rest[p : size + count], rest[size + count :]
    clear(running)
    for block in range(first, last):
        columns, offered = design.columns[block], design.roles[block]
        set_means(columns, design.terms, weights, means)
        set_means(columns, design.terms, drawn_weights, drawn_means)
        for draw in range(-1, draws):
            slot = (block - first) * (kept_to - kept_from) + draw - kept_from
            if draw < 0:
                for j in range(size + 1):
                    store(roles, j, load(offered, j))
            else:
                chosen = simulate_roles(root, drawn_means, offered, streams[block], work, roles)
                if kept_from <= draw < kept_to:
                    store(kept, count * kept.shape[1] + slot, chosen)
            _score(cov, means, roles, work, score)
            clear(coef_score)
            add_coef_score(columns, design.terms, units, score, coef_score)
            sign = (1.0 if draw < 0 else -1.0 / draws) * load(row_weights, block % len(row_weights))
            for k in range(count):
                value = load(coef_score, k) if k < p else load(score, size + k - p)
                store(running, k, load(running, k) + sign * value)
                if kept_from <= draw < kept_to:
                    store(kept, k * kept.shape[1] + slot, value)
    for k in range(count):
        sums[k] = total(load(running, k))


def scratch_shape(size: int, count: int, rank: int = 0) -> tuple[int, int]:
    """Of `sum_scores`' scratch space, for J = `size`, K = `count` parameters and `rank` factors."""
    return 4 * size + 1 + 2 * count + max(WORK_ROWS * size, race_rows(size + 1, rank) + 2 * size + 2), LANES
