"""One choice's part in a household's EP, under a full covariance. docs/debiasing.md has the formulas."""

from typing import Any, NamedTuple

import numpy as np

from estimators.kernels.ep.evidence import log_site_mean, log_site_scale
from estimators.kernels.ep.full import refit_site, site_score, to_margins
from estimators.kernels.ep.occasions import Belief, parts
from estimators.kernels.ep.score_sums import add_coef_score
from estimators.kernels.lanes.alignment import aligned_empty
from estimators.kernels.lanes.blocks import Panel, add_tastes
from estimators.kernels.lanes.jit import allocating, helper, inline
from estimators.kernels.lanes.packed import add_congruent, add_to, at, clear, copy_rows
from estimators.kernels.lanes.vectors import broadcast, load, store, where


class Work(NamedTuple):
    """Scratch space for one choice. `score` ends in the margins' covariance, until `site_score` fills it."""

    means: np.ndarray
    m: np.ndarray
    score: np.ndarray
    shift: np.ndarray
    spread: np.ndarray
    moved: np.ndarray
    carry: np.ndarray
    products: np.ndarray
    column: np.ndarray
    sums: np.ndarray


@allocating
def new_work(cov: np.ndarray, size: int, r: int) -> Work:
    new, pairs = aligned_empty, len(cov)
    return Work(
        new(size),
        new(size),
        new(size + pairs),
        new(size),
        new(pairs),
        new(pairs),
        new(size * size),
        new(size * r),
        new(size),
        new(size),
    )


@helper
def _project(columns: np.ndarray, panel: Panel, belief: Belief, work: Work) -> None:
    """The belief's share of the utilities' moments: shift = ΔX ū and spread = ΔX V ΔX'."""
    terms, r, products, spread = panel.terms, len(belief.mean), work.products, work.spread
    clear(work.shift)
    add_tastes(columns, panel, belief.mean, work.shift)
    clear(products)
    for t in range(len(terms)):
        x = panel.units[t] * load(columns, terms[t, 2])
        for k in range(r):
            add_to(products, terms[t, 0] * r + k, x * load(belief.cov, at(terms[t, 1], k)))
    clear(spread)
    for t in range(len(terms)):
        x = panel.units[t] * load(columns, terms[t, 2])
        for j in range(terms[t, 0] + 1):
            add_to(spread, at(terms[t, 0], j), x * load(products, j * r + terms[t, 1]))


@inline
def spare_rows(cov: np.ndarray, size: int) -> int:
    """At the end of an occasion, for the (m, W) of its sites."""
    return size + len(cov)


@helper
def _move_along(
    k: int, first: int, shift: Any, loss: Any, m: np.ndarray, v: np.ndarray, column: np.ndarray
) -> None:
    """With c the column k of V: m += `shift` c and V -= `loss` cc', for the margins from `first` on."""
    for j in range(first, len(m)):
        store(column, j, load(v, at(j, k)))
    for j in range(first, len(m)):
        add_to(m, j, shift * load(column, j))
        factor, start = loss * load(column, j), at(j, 0)
        for other in range(first, j + 1):
            store(v, start + other, load(v, start + other) - factor * load(column, other))


@helper
def _condition(cov: np.ndarray, occasion: np.ndarray, work: Work) -> None:
    """The margins' moments (m, W) under the choice's sites, for tastes of zero. The occasion keeps them."""
    size = len(work.m)
    (roles, tau, nu, _), m, v = parts(occasion, size), work.m, work.score[size:]
    to_margins(cov, work.means, roles, m, v, work.column)
    for k in range(size):
        inverse = 1.0 / (1.0 + load(tau, k) * load(v, at(k, k)))
        shift = (load(nu, k) - load(tau, k) * load(m, k)) * inverse
        _move_along(k, 0, shift, load(tau, k) * inverse, m, v, work.column)
    kept = occasion[len(occasion) - len(work.score) :]
    copy_rows(m, kept[:size])
    copy_rows(v, kept[size:])


