"""EP scores of the observed orders and of orders simulated from the model, summed over blocks of rows."""

import numpy as np

from estimators.kernels.ep.ladder import Gaps, add_score, new_rungs, set_ladder, set_margins, take_score
from estimators.kernels.ep.ladder_draws import draw_order
from estimators.kernels.ep.ladder_sites import fit_sites, mark_sites, new_sites, site_score
from estimators.kernels.ep.score_sums import add_coef_score
from estimators.kernels.lanes.alignment import aligned_empty
from estimators.kernels.lanes.blocks import Design, set_means
from estimators.kernels.lanes.jit import kernel
from estimators.kernels.lanes.packed import at, clear, factorise
from estimators.kernels.lanes.vectors import add_products, broadcast, load, store


@kernel
def sum_order_scores(
    design: Design,
    streams: np.ndarray,
    row_weights: np.ndarray,
    first: int,
    last: int,
    weights: np.ndarray,
    units: np.ndarray,
    gaps: Gaps,
    drawn_weights: np.ndarray,
    drawn_gaps: Gaps,
    draws: int,
    kept_from: int,
    kept_to: int,
    kept: np.ndarray,
    sums: np.ndarray,
) -> None:
    """As `sum_scores`. Scores that are not kept are added up in each lane, and spread over θ only once."""
    size, p, count, margins = design.roles.shape[1] - 1, len(design.information), len(sums), gaps.rungs - 1
    rungs, sites, rows = new_rungs(gaps), new_sites(gaps), aligned_empty(size + count)
    centre, root = aligned_empty(margins), aligned_empty(at(margins, 0))
    on_coef, score, means = rows[:p], rows[p:], rungs.means[1:]
    for block in range(first, last):
        columns, ladder = design.columns[block], design.ladders[block]
        set_ladder(ladder, rungs)
        mark_sites(gaps, rungs, sites)
        set_means(columns, design.terms, drawn_weights, means)
        set_margins(drawn_gaps, rungs, centre, root)
        factorise(root, margins)
        set_means(columns, design.terms, weights, means)
        for outcome in range(-1, draws):
            if outcome >= 0:
                draw_order(ladder, centre, root, streams[block], rungs)
            sign, keeps = 1.0 if outcome < 0 else -1.0 / draws, kept_from <= outcome < kept_to
            set_margins(gaps, rungs, sites.m, sites.v)
            fit_sites(gaps, rungs, sites)
            site_score(gaps, rungs, sites, 1.0, broadcast(1.0 if keeps else sign))
            add_score(gaps, rungs, sites.on_m, sites.on_v)
            if not (keeps or kept_from <= outcome + 1 < kept_to or outcome == draws - 1):
                continue
            take_score(gaps, rungs, score)
            clear(on_coef)
            add_coef_score(columns, design.terms, units, score, on_coef)
            weight = (sign if keeps else 1.0) * load(row_weights, block % len(row_weights))
            slot = (block - first) * (kept_to - kept_from) + outcome - kept_from
            for k in range(count):
                value = load(rows, k if k < p else size + k)
                add_products(sums, k, weight, value)
                if keeps:
                    store(kept, k * kept.shape[1] + slot, value)
