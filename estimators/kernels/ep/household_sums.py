"""EP scores of observed households and of households simulated from the model, summed."""

from typing import Any, NamedTuple

import numpy as np

from estimators.kernels.ep import classes
from estimators.kernels.ep.choices import draw_errors, next_normal, set_roles, winner
from estimators.kernels.ep.classes import Classes
from estimators.kernels.ep.factor import Factors
from estimators.kernels.ep.household import (
    Scoring,
    add_choice_scores,
    infer,
    new_work,
    set_spread_score,
    spare_rows,
)
from estimators.kernels.ep.ladder import Gaps
from estimators.kernels.ep.occasion_ladder import redraw
from estimators.kernels.ep.occasions import (
    Belief,
    Mixed,
    forget_sites,
    gather,
    new_belief,
    new_occasions,
    parts,
)
from estimators.kernels.lanes.alignment import aligned_empty
from estimators.kernels.lanes.blocks import Design, Panel, add_tastes, set_means
from estimators.kernels.lanes.jit import by_structure, helper, kernel
from estimators.kernels.lanes.packed import add_to, clear
from estimators.kernels.lanes.vectors import LANES, absolute, broadcast, load, store, total, where

# The households of a block. Each takes a lane for its own choices and one for each simulation, so that even a
# few households, of unequal lengths, fill the lanes.
WIDTH = 16
_MOST_A_CHOICE, _SPARE = 50, 20  # of a score, whose usual size is about 1; and choices added to a household's


class Memory(NamedTuple):
    """The design's columns that follow a household's earlier choices."""

    columns: np.ndarray  # (m, 3): the column, and the alternatives whose memory it adds and takes away, or -1
    decays: np.ndarray  # (m,) float32
    units: np.ndarray


class Drawn(NamedTuple):
    """The model that the simulated households come from."""

    weights: np.ndarray
    root: np.ndarray | Factors | Gaps  # (J, J), lower triangular
    tastes: np.ndarray | Classes  # or a root (r, r) of normal ones' covariance
    memory: Memory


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
def _normal_tastes(
    root: np.ndarray, owners: np.ndarray, stream: np.ndarray, room: Any, tastes: np.ndarray
) -> None:
    clear(tastes)
    for k in range(len(tastes)):
        noise = next_normal(stream)
        for j in range(len(tastes)):
            add_to(tastes, j, root[j, k] * noise)


@helper
def _remember(memory: Memory, roles: np.ndarray, sign: float, changes: np.ndarray) -> None:
    """Add to the `changes` of its columns what the choice leaves, or take that away."""
    for m in range(len(changes)):
        weight = sign * memory.units[m] * (1.0 - memory.decays[m])
        for side in range(2):
            j = memory.columns[m, 1 + side]
            if j >= 0:
                add_to(changes, m, where(load(roles, j) > 0.0, weight * (1 - 2 * side), 0.0))


@helper
def _simulate(
    occasions: np.ndarray,
    terms: np.ndarray,
    panel: Panel,
    drawn: Drawn,
    signs: np.ndarray,
    stream: np.ndarray,
    tastes: np.ndarray,
    changes: np.ndarray,
    work: Any,
) -> None:
    """Fresh choices for these `tastes`, in the lanes whose sign is negative. Memory follows them."""
    size, memory = len(work.means), drawn.memory
    clear(changes)
    for t in range(len(occasions)):
        roles, _, _, columns = parts(occasions[t], size)
        for m in range(len(changes)):
            add_to(columns, memory.columns[m, 0], load(changes, m))
            store(changes, m, memory.decays[m] * load(changes, m))
        _remember(memory, roles, -1.0, changes)
        set_means(columns, terms, drawn.weights, work.means)
        add_tastes(columns, panel, tastes, work.means)
        _redraw(drawn.root, occasions[t], signs, stream, work)
        _remember(memory, roles, 1.0, changes)


@helper
def _normal_score(
    model: Mixed,
    occasions: np.ndarray,
    design: Design,
    panel: Panel,
    scoring: Scoring,
    owners: np.ndarray,
    belief: Belief,
    work: Any,
    room: Any,
    out: np.ndarray,
) -> None:
    """The sum of the choices' scores, and then that of the tastes' covariance."""
    infer(occasions, design.terms, panel, model, scoring.sweeps, belief, work)
    clear(out)
    add_choice_scores(occasions, design, panel, model, scoring.units, belief, work, out)
    set_spread_score(scoring.lift, scoring, belief, out[len(out) - len(scoring.free) :])


@helper
def _no_room(model: Mixed, count: int) -> int:
    return 0


_draw_tastes = by_structure(_normal_tastes, classes.draw_tastes)
_score, _new_room = by_structure(_normal_score, classes.score), by_structure(_no_room, classes.new_room)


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
    model: Mixed | Classes,
    drawn: Drawn,
    scoring: Scoring,
    draws: int,
    kept_from: int,
    kept_to: int,
    kept: np.ndarray,
    sums: np.ndarray,
) -> None:
    """As `sum_scores`, with households for rows and WIDTH for LANES. A block starts with its longest.

    With memory, a score is that of the later choices given the first, whose own memory is unknown.
    """
    r, changes = scoring.tastes, aligned_empty(len(drawn.memory.decays))
    room, opening = _new_room(model, len(sums)), aligned_empty(len(sums))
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
            _draw_tastes(drawn.tastes, owners, streams[block], room, belief.mean)
            _simulate(
                occasions, design.terms, panel, drawn, signs, streams[block], belief.mean, changes, work
            )
            clear(opening)
            for given in range(1 * (len(changes) > 0), -1, -1):
                part, out = (occasions[:1], opening) if given else (occasions, score)
                forget_sites(occasions[0], len(work.means))
                _score(model, part, design, panel, scoring, owners, belief, work, room, out)
            for k in range(len(sums)):
                add_to(score, k, 0.0 - load(opening, k))
            _drop_if_diverged(score, len(occasions))
            for k in range(len(sums)):
                sums[k] += total(load(signs, 0) * load(score, k))
            for lane in range(min(LANES, count - start)):
                place, draw = divmod(start + lane, draws + 1)
                if kept_from <= draw - 1 < kept_to:
                    slot = (block - first) * (kept_to - kept_from) + draw - 1 - kept_from
                    for k in range(len(sums)):
                        kept[k, slot, place] = score[k, lane]
