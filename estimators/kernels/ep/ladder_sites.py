"""EP for a weak order: a site between each rung and each member of the tier above it.

The first m - 1 sites lie on the margins themselves. A tie above another tier adds more, each of which lies on
a sum of three margins. docs/debiasing.md has the formulas.
"""

from typing import Any, NamedTuple

import numpy as np

from estimators.kernels.ep.full import refit_site, sweep_margins, work_rows
from estimators.kernels.ep.ladder import Gaps, Rungs
from estimators.kernels.lanes.alignment import aligned_empty
from estimators.kernels.lanes.jit import allocating, helper
from estimators.kernels.lanes.packed import add_congruent, add_to, at, clear, move_along
from estimators.kernels.lanes.vectors import any_lane, broadcast, load, store, where


class Sites(NamedTuple):
    """Scratch space for one order."""

    roles: np.ndarray  # -1 where a site is in use, from the second row on, as `refit_site` reads them
    tau: np.ndarray
    nu: np.ndarray
    m: np.ndarray  # the margins' moments under the sites
    v: np.ndarray
    direction: np.ndarray  # of one site
    column: np.ndarray  # V times that
    precision: np.ndarray  # T, of all the sites, by rows
    on_m: np.ndarray
    on_v: np.ndarray
    work: np.ndarray


@allocating
def new_sites(gaps: Gaps) -> Sites:
    new, size = aligned_empty, gaps.rungs - 1
    count, pairs = size + len(gaps.ties), at(size, 0)
    moments, along = (new(size), new(pairs)), (new(size), new(size))
    scores = new(size * size), new(size), new(pairs)
    return Sites(new(count + 1), new(count), new(count), *moments, *along, *scores, new(work_rows(size)))


@helper
def mark_sites(gaps: Gaps, rungs: Rungs, sites: Sites) -> None:
    store(sites.roles, 0, broadcast(0.0))
    for site in range(len(sites.tau)):
        tie = site - len(sites.m)
        s, above = (site + 1, 0) if tie < 0 else (gaps.ties[tie, 0], gaps.ties[tie, 1])
        in_use = load(rungs.tier, s) - load(rungs.tier_above, s) > above
        store(sites.roles, site + 1, where(in_use, -1.0, 0.0))


@helper
def aim(gaps: Gaps, rungs: Rungs, tie: int, direction: np.ndarray) -> int:
    """The rung's margin, plus its parent's, less that of the parent's equal. It returns the entries set."""
    s = gaps.ties[tie, 0]
    parent = load(rungs.tier, s) - 1.0
    for k in range(s - 1):
        store(
            direction, k, where(parent == k + 1, 1.0, where(parent == k + 1 + gaps.ties[tie, 1], -1.0, 0.0))
        )
    store(direction, s - 1, broadcast(1.0))
    return s


@helper
def marginal(gaps: Gaps, rungs: Rungs, site: int, sites: Sites) -> tuple[Any, Any]:
    """The mean and the variance of what the site lies on. It sets `sites.column`."""
    size = len(sites.m)
    if site < size:
        for j in range(size):
            store(sites.column, j, load(sites.v, at(j, site)))
        return load(sites.m, site), load(sites.column, site)
    length, mean, variance = aim(gaps, rungs, site - size, sites.direction), broadcast(0.0), broadcast(0.0)
    for j in range(size):
        value = broadcast(0.0)
        for k in range(length):
            value += load(sites.v, at(j, k)) * load(sites.direction, k)
        store(sites.column, j, value)
        if j < length:
            mean += load(sites.direction, j) * load(sites.m, j)
            variance += load(sites.direction, j) * value
    return mean, variance


@helper
def move(shift: Any, loss: Any, sites: Sites) -> None:
    move_along(sites.column, shift, loss, sites.m, sites.v)


@helper
def sweep_from(first: int, gaps: Gaps, rungs: Rungs, sites: Sites) -> None:
    for site in range(first, len(sites.tau)):
        if any_lane(load(sites.roles, site + 1) < 0.0):
            mean, variance = marginal(gaps, rungs, site, sites)
            shift, loss = refit_site(site, sites.roles, mean, variance, sites.tau, sites.nu)
            move(shift, loss, sites)


@helper
def fit_sites(gaps: Gaps, rungs: Rungs, sites: Sites) -> None:
    """From sites of zero, with the margins' own moments in `sites`."""
    clear(sites.tau)
    clear(sites.nu)
    at_once = 1 if len(gaps.ties) else gaps.sweeps
    for _ in range(gaps.sweeps // at_once):
        sweep_margins(sites.roles, sites.m, sites.v, sites.tau, sites.nu, sites.work, at_once)
        sweep_from(len(sites.m), gaps, rungs, sites)


@helper
def sum_sites(gaps: Gaps, rungs: Rungs, sites: Sites) -> None:
    """Set T, and `on_m` to α = ν - Tm."""
    size, direction = len(sites.m), sites.direction
    clear(sites.precision)
    for j in range(size):
        store(sites.precision, j * size + j, load(sites.tau, j))
        store(sites.on_m, j, load(sites.nu, j))
    for site in range(size, len(sites.tau)):
        length = (
            aim(gaps, rungs, site - size, direction) if any_lane(load(sites.roles, site + 1) < 0.0) else 0
        )
        for j in range(length):
            add_to(sites.on_m, j, load(sites.nu, site) * load(direction, j))
            for k in range(length):
                add_to(
                    sites.precision,
                    j * size + k,
                    load(sites.tau, site) * load(direction, j) * load(direction, k),
                )
    for j in range(size):
        for k in range(size):
            add_to(sites.on_m, j, 0.0 - load(sites.precision, j * size + k) * load(sites.m, k))


@helper
def site_score(gaps: Gaps, rungs: Rungs, sites: Sites, outer: float, weight: Any) -> None:
    """`on_m` = α and `on_v` = `outer` αα' - T + TVT, both times `weight`."""
    size, alpha = len(sites.m), sites.on_m
    if len(gaps.ties):
        sum_sites(gaps, rungs, sites)
        for j in range(size):
            for k in range(j + 1):
                value = outer * load(alpha, j) * load(alpha, k) - load(sites.precision, j * size + k)
                store(sites.on_v, at(j, k), value)
        add_congruent(sites.precision, sites.v, sites.column, sites.on_v)
        for index in range(len(sites.on_v)):
            store(sites.on_v, index, weight * load(sites.on_v, index))
    for j in range(0 if len(gaps.ties) else size):  # T is diagonal
        store(alpha, j, load(sites.nu, j) - load(sites.tau, j) * load(sites.m, j))
        kept, site = outer * weight * load(alpha, j), weight * load(sites.tau, j)
        for k in range(j + 1):
            value = kept * load(alpha, k) + site * load(sites.v, at(j, k)) * load(sites.tau, k)
            store(sites.on_v, at(j, k), value - site if k == j else value)
    for j in range(size):
        store(alpha, j, weight * load(alpha, j))
