"""A weak order in each lane, as margins between the rungs of its `Ladder`; and the way back from those.

Margin s - 1 is the utility of rung s's parent, less its own. The parent is the last rung of the tier above,
or for the top tier the first rung. Only the m alternatives on offer take part, so the cost is free of d.
"""

from typing import Any, NamedTuple

import numpy as np

from estimators.kernels.lanes.alignment import aligned_empty
from estimators.kernels.lanes.jit import allocating, helper, inline
from estimators.kernels.lanes.lookups import add_to_rows, as_index, look_up, pick_rows
from estimators.kernels.lanes.normal import maximum, minimum
from estimators.kernels.lanes.packed import at, clear
from estimators.kernels.lanes.vectors import broadcast, load, store, where

FULL = -1  # as the rank of a covariance that has no structure


class Gaps(NamedTuple):
    """The errors' covariance, and the shape of the data's ladders."""

    table: np.ndarray  # d zeros, and then the variance of each two alternatives' difference, packed
    loadings: np.ndarray  # these four as in `Factors`
    variances: np.ndarray
    rank: int
    last: int
    rungs: int
    ties: np.ndarray  # (s, i) for each further site, between rung s and the rung i above its parent
    sweeps: int


class Rungs(NamedTuple):
    """Scratch space for one order. The first three parts are its ladder."""

    alternatives: np.ndarray
    tier: np.ndarray
    tier_above: np.ndarray
    links: np.ndarray  # 1 where a rung's parent is the rung before it; and a last row of zeros
    indices: np.ndarray  # words: a row for each rung, for each pair of rungs, and for each rung with itself
    values: np.ndarray  # what is read or written there
    square: np.ndarray
    means: np.ndarray  # of all d alternatives
    totals: np.ndarray  # a score, with rows for the base too


@allocating
def new_rungs(gaps: Gaps) -> Rungs:
    new, m, d = aligned_empty, gaps.rungs, len(gaps.variances)
    rows = max(m + at(m, 0), m * (gaps.rank + 3))
    count = d + (at(d, 0) if gaps.rank == FULL else d * gaps.rank + gaps.last + 1)
    indices = new(rows).view(np.uint32)
    rungs = Rungs(new(m), new(m), new(m), new(m + 1), indices, new(rows), new(m * m), new(d), new(count))
    clear(rungs.means)
    clear(rungs.totals)
    return rungs


@helper
def set_ladder(ladder: np.ndarray, rungs: Rungs) -> None:
    m = len(rungs.tier)
    for s in range(m):
        store(rungs.alternatives, s, load(ladder, s))
        store(rungs.tier, s, load(ladder, m + s))
        store(rungs.tier_above, s, load(ladder, 2 * m + s))
        store(rungs.links, s, where(load(ladder, m + s) == s, 1.0, broadcast(s == 1)))
    store(rungs.links, m, broadcast(0.0))


@inline
def _pair(m: int, s: int, t: int) -> int:
    """The row of two different rungs."""
    return m + (at(s - 1, t) if s > t else at(t - 1, s))


@helper
def set_indices(rungs: Rungs) -> None:
    m, starts = len(rungs.tier), rungs.square
    for s in range(m):
        one = load(rungs.alternatives, s)
        start = 0.5 * one * (one + 1.0) + len(rungs.means)
        store(starts, s, start)
        store(rungs.indices, s, as_index(one))
        store(rungs.indices, at(m, 0) + s, as_index(start + one))
        for t in range(s):
            place = maximum(start + load(rungs.alternatives, t), load(starts, t) + one)
            store(rungs.indices, m + at(s - 1, t), as_index(place))


@helper
def to_steps(rungs: Rungs, values: np.ndarray, out: np.ndarray, width: int) -> None:
    """Each parent's row of `values` less its rung's, for a matrix of `width` columns that is held by rows."""
    for k in range(width):
        parent = before = load(values, k)
        for s in range(1, len(rungs.tier)):
            parent, before = where(load(rungs.links, s) > 0.0, before, parent), load(values, s * width + k)
            store(out, (s - 1) * width + k, parent - before)


