"""One choice's part in a household's EP, under a factor covariance, at a cost of d k² + k r².

Tastes u add zⱼ'u to gⱼ, where zⱼ is the chosen covariates X_y less rival j's. Given u, x has the covariance
Vₓ of a pooled choice, and its mean falls by Vₓ W u, with W = Σ τⱼ aⱼ zⱼ'. See docs/debiasing.md.
"""

from typing import Any, NamedTuple

import numpy as np

from estimators.kernels.ep.evidence import log_site_mean, log_site_scale
from estimators.kernels.ep.factor import (
    Factors,
    Race,
    aim,
    condition,
    forget,
    line_up,
    marginal,
    race_in,
    race_rows,
    site_scores,
    sweep,
)
from estimators.kernels.ep.occasions import Belief, parts
from estimators.kernels.lanes.alignment import aligned_empty
from estimators.kernels.lanes.blocks import Panel, add_tastes
from estimators.kernels.lanes.jit import allocating, helper, inline
from estimators.kernels.lanes.normal import maximum, minimum
from estimators.kernels.lanes.packed import add_to, at, clear, move_along
from estimators.kernels.lanes.vectors import broadcast, load, store, where


class Work(NamedTuple):
    """Scratch space for one choice. A matrix with a column for each taste is held by rows."""

    means: np.ndarray
    score: np.ndarray
    column: np.ndarray
    shifted: np.ndarray  # the means at ū
    race: np.ndarray
    extra: np.ndarray  # as for `site_scores`
    links: np.ndarray  # W
    slopes: np.ndarray  # F: of x's mean in u, and then a row for X_y
    spread: np.ndarray  # F V
    moved: np.ndarray  # F V F'


@allocating
def new_work(errors: Factors, size: int, r: int) -> Work:
    new, d, k = aligned_empty, size + 1, errors.rank
    return Work(
        new(size),
        new(size + d * k + errors.last + 1),
        new(k + 2),
        new(size),
        new(race_rows(d, k) + 2 * d),
        new(d * (k + 1) + 1),
        new((k + 1) * r),
        new((k + 2) * r),
        new((k + 2) * r),
        new(at(k + 2, 0)),
    )


@inline
def spare_rows(errors: Factors, size: int) -> int:
    return 0


@helper
def _link(errors: Factors, occasion: np.ndarray, panel: Panel, race: Race, work: Work) -> None:
    """W and F, for the sites that `race` is conditioned on."""
    size, r, terms = errors.rank + 1, len(work.links) // (errors.rank + 1), panel.terms
    roles, tau, _, columns = parts(occasion, len(work.means))
    chosen = work.slopes[size * r :]
    clear(work.links)
    clear(chosen)
    clear(race.sums)
    for j in range(len(roles)):
        aim(errors, j, race)
        for f in range(size):
            add_to(race.sums, f, load(tau, j) * load(race.direction, f))
    for t in range(len(terms)):
        j, x = terms[t, 0] + 1, panel.units[t] * load(columns, terms[t, 2])
        add_to(chosen, terms[t, 1], where(load(roles, j) > 0.0, x, 0.0))
        aim(errors, j, race)
        for f in range(size):
            add_to(work.links, f * r + terms[t, 1], 0.0 - x * load(tau, j) * load(race.direction, f))
    for a in range(r):
        for f in range(size):
            add_to(work.links, f * r + a, load(race.sums, f) * load(chosen, a))
        for f in range(size):
            value = broadcast(0.0)
            for g in range(size):
                value -= load(race.cov, at(f, g)) * load(work.links, g * r + a)
            store(work.slopes, f * r + a, value)


@helper
def _spread(belief: Belief, work: Work) -> None:
    r = len(belief.mean)
    for f in range(len(work.column)):
        for a in range(r):
            value = broadcast(0.0)
            for b in range(r):
                value += load(belief.cov, at(a, b)) * load(work.slopes, f * r + b)
            store(work.spread, f * r + a, value)
        for g in range(f + 1):
            value = broadcast(0.0)
            for a in range(r):
                value += load(work.spread, f * r + a) * load(work.slopes, g * r + a)
            store(work.moved, at(f, g), value)


@helper
def _project(
    errors: Factors, occasion: np.ndarray, panel: Panel, belief: Belief, race: Race, work: Work
) -> None:
    """Condition `race` on the sites at tastes of ū, and set what their spread V adds. Terms come by row."""
    k, r, terms, last = errors.rank, len(belief.mean), panel.terms, 0
    roles, tau, nu, columns = parts(occasion, len(work.means))
    for j in range(len(work.means)):
        store(work.shifted, j, load(work.means, j))
    add_tastes(columns, panel, belief.mean, work.shifted)
    line_up(errors, work.shifted, roles, race)
    condition(errors, tau, nu, race)
    _link(errors, occasion, panel, race, work)
    _spread(belief, work)
    for j in range(len(roles)):
        first, variance = last, broadcast(0.0)
        clear(work.column)
        while last < len(terms) and terms[last, 0] + 1 == j:
            x = panel.units[last] * load(columns, terms[last, 2])
            for f in range(k + 2):
                add_to(work.column, f, x * load(work.spread, f * r + terms[last, 1]))
            for t in range(first, last + 1):
                pair = x * (panel.units[t] * (1 + (t < last))) * load(columns, terms[t, 2])
                variance += pair * load(belief.cov, at(terms[last, 1], terms[t, 1]))
            last += 1
        aim(errors, j, race)
        for f in range(k + 2):
            value = load(work.moved, at(f, k + 1)) - load(work.column, f)
            for g in range(k + 1):
                value += load(work.moved, at(f, g)) * load(race.direction, g)
            if f < k:
                store(work.extra, len(roles) + j * k + f, value)
            value -= load(work.column, f)
            variance += value * load(race.direction, f) if f <= k else value
        store(work.extra, j, maximum(variance, 0.0))
    store(work.extra, len(work.extra) - 1, load(work.moved, at(k, k)))


