"""EP scores of the observed choices and of choices simulated from the model, summed over blocks of rows."""

from typing import Any

import numpy as np

from estimators.kernels.ep.choices import draw_errors, set_roles, tally, winner
from estimators.kernels.ep.factor import Factors, factor_score, race_rows
from estimators.kernels.ep.full import ep_score, work_rows
from estimators.kernels.lanes.blocks import Design, set_means
from estimators.kernels.lanes.jit import by_structure, helper, inline, kernel
from estimators.kernels.lanes.packed import clear
from estimators.kernels.lanes.vectors import LANES, add_products, broadcast, load, store, where

_SWEEPS = 2


@inline
def _full_score(
    cov: np.ndarray, means: np.ndarray, roles: np.ndarray, work: np.ndarray, score: np.ndarray
) -> None:
    ep_score(cov, means, roles, work, score, _SWEEPS)


_score = by_structure(_full_score, factor_score)


@helper
def add_coef_score(
    columns: np.ndarray, terms: np.ndarray, units: np.ndarray, mean_score: np.ndarray, out: np.ndarray
) -> None:
    """out += ΔX' times the score of the mean."""
    for t in range(len(terms)):
        term = units[t] * load(columns, terms[t, 2]) * load(mean_score, terms[t, 0])
        store(out, terms[t, 1], load(out, terms[t, 1]) + term)


@inline
def _observed(roles: np.ndarray) -> Any:
    chosen = broadcast(0.0)
    for j in range(len(roles)):
        chosen = where(load(roles, j) > 0.0, j, chosen)
    return chosen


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
    tallied: bool,
    kept_from: int,
    kept_to: int,
    kept: np.ndarray,
    scratch: np.ndarray,
    sums: np.ndarray,
) -> None:
    """Add to `sums` (K, FOLDED) Σᵢ wᵢ [s(yᵢ) - mean s(yᵢ*)] over blocks `first` to `last`, on `draws` y*.

    A row's outcomes are y, numbered -1, and then each y*. If the y* are `tallied`, they are the alternatives
    instead, so that each is scored only once. The scores of the outcomes from `kept_from` up to `kept_to` go
    into `kept`, of shape (K + 1, slots, LANES), whose last row has the y*, or their tallied shares.

    `row_weights` has lanes for each block, or for all. `weights` and `units` hold a multiplier for each of
    the design's terms: of the mean, and of the coefficient's score. The y* come from the model with
    `drawn_weights` and the Cholesky factor `root`. A structure stands for both matrices.
    """
    d, p, count = design.roles.shape[1], len(design.information), len(sums)
    size = d - 1
    means, drawn_means, rest = scratch[:size], scratch[d : d + size], scratch[2 * d :]
    roles, shares, rest = rest[:d], rest[d : 2 * d], rest[2 * d :]
    coef_score, score, work = rest[:p], rest[p : size + count], rest[size + count :]
    for block in range(first, last):
        columns, offered, stream = design.columns[block], design.roles[block], streams[block]
        set_means(columns, design.terms, weights, means)
        set_means(columns, design.terms, drawn_weights, drawn_means)
        if tallied:
            tally(root, drawn_means, offered, stream, draws, work, shares)
        for outcome in range(0 if tallied else -1, d if tallied else draws):
            if tallied:
                chosen, note = broadcast(outcome), load(shares, outcome)
                sign = where(load(offered, outcome) > 0.0, 1.0, 0.0) - note
            elif outcome < 0:
                chosen = note = _observed(offered)
                sign = broadcast(1.0)
            else:
                draw_errors(root, stream, work)
                chosen = note = winner(drawn_means, 1.0, work, offered)
                sign = broadcast(-1.0 / draws)
            set_roles(chosen, offered, roles)
            _score(cov, means, roles, work, score)
            clear(coef_score)
            add_coef_score(columns, design.terms, units, score, coef_score)
            sign *= load(row_weights, block % len(row_weights))
            keeps = kept_from <= outcome < kept_to
            slot = (block - first) * (kept_to - kept_from) + outcome - kept_from
            for k in range(count):
                value = load(rest, k if k < p else size + k)
                add_products(sums, k, sign, value)
                if keeps:
                    store(kept, k * kept.shape[1] + slot, value)
            if keeps:
                store(kept, count * kept.shape[1] + slot, note)


def scratch_shape(size: int, count: int, rank: int = 0) -> tuple[int, int]:
    """Of `sum_scores`' scratch space, for J = `size`, K = `count` parameters and `rank` factors."""
    return 5 * size + 4 + count + max(work_rows(size), race_rows(size + 1, rank) + 2 * size + 2), LANES
