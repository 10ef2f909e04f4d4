"""GHK's log-probability of a weak order and its gradient, with a row in each lane.

The margins m + L x are drawn down the ladder, each so that its rung lies below the whole tier above. Plain
GHK would take long steps early, and leave no room for the later rungs. So each x is tilted by what the later
sites of EP ask of it, much as in Botev (2017). Any tilt leaves the probability unbiased.
"""

from typing import Any, NamedTuple

import numpy as np

from estimators.kernels.ep.ladder import (
    Gaps,
    Rungs,
    add_score,
    new_rungs,
    set_ladder,
    set_margins,
    take_score,
    to_steps,
)
from estimators.kernels.ep.ladder_sites import Sites, fit_sites, marginal, mark_sites, new_sites, sum_sites
from estimators.kernels.lanes.alignment import aligned_empty
from estimators.kernels.lanes.jit import helper, inline, kernel
from estimators.kernels.lanes.normal import draw_in_tail, exp, log, maximum, scaled_tail
from estimators.kernels.lanes.packed import add_to, at, clear, copy_rows, factorise
from estimators.kernels.lanes.random_bits import uniform_pair
from estimators.kernels.lanes.vectors import LANES, any_lane, broadcast, load, store, where

_NO_BOUND, _RANGE = -8.0, 30.0  # as for one choice
_X, _BOUND, _HAZARD, _SLOPE, _DEEPEST, _PULL, _KINDS = range(
    7
)  # of the rows that a point leaves for a margin


class Orders(NamedTuple):
    """Blocks of rows."""

    ladders: np.ndarray
    means: np.ndarray  # (blocks, d, LANES)
    loadings: np.ndarray  # (blocks, m r, LANES): what r standard normal tastes add to each rung
    shifts: np.ndarray  # (blocks, m - 1, LANES) uint32, of the net's points
    tilts: np.ndarray  # (blocks, m - 1, LANES)


class Orthant(NamedTuple):
    m: np.ndarray
    root: np.ndarray  # as `factorise` leaves it
    sds: np.ndarray  # L's diagonal
    tilt: np.ndarray
    tier: np.ndarray
    roles: np.ndarray
    trail: np.ndarray


@helper
def _add_tastes(loadings: np.ndarray, rungs: Rungs, steps: np.ndarray, v: np.ndarray) -> None:
    r = len(loadings) // len(rungs.tier)
    to_steps(rungs, loadings, steps, r)
    for j in range(len(rungs.tier) - 1):
        for k in range(j + 1):
            for a in range(r):
                add_to(v, at(j, k), load(steps, j * r + a) * load(steps, k * r + a))


@helper
def _set_tilt(gaps: Gaps, rungs: Rungs, sites: Sites, orthant: Orthant) -> None:
    """L'α, less the pull of each rung's own sites, whose work the truncation does."""
    size = len(sites.m)
    fit_sites(gaps, rungs, sites)
    sum_sites(gaps, rungs, sites)
    for k in range(size):
        value = load(orthant.sds, k) * load(sites.on_m, k)
        for later in range(k + 1, size):
            value += load(orthant.root, at(later, k)) * load(sites.on_m, later)
        store(orthant.tilt, k, value)
    for site in range(len(sites.tau)):
        k = site if site < size else gaps.ties[site - size, 0] - 1
        if any_lane(load(sites.roles, site + 1) < 0.0):
            pull = load(sites.nu, site) - load(sites.tau, site) * marginal(gaps, rungs, site, sites)[0]
            add_to(orthant.tilt, k, 0.0 - load(orthant.sds, k) * pull)


@inline
def _forward(orthant: Orthant, shift: np.ndarray, point: np.ndarray, slopes: bool) -> Any:
    """One point's log weight. A margin must pass the `slack` from its parent to the lowest of that tier."""
    size, trail, product, exponent = len(orthant.m), orthant.trail, broadcast(1.0), broadcast(0.0)
    slack = deepest = margin = broadcast(0.0)
    for k in range(size):
        begins, tilt = load(orthant.tier, k + 1) == k + 1, load(orthant.tilt, k)
        slack, centre = where(begins, deepest - margin, slack), load(orthant.m, k)
        for j in range(k):
            centre += load(orthant.root, at(k, j)) * load(trail, j * _KINDS + _X)
        bound = (slack - centre) * load(orthant.root, at(k, k)) - tilt
        bound = where(load(orthant.roles, k + 1) < 0.0, maximum(bound, _NO_BOUND), _NO_BOUND)
        scaled, half, above = scaled_tail(bound), -0.5 * bound * bound, bound > 0.0
        bell = exp(half)
        small = scaled * bell
        factor = where(above, scaled, 1.0 - small)
        uniform, complement = uniform_pair(load(shift, k) ^ point[k])
        upper, below = where(above, small, 1.0 - small), where(above, 1.0 - small, small)
        draw = draw_in_tail(bound, upper, below, uniform, complement)
        product, exponent = product * factor, exponent + where(above, half, 0.0) - tilt * (draw + 0.5 * tilt)
        if k % 4 == 3 or k == size - 1:
            product, exponent = broadcast(1.0), exponent + log(product)
        margin = centre + load(orthant.sds, k) * (draw + tilt)
        deeper = begins | (margin > deepest)
        deepest = where(deeper, margin, deepest)
        store(trail, k * _KINDS + _X, draw + tilt)
        if slopes:
            store(trail, k * _KINDS + _BOUND, bound + tilt)
            store(trail, k * _KINDS + _HAZARD, 0.3989422804014327 * where(above, 1.0, bell) / factor)
            store(trail, k * _KINDS + _SLOPE, uniform * exp(0.5 * (draw - bound) * (draw + bound)))
            store(trail, k * _KINDS + _DEEPEST, where(deeper, 1.0, 0.0))
    return exponent