@helper
def _share(errors: Factors, roles: np.ndarray, race: Race, work: Work) -> None:
    """Count the chosen alternative's taste as part of its own error, which every rival's site then narrows.

    It leaves each gⱼ's moments as they are, and so only speeds the way to the same sites.
    """
    least, whole, count = broadcast(1e30), broadcast(0.0), broadcast(1e-9)
    for j in range(len(roles)):
        rival, variance = load(roles, j) < 0.0, load(work.extra, j)
        least, whole = where(rival, minimum(least, variance), least), where(rival, whole + variance, whole)
        count += where(rival, 1.0, 0.0)
    shared, sd = minimum(least, 0.5 * whole / count), load(race.direction, errors.rank)
    add_to(race.cov, at(errors.rank, errors.rank), shared / (sd * sd))
    for j in range(len(roles)):
        store(work.extra, j, maximum(load(work.extra, j) - shared, 0.0))


@helper
def _add_message(
    errors: Factors, occasion: np.ndarray, panel: Panel, belief: Belief, race: Race, work: Work
) -> None:
    """h += Σ αⱼ zⱼ and Λ += Σ τⱼ zⱼ zⱼ' - W'VₓW, for tastes of zero."""
    k, r, terms, alphas = errors.rank, len(belief.mean), panel.terms, race.rest
    roles, tau, nu, columns = parts(occasion, len(work.means))
    line_up(errors, work.means, roles, race)
    condition(errors, tau, nu, race)
    _link(errors, occasion, panel, race, work)
    pull, firmness, chosen, other = broadcast(0.0), broadcast(0.0), work.slopes[(k + 1) * r :], work.spread
    for j in range(len(roles)):
        store(alphas, j, load(nu, j) - load(tau, j) * marginal(errors, j, race)[0])
        pull, firmness = pull + load(alphas, j), firmness + load(tau, j)
    first = 0
    for t in range(len(terms)):
        j, x = terms[t, 0] + 1, panel.units[t] * load(columns, terms[t, 2])
        first = first if terms[first, 0] == terms[t, 0] else t
        add_to(belief.pull, terms[t, 1], 0.0 - x * load(alphas, j))
        for s in range(first, t + 1):
            copies = 1 + (s < t and terms[s, 1] == terms[t, 1])
            pair = x * (panel.units[s] * copies) * load(columns, terms[s, 2])
            add_to(belief.precision, at(terms[t, 1], terms[s, 1]), load(tau, j) * pair)
    for a in range(r):
        add_to(belief.pull, a, pull * load(chosen, a))
        store(
            other, a, load(work.links, k * r + a) / load(race.direction, k) - 0.5 * firmness * load(chosen, a)
        )
        for b in range(a + 1):
            value = load(chosen, a) * load(other, b) + load(other, a) * load(chosen, b)
            for f in range(k + 1):
                value += load(work.links, f * r + a) * load(work.slopes, f * r + b)
            add_to(belief.precision, at(a, b), value)


@helper
def refit(
    errors: Factors, occasion: np.ndarray, panel: Panel, belief: Belief, work: Work, sited: bool, gain: float
) -> None:
    """As for a full covariance."""
    race, (roles, tau, nu, _) = race_in(errors, work.race), parts(occasion, len(work.means))
    _project(errors, occasion, panel, belief, race, work)
    if not sited:
        _share(errors, roles, race, work)
    sweep(errors, roles, work.extra, gain, tau, nu, race)
    _add_message(errors, occasion, panel, belief, race, work)


@helper
def set_score(errors: Factors, occasion: np.ndarray, panel: Panel, belief: Belief, work: Work) -> None:
    """`work.score`, as `factor_score` fills it."""
    race, (roles, tau, nu, _) = race_in(errors, work.race), parts(occasion, len(work.means))
    _project(errors, occasion, panel, belief, race, work)
    site_scores(errors, roles, work.extra, tau, nu, race, work.score)


@helper
def evidence(errors: Factors, occasion: np.ndarray, panel: Panel, belief: Belief, work: Work) -> Any:
    """As for a full covariance."""
    race, (roles, tau, nu, _) = race_in(errors, work.race), parts(occasion, len(work.means))
    value = broadcast(0.0)
    _project(errors, occasion, panel, belief, race, work)
    for j in range(len(roles)):
        mean, variance = marginal(errors, j, race)
        variance += load(work.extra, j)
        value += log_site_scale(
            load(roles, j) < 0.0, mean, variance, errors.variances[j], load(tau, j), load(nu, j)
        )
    line_up(errors, work.means, roles, race)
    forget(race)
    for j in range(len(roles)):
        mean, variance = marginal(errors, j, race)
        value += log_site_mean(mean, variance, load(tau, j), load(nu, j))
        inverse = 1.0 / (1.0 + load(tau, j) * variance)
        shift = (load(nu, j) - load(tau, j) * mean) * inverse
        move_along(race.column, shift, load(tau, j) * inverse, race.mean, race.cov)
    return value
