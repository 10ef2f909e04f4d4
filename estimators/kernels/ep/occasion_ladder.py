"""One order's part in a household's EP. It is as for one choice under a full covariance, on the rungs."""

from typing import Any, NamedTuple

import numpy as np

from estimators.kernels.ep.evidence import log_site_mean, log_site_scale
from estimators.kernels.ep.ladder import (
    Gaps,
    Rungs,
    add_score,
    new_rungs,
    set_indices,
    set_ladder,
    set_margins,
    take_score,
    to_steps,
)
from estimators.kernels.ep.ladder_draws import draw_order
from estimators.kernels.ep.ladder_sites import (
    Sites,
    marginal,
    mark_sites,
    move,
    new_sites,
    site_score,
    sum_sites,
    sweep_from,
)
from estimators.kernels.ep.occasions import Belief, parts
from estimators.kernels.lanes.alignment import aligned_empty
from estimators.kernels.lanes.blocks import Panel
from estimators.kernels.lanes.jit import allocating, helper, inline
from estimators.kernels.lanes.packed import add_congruent, add_to, at, clear, copy_rows, factorise
from estimators.kernels.lanes.vectors import any_lane, broadcast, load, store, where


class Work(NamedTuple):
    """Scratch space for one order."""

    means: np.ndarray  # the rows of `rungs.means` that follow the base's
    score: np.ndarray
    rungs: Rungs
    sites: Sites
    slopes: np.ndarray  # A, the margins' in the tastes, by rows
    products: np.ndarray


@allocating
def new_work(gaps: Gaps, size: int, r: int) -> Work:
    new, rungs, m = aligned_empty, new_rungs(gaps), gaps.rungs
    count = at(size, 0) if gaps.rank < 0 else len(rungs.totals) - size - 1
    return Work(rungs.means[1:], new(size + count), rungs, new_sites(gaps), new(m * r), new(m * r))


@inline
def spare_rows(gaps: Gaps, size: int) -> int:
    """At the end of an occasion: its ladder, its sites' τ and ν, and their (m, W) for tastes of zero."""
    margins = gaps.rungs - 1
    return 3 * gaps.rungs + 2 * (margins + len(gaps.ties)) + margins + at(margins, 0)


@inline
def _stored(gaps: Gaps, occasion: np.ndarray) -> tuple[np.ndarray, ...]:
    rest, count = occasion[len(occasion) - spare_rows(gaps, 0) :], gaps.rungs - 1 + len(gaps.ties)
    ladder, rest = rest[: 3 * gaps.rungs], rest[3 * gaps.rungs :]
    moments = rest[2 * count :]
    return ladder, rest[:count], rest[count : 2 * count], moments[: gaps.rungs - 1], moments[gaps.rungs - 1 :]


@helper
def redraw(gaps: Gaps, occasion: np.ndarray, signs: np.ndarray, stream: np.ndarray, work: Work) -> None:
    """A fresh order at `work.means`, in the lanes whose sign is negative."""
    ladder, rungs, sites = _stored(gaps, occasion)[0], work.rungs, work.sites
    set_ladder(ladder, rungs)
    set_margins(gaps, rungs, sites.m, sites.v)
    factorise(sites.v, len(sites.m))
    draw_order(ladder, sites.m, sites.v, stream, rungs)
    for s in range(gaps.rungs):
        store(ladder, s, where(load(signs, 0) < 0.0, load(rungs.alternatives, s), load(ladder, s)))


@helper
def _set_slopes(columns: np.ndarray, panel: Panel, r: int, work: Work) -> None:
    terms = panel.terms
    clear(work.products)
    for t in range(len(terms)):
        x = panel.units[t] * load(columns, terms[t, 2])
        for s in range(len(work.rungs.tier)):
            is_its = load(work.rungs.alternatives, s) == terms[t, 0] + 1
            add_to(work.products, s * r + terms[t, 1], where(is_its, x, 0.0))
    to_steps(work.rungs, work.products, work.slopes, r)


@helper
def _project(belief: Belief, work: Work) -> None:
    """The belief's share of the margins' moments, A ū and A V A', into `on_m` and `on_v`."""
    r, sites = len(belief.mean), work.sites
    for j in range(len(sites.m)):
        shift = broadcast(0.0)
        for a in range(r):
            shift += load(work.slopes, j * r + a) * load(belief.mean, a)
            value = broadcast(0.0)
            for b in range(r):
                value += load(belief.cov, at(a, b)) * load(work.slopes, j * r + b)
            store(work.products, a, value)
        store(sites.on_m, j, shift)
        for k in range(j + 1):
            value = broadcast(0.0)
            for a in range(r):
                value += load(work.products, a) * load(work.slopes, k * r + a)
            store(sites.on_v, at(j, k), value)