@helper
def set_margins(gaps: Gaps, rungs: Rungs, m: np.ndarray, v: np.ndarray) -> None:
    """Their mean, from `rungs.means`, and their packed covariance. A spare rung gets noise of its own."""
    size, values, parents = len(rungs.tier), rungs.values, rungs.square
    set_indices(rungs)
    pick_rows(rungs.means, rungs.indices, values[:size])
    look_up(gaps.table, rungs.indices[size:], values[size : at(size, 0)])
    to_steps(rungs, values, m, 1)
    store(parents, 0, broadcast(0.0))
    for s in range(1, size):
        store(parents, s, load(values, _pair(size, s, 0)))
    for t in range(1, size):  # `parents` has each rung's gap from the parent of t
        parent, before, moves_on = broadcast(0.0), broadcast(0.0), load(rungs.links, t + 1) > 0.0
        for s in range(size):
            gap = broadcast(0.0) if s == t else load(values, _pair(size, s, t))
            parent, before = where(load(rungs.links, s) > 0.0, before, parent), load(parents, s) - gap
            store(parents, s, where(moves_on, gap, load(parents, s)))
            if s > t:
                store(v, at(s - 1, t - 1), 0.5 * (before - parent))
            elif s == t:
                spare = where(load(rungs.tier, t) < size, 0.0, 1.0)
                store(v, at(t - 1, t - 1), 0.5 * (before - parent) + spare)


@inline
def _handed_up(link: Any, below: Any, value: Any) -> tuple[Any, Any]:
    """A rung's gradient is its children's margins' less its own. `below` sums those that have one parent."""
    children = link * below
    return children - value, below - children + value


@helper
def _to_rungs(rungs: Rungs, on_m: np.ndarray, on_v: np.ndarray) -> None:
    """Fill `rungs.values` with the gradient in the utilities' means, and twice that in their covariance."""
    size, links, half = len(rungs.tier), rungs.links, rungs.square
    below = broadcast(0.0)
    for s in range(size - 1, 0, -1):
        value, below = _handed_up(load(links, s + 1), below, load(on_m, s - 1))
        store(rungs.values, s, value)
    store(rungs.values, 0, below)
    for t in range(size - 1):
        below = broadcast(0.0)
        for s in range(size - 1, 0, -1):
            value, below = _handed_up(load(links, s + 1), below, load(on_v, at(s - 1, t)))
            store(half, s * size + t, value)
        store(half, t, below)
    for s in range(size):
        below = broadcast(0.0)
        for t in range(size - 1, -1, -1):
            own = load(half, s * size + t - 1) if t else broadcast(0.0)
            value, below = _handed_up(load(links, t + 1), below, own)
            if t <= s:
                store(rungs.values, _pair(size, s, t) if t < s else at(size, 0) + s, value)


@helper
def _to_structure(gaps: Gaps, rungs: Rungs) -> None:
    """In `rungs`, the gradients in the loadings and the log variances take the place of the covariance's."""
    size, rank, d = len(rungs.tier), gaps.rank, len(rungs.means)
    for s in range(size):
        for t in range(size if rank else 0):
            store(
                rungs.square,
                s * size + t,
                load(rungs.values, _pair(size, s, t) if s != t else at(size, 0) + s),
            )
    own = rungs.values[size : 2 * size]
    for s in range(size):
        store(own, s, 0.5 * load(rungs.values, at(size, 0) + s))
    for f in range(rank + 1):
        indices, found = rungs.indices[size * (f + 1) :], rungs.values[len(rungs.values) - size :]
        for s in range(size):
            alternative = load(rungs.alternatives, s)
            store(indices, s, as_index(alternative * rank + (f - 1) if f else alternative))
        look_up(gaps.loadings if f else gaps.variances, indices, found)
        for s in range(size):
            alternative, value = load(rungs.alternatives, s), load(own, s) * load(found, s)
            place = minimum(alternative, broadcast(gaps.last)) + d * rank
            if f:
                value, place = broadcast(0.0), alternative * rank + (f - 1)
                for t in range(size):
                    value += load(rungs.square, s * size + t) * load(found, t)
            store(rungs.values, size * (f + 1) + s, value)
            store(indices, s, as_index(place + d))


@helper
def add_score(gaps: Gaps, rungs: Rungs, on_m: np.ndarray, on_v: np.ndarray) -> None:
    """To `rungs.totals`, from the gradient in the margins' mean and twice that in their whole covariance."""
    size = len(rungs.tier)
    _to_rungs(rungs, on_m, on_v)
    if gaps.rank != FULL:
        _to_structure(gaps, rungs)
    rows = size + at(size, 0) if gaps.rank == FULL else size * (gaps.rank + 2)
    add_to_rows(rungs.totals, rungs.indices, rungs.values[:rows])


@helper
def take_score(gaps: Gaps, rungs: Rungs, score: np.ndarray) -> None:
    """Empty `rungs.totals` into `score`, which is then as `ep_score` or `factor_score` would fill it."""
    d = len(rungs.means)
    for row in range(d - 1 if gaps.rank == FULL else len(score)):
        store(score, row, load(rungs.totals, row + 1))
    for j in range(d - 1 if gaps.rank == FULL else 0):
        for k in range(j + 1):
            value = load(rungs.totals, d + at(j + 1, k + 1))
            store(score, d - 1 + at(j, k), (0.5 if j == k else 1.0) * value)
    clear(rungs.totals)