@helper
def _set_margins(
    cov: np.ndarray, occasion: np.ndarray, panel: Panel, belief: Belief, work: Work, sited: bool
) -> None:
    """The margins' moments under the belief too, which reach them through I - WT."""
    size = len(work.m)
    (roles, tau, _, columns), m, v = parts(occasion, size), work.m, work.score[size:]
    if sited:
        kept = occasion[len(occasion) - len(work.score) :]
        copy_rows(kept, m)
        copy_rows(kept[size:], v)
    else:
        to_margins(cov, work.means, roles, m, v, work.column)
    _project(columns, panel, belief, work)
    to_margins(work.spread, work.shift, roles, work.sums, work.moved, work.column)
    if not sited:
        for j in range(size):
            add_to(m, j, load(work.sums, j))
        for index in range(len(v)):
            add_to(v, index, load(work.moved, index))
        return
    for j in range(size):
        for k in range(size):
            carry = broadcast(j == k) - load(v, at(j, k)) * load(tau, k)
            store(work.carry, j * size + k, carry)
            add_to(m, j, carry * load(work.sums, k))
    add_congruent(work.carry, work.moved, work.column, v)


@helper
def _add_message(cov: np.ndarray, occasion: np.ndarray, panel: Panel, belief: Belief, work: Work) -> None:
    """h += ΔX'M'α and Λ += ΔX'M'(T - TWT)MΔX."""
    size, r, terms, products = len(work.m), len(belief.mean), panel.terms, work.products
    roles, tau, nu, columns = parts(occasion, size)
    _condition(cov, occasion, work)
    site_score(roles, work.m, tau, nu, 0.0, work.column, work.sums, work.score)
    add_coef_score(columns, terms, panel.units, work.score, belief.pull)
    clear(products)
    for t in range(len(terms)):
        x = panel.units[t] * load(columns, terms[t, 2])
        for j in range(size):  # a score holds half of each diagonal entry
            value = (1 + (j == terms[t, 0])) * load(work.score, size + at(j, terms[t, 0]))
            add_to(products, j * r + terms[t, 1], x * value)
    for t in range(len(terms)):
        x = -panel.units[t] * load(columns, terms[t, 2])
        for k in range(terms[t, 1] + 1):
            add_to(belief.precision, at(terms[t, 1], k), x * load(products, terms[t, 0] * r + k))


@helper
def refit(
    cov: np.ndarray, occasion: np.ndarray, panel: Panel, belief: Belief, work: Work, sited: bool, gain: float
) -> None:
    """Refit the choice's sites to the belief, and add what they then say to its h and Λ.

    `work.means` come set, for tastes of zero.
    """
    size = len(work.m)
    (roles, tau, nu, _), v = parts(occasion, size), work.score[size:]
    _set_margins(cov, occasion, panel, belief, work, sited)
    for k in range(size):
        old_tau, old_nu = load(tau, k), load(nu, k)
        shift, loss = refit_site(k, roles, load(work.m, k), load(v, at(k, k)), tau, nu)
        _move_along(k, k + 1, shift, loss, work.m, v, work.column)
        store(tau, k, old_tau + gain * (load(tau, k) - old_tau))
        store(nu, k, old_nu + gain * (load(nu, k) - old_nu))
    _add_message(cov, occasion, panel, belief, work)


@helper
def set_score(cov: np.ndarray, occasion: np.ndarray, panel: Panel, belief: Belief, work: Work) -> None:
    """`work.score`, as `ep_score` fills it."""
    roles, tau, nu, _ = parts(occasion, len(work.m))
    _set_margins(cov, occasion, panel, belief, work, True)
    site_score(roles, work.m, tau, nu, 1.0, work.column, work.sums, work.score)


@helper
def evidence(cov: np.ndarray, occasion: np.ndarray, panel: Panel, belief: Belief, work: Work) -> Any:
    """The log of the choice's scaled sites, averaged over its errors for tastes of zero."""
    size, value = len(work.m), broadcast(0.0)
    (roles, tau, nu, _), m, v = parts(occasion, size), work.m, work.score[size:]
    _set_margins(cov, occasion, panel, belief, work, True)
    for k in range(size):
        active = where(load(roles, k + 1) > 0.0, load(roles, 0), load(roles, k + 1)) < 0.0
        value += log_site_scale(active, load(m, k), load(v, at(k, k)), 0.0, load(tau, k), load(nu, k))
    to_margins(cov, work.means, roles, m, v, work.column)
    for k in range(size):
        value += log_site_mean(load(m, k), load(v, at(k, k)), load(tau, k), load(nu, k))
        inverse = 1.0 / (1.0 + load(tau, k) * load(v, at(k, k)))
        shift = (load(nu, k) - load(tau, k) * load(m, k)) * inverse
        _move_along(k, k + 1, shift, load(tau, k) * inverse, m, v, work.column)
    return value