@helper
def _believe(gaps: Gaps, occasion: np.ndarray, panel: Panel, belief: Belief, work: Work, sited: bool) -> None:
    """The margins' moments under the occasion's sites and the belief, which reaches them through I - WT."""
    (ladder, tau, nu, m, w), rungs, sites = _stored(gaps, occasion), work.rungs, work.sites
    size, carry = len(m), rungs.square
    set_ladder(ladder, rungs)
    mark_sites(gaps, rungs, sites)
    if not sited:
        clear(tau)
        clear(nu)
        set_margins(gaps, rungs, m, w)
    for source, target in ((tau, sites.tau), (nu, sites.nu), (m, sites.m), (w, sites.v)):
        copy_rows(source, target)
    sum_sites(gaps, rungs, sites)
    _set_slopes(parts(occasion, len(work.means))[3], panel, len(belief.mean), work)
    _project(belief, work)
    for j in range(size):
        for k in range(size):
            value = broadcast(j == k)
            for other in range(size) if len(gaps.ties) else range(k, k + 1):
                value -= load(w, at(j, other)) * load(sites.precision, other * size + k)
            store(carry, j * size + k, value)
            add_to(sites.m, j, value * load(sites.on_m, k))
    add_congruent(carry, sites.on_v, sites.column, sites.v)


@helper
def _condition(gaps: Gaps, work: Work) -> Any:
    """The margins' moments under the sites, for tastes of zero. It returns the log of the sites' mean."""
    sites, value = work.sites, broadcast(0.0)
    set_margins(gaps, work.rungs, sites.m, sites.v)
    for site in range(len(sites.tau)):
        if any_lane(load(sites.roles, site + 1) < 0.0):
            mean, variance = marginal(gaps, work.rungs, site, sites)
            value += log_site_mean(mean, variance, load(sites.tau, site), load(sites.nu, site))
            inverse = 1.0 / (1.0 + load(sites.tau, site) * variance)
            shift = (load(sites.nu, site) - load(sites.tau, site) * mean) * inverse
            move(shift, load(sites.tau, site) * inverse, sites)
    return value


@helper
def _add_message(gaps: Gaps, occasion: np.ndarray, belief: Belief, work: Work) -> None:
    """h += A'α and Λ += A'(T - TWT)A, for tastes of zero."""
    (_, _, _, m, w), sites, r = _stored(gaps, occasion), work.sites, len(belief.mean)
    _condition(gaps, work)
    copy_rows(sites.m, m)
    copy_rows(sites.v, w)
    site_score(gaps, work.rungs, sites, 0.0, broadcast(1.0))
    for a in range(r):
        for j in range(len(m)):
            add_to(belief.pull, a, load(work.slopes, j * r + a) * load(sites.on_m, j))
            value = broadcast(0.0)
            for k in range(len(m)):
                value += load(sites.on_v, at(j, k)) * load(work.slopes, k * r + a)
            store(sites.column, j, value)
        for b in range(a + 1):
            value = load(belief.precision, at(a, b))
            for j in range(len(m)):
                value -= load(sites.column, j) * load(work.slopes, j * r + b)
            store(belief.precision, at(a, b), value)


@helper
def refit(
    gaps: Gaps, occasion: np.ndarray, panel: Panel, belief: Belief, work: Work, sited: bool, gain: float
) -> None:
    (_, tau, nu, _, _), sites = _stored(gaps, occasion), work.sites
    _believe(gaps, occasion, panel, belief, work, sited)
    sweep_from(0, gaps, work.rungs, sites)
    for old, new in ((tau, sites.tau), (nu, sites.nu)):
        for site in range(len(old)):
            add_to(old, site, gain * (load(new, site) - load(old, site)))
        copy_rows(old, new)
    _add_message(gaps, occasion, belief, work)


@helper
def set_score(gaps: Gaps, occasion: np.ndarray, panel: Panel, belief: Belief, work: Work) -> None:
    _believe(gaps, occasion, panel, belief, work, True)
    site_score(gaps, work.rungs, work.sites, 1.0, broadcast(1.0))
    set_indices(work.rungs)
    add_score(gaps, work.rungs, work.sites.on_m, work.sites.on_v)
    take_score(gaps, work.rungs, work.score)


@helper
def evidence(gaps: Gaps, occasion: np.ndarray, panel: Panel, belief: Belief, work: Work) -> Any:
    sites, value = work.sites, broadcast(0.0)
    _believe(gaps, occasion, panel, belief, work, True)
    for site in range(len(sites.tau)):
        mean, variance = marginal(gaps, work.rungs, site, sites)
        active = load(sites.roles, site + 1) < 0.0
        value += log_site_scale(active, mean, variance, 0.0, load(sites.tau, site), load(sites.nu, site))
    return value + _condition(gaps, work)