@inline
def _reverse(orthant: Orthant, weight: Any, on_m: np.ndarray, on_root: np.ndarray) -> None:
    """A tier's slack is `owed` by the lowest of the tier above, and comes off that tier's last rung."""
    size, trail = len(orthant.m), orthant.trail
    on_slack = owed = broadcast(0.0)
    for k in range(size - 1, -1, -1):
        row, on_margin = k * _KINDS, broadcast(0.0)
        if k < size - 1:
            ends = load(orthant.tier, k + 2) == k + 2
            on_margin, owed = where(ends, 0.0 - on_slack, 0.0), where(ends, on_slack, owed)
            on_slack = where(ends, 0.0, on_slack)
        paid = owed * load(trail, row + _DEEPEST)
        on_margin, owed = on_margin + paid, owed - paid
        on_draw = on_margin * load(orthant.sds, k) - weight * load(orthant.tilt, k)
        for later in range(k + 1, size):
            on_draw += load(trail, later * _KINDS + _PULL) * load(orthant.root, at(later, k))
        on_bound = on_draw * load(trail, row + _SLOPE) - weight * load(trail, row + _HAZARD)
        on_bound *= load(orthant.root, at(k, k))
        on_slack, pull = on_slack + on_bound, on_margin - on_bound
        store(trail, row + _PULL, pull)
        add_to(on_m, k, pull)
        for j in range(k):
            add_to(on_root, at(k, j), pull * load(trail, j * _KINDS + _X))
        add_to(on_root, at(k, k), on_margin * load(trail, row + _X) - on_bound * load(trail, row + _BOUND))


@helper
def _through_factor(orthant: Orthant, slopes: np.ndarray) -> None:
    """A gradient in L becomes twice that in the whole of LL', by undoing `factorise` step by step."""
    root = orthant.root
    for j in range(len(orthant.m) - 1, -1, -1):
        for k in range(j, -1, -1):
            value = load(slopes, at(j, k)) * load(root, at(k, k))
            store(slopes, at(j, k), value)
            if k < j:
                add_to(slopes, at(k, k), 0.0 - value * load(root, at(j, k)))
            for other in range(k):
                add_to(slopes, at(j, other), 0.0 - value * load(root, at(k, other)))
                if k < j:
                    add_to(slopes, at(k, other), 0.0 - value * load(root, at(j, other)))


@helper
def _integrate(orthant: Orthant, shift: np.ndarray, net: np.ndarray, slopes: bool, sums: np.ndarray) -> Any:
    """The log probability. With `slopes`, `sums` gets its gradient in m, and then in the covariance."""
    size, level, whole = len(orthant.m), broadcast(-1e30), broadcast(0.0)
    clear(sums)
    for point in range(len(net)):
        value = _forward(orthant, shift, net[point], slopes)
        if any_lane(value > level + _RANGE):
            fade, level = exp(maximum(level - maximum(level, value), -_RANGE)), maximum(level, value)
            whole *= fade
            for row in range(len(sums) if slopes and point else 0):
                store(sums, row, fade * load(sums, row))
        weight = exp(maximum(value - level, -_RANGE))
        whole += weight
        if slopes:
            _reverse(orthant, weight, sums, sums[size:])
    if slopes:
        for row in range(len(sums)):
            store(sums, row, load(sums, row) / whole)
        _through_factor(orthant, sums[size:])
    return level + log(whole * (1.0 / len(net)))


@kernel
def order_integrals(gaps: Gaps, orders: Orders, net: np.ndarray, tilting: bool, scores: int) -> np.ndarray:
    """For each block, a row of log probabilities, and then any `scores` rows as `take_score` fills them.

    With `tilting`, the tilts are first set to suit these parameters.
    """
    new, size, blocks = aligned_empty, gaps.rungs - 1, len(orders.ladders)
    rungs, sites, pairs = new_rungs(gaps), new_sites(gaps), at(size, 0)
    orthant = Orthant(
        new(size), new(pairs), new(size), new(size), rungs.tier, sites.roles, new(_KINDS * size)
    )
    sums, steps = new(size + pairs), new(orders.loadings.shape[1])
    out = new(blocks * (1 + scores)).reshape(blocks, 1 + scores, LANES)
    for block in range(blocks):
        set_ladder(orders.ladders[block], rungs)
        mark_sites(gaps, rungs, sites)
        copy_rows(orders.means[block], rungs.means)
        set_margins(gaps, rungs, sites.m, sites.v)
        _add_tastes(orders.loadings[block], rungs, steps, sites.v)
        copy_rows(sites.m, orthant.m)
        copy_rows(sites.v, orthant.root)
        factorise(orthant.root, size)
        for k in range(size):
            store(orthant.sds, k, 1.0 / load(orthant.root, at(k, k)))
        if tilting:
            _set_tilt(gaps, rungs, sites, orthant)
            copy_rows(orthant.tilt, orders.tilts[block])
        copy_rows(orders.tilts[block], orthant.tilt)
        store(out[block], 0, _integrate(orthant, orders.shifts[block], net, scores > 0, sums))
        if scores:
            add_score(gaps, rungs, sums, sums[size:])
            take_score(gaps, rungs, out[block, 1:])
    return out
