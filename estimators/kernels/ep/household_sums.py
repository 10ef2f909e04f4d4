"""EP scores of observed households and of households simulated from the model, summed."""

from typing import Any, NamedTuple

import numpy as np

from estimators.kernels.ep.choices import draw_errors, next_normal, set_roles, winner
from estimators.kernels.ep.factor import Factors
from estimators.kernels.ep.household import infer, new_work, set_score, spare_rows
from estimators.kernels.ep.ladder import Gaps
from estimators.kernels.ep.occasion_ladder import redraw
from estimators.kernels.ep.occasions import Belief, Mixed, gather, new_belief, new_occasions, parts
from estimators.kernels.ep.score_sums import add_coef_score
from estimators.kernels.lanes.alignment import aligned_empty
from estimators.kernels.lanes.blocks import Design, Panel, add_tastes, set_means
from estimators.kernels.lanes.jit import by_structure, helper, kernel
from estimators.kernels.lanes.packed import add_congruent, add_to, at, clear
from estimators.kernels.lanes.vectors import LANES, absolute, broadcast, load, store, total, where

# The households of a block. Each takes a lane for its own choices and one for each simulation, so that even a
# few households, of unequal lengths, fill the lanes.
WIDTH = 16
_MOST_A_CHOICE, _SPARE = 50, 20  # of a score, whose usual size is about 1; and choices added to a household's


class Drawn(NamedTuple):
    """The model that the simulated households come from."""

    weights: np.ndarray
    root: np.ndarray | Factors | Gaps  # (J, J), lower triangular
    taste_root: np.ndarray  # (r, r)


class Scoring(NamedTuple):
    units: np.ndarray  # of each term of the design, in its coefficient's score
    lift: np.ndarray  # by rows, the A that takes the score S of L⁻¹u's covariance to the one wanted, ASA'
    free: np.ndarray  # the entries of that which are parameters
    copies: np.ndarray  # how often each stands in the matrix, over 2
    sweeps: int


@helper
def _redraw_choice(
    root: np.ndarray | Factors, occasion: np.ndarray, signs: np.ndarray, stream: np.ndarray, work: Any
) -> None:
    roles = parts(occasion, len(work.means))[0]
    draw_errors(root, stream, work.score)
    set_roles(winner(work.means, 1.0, work.score, roles), roles, work.score[: len(roles)])
    for j in range(len(roles)):
        store(roles, j, where(load(signs, 0) < 0.0, load(work.score, j), load(roles, j)))


_redraw = by_structure(_redraw_choice, redraw)


@helper
def _simulate(
    occasions: np.ndarray,
    terms: np.ndarray,
    panel: Panel,
    drawn: Drawn,
    signs: np.ndarray,
    stream: np.ndarray,
    tastes: np.ndarray,
    work: Any,
) -> None:
    """Fresh tastes, and then fresh choices, in the lanes whose sign is negative."""
    size = len(work.means)
    clear(tastes)
    for k in range(len(tastes)):
        noise = next_normal(stream)
        for j in range(len(tastes)):
            add_to(tastes, j, drawn.taste_root[j, k] * noise)
    for t in range(len(occasions)):
        columns = parts(occasions[t], size)[3]
        set_means(columns, terms, drawn.weights, work.means)
        add_tastes(columns, panel, tastes, work.means)
        _redraw(drawn.root, occasions[t], signs, stream, work)


@helper
def _score(
    occasions: np.ndarray,
    design: Design,
    panel: Panel,
    model: Mixed,
    scoring: Scoring,
    belief: Belief,
    work: Any,
    out: np.ndarray,
) -> None:
    """The sum of the choices' scores, and then that of the tastes' covariance."""
    size, p = len(work.means), len(design.information)
    clear(out)
    for t in range(len(occasions)):
        columns = parts(occasions[t], size)[3]
        set_means(columns, design.terms, model.weights, work.means)
        set_score(model.cov, occasions[t], panel, belief, work)
        add_coef_score(columns, design.terms, scoring.units, work.score, out)
        for index in range(len(work.score) - size):
            add_to(out, p + index, load(work.score, size + index))
    mean, moments = belief.standard_mean, belief.standard_cov
    for j in range(len(mean)):
        for k in range(j + 1):
            add_to(moments, at(j, k), load(mean, j) * load(mean, k) - 1.0 * (j == k))
    clear(belief.cov)
    add_congruent(scoring.lift, moments, belief.column, belief.cov)
    for index in range(len(scoring.free)):
        store(
            out,
            len(out) - len(scoring.free) + index,
            scoring.copies[index] * load(belief.cov, scoring.free[index]),
        )


@helper
def _drop_if_diverged(score: np.ndarray, choices: int) -> None:
    """EP diverges for a few households in a million, and one such score would outweigh all the others.

    Observed and simulated households are treated alike, so the moment condition stays exact.
    """
    most, wild = np.float32(_MOST_A_CHOICE * (choices + _SPARE)), broadcast(0.0)
    for k in range(len(score)):
        wild = where(absolute(load(score, k)) < most, wild, 1.0)
    for k in range(len(score)):
        store(score, k, where(wild > 0.0, 0.0, load(score, k)))


@kernel
def sum_household_scores(
    design: Design,
    panel: Panel,
    streams: np.ndarray,
    weights: np.ndarray,
    first: int,
    last: int,
    model: Mixed,
    drawn: Drawn,
    scoring: Scoring,
    draws: int,
    kept_from: int,
    kept_to: int,
    kept: np.ndarray,
    sums: np.ndarray,
) -> None:
    """As `sum_scores`, with households for rows and WIDTH for LANES. A block starts with its longest."""
    r = len(drawn.taste_root)
    belief, work = new_belief(r), new_work(model.cov, design.roles.shape[1] - 1, r)
    score, signs, owners = aligned_empty(len(sums)), aligned_empty(1), np.empty(LANES, np.int64)
    sums[:] = 0.0
    for block in range(first, last):
        space = new_occasions(design, panel.lengths[block * WIDTH], spare_rows(model.cov, len(work.means)))
        count = min(WIDTH, len(panel.starts) - block * WIDTH) * (draws + 1)
        for start in range(0, count, LANES):
            for lane in range(LANES):
                place, draw = divmod(start + lane, draws + 1)
                owners[lane], signs[0, lane] = -1, 0.0
                if start + lane < count:
                    owners[lane] = block * WIDTH + place
                    signs[0, lane] = weights[block % len(weights), place] * (-1.0 / draws if draw else 1.0)
            occasions = gather(design, panel, owners, space)
            _simulate(occasions, design.terms, panel, drawn, signs, streams[block], belief.mean, work)
            infer(occasions, design.terms, panel, model, scoring.sweeps, belief, work)
            _score(occasions, design, panel, model, scoring, belief, work, score)
            _drop_if_diverged(score, len(occasions))
            for k in range(len(sums)):
                sums[k] += total(load(signs, 0) * load(score, k))
            for lane in range(min(LANES, count - start)):
                place, draw = divmod(start + lane, draws + 1)
                if kept_from <= draw - 1 < kept_to:
                    slot = (block - first) * (kept_to - kept_from) + draw - 1 - kept_from
                    for k in range(len(sums)):
                        kept[k, slot, place] = score[k, lane]
