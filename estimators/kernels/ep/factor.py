"""The score of one choice under a factor covariance, by EP in k + 1 dimensions, with a row in each lane.

Given x, which holds the factors and the chosen alternative's own error in SDs, rival j loses with probability
Φ(gⱼ/σⱼ), where gⱼ = cⱼ + aⱼ'x. Each such term is replaced by a site exp(νⱼgⱼ - τⱼgⱼ²/2), which is flat for
the chosen and the unavailable. docs/debiasing.md has the formulas.
"""

from typing import Any, NamedTuple

import numpy as np

from estimators.kernels.ep.full import HIGHEST, LOWEST
from estimators.kernels.lanes.jit import helper, inline
from estimators.kernels.lanes.normal import hazard, maximum, minimum
from estimators.kernels.lanes.packed import add_to, at, clear, entry, invert_above_identity, move_along
from estimators.kernels.lanes.vectors import any_lane, broadcast, load, sqrt, store, where


class Factors(NamedTuple):
    """A `Structure`, in float32."""

    loadings: np.ndarray  # by rows: flat, or with lanes of their own
    variances: np.ndarray
    rank: int
    last: int  # of the free variances: the alternatives from this one on share it
    sweeps: int
    highest: float  # in SDs: a rival that is further ahead counts as this far


class Race(NamedTuple):
    """Scratch space for one choice."""

    gaps: np.ndarray  # cⱼ: the chosen mean less j's
    chosen: np.ndarray  # the chosen alternative's loadings
    direction: np.ndarray  # aⱼ, which ends in the chosen alternative's SD
    column: np.ndarray  # V aⱼ
    mean: np.ndarray  # x̄
    cov: np.ndarray  # V, packed
    sums: np.ndarray
    rest: np.ndarray


@inline
def race_rows(d: int, rank: int) -> int:
    return d + 5 * (rank + 1) + at(rank + 1, 0)


@inline
def race_in(errors: Factors, work: np.ndarray) -> Race:
    d, n = len(errors.variances), errors.rank + 1
    small, end = work[d:], race_rows(d, errors.rank)
    return Race(
        work[:d],
        small[:n],
        small[n : 2 * n],
        small[2 * n : 3 * n],
        small[3 * n : 4 * n],
        work[d + 5 * n : end],
        small[4 * n : 5 * n],
        work[end:],
    )


@helper
def line_up(errors: Factors, means: np.ndarray, roles: np.ndarray, race: Race) -> None:
    """Set the gaps, and what the chosen alternative gives to every aⱼ. `means` are differenced."""
    rank, top, variance = errors.rank, broadcast(0.0), broadcast(errors.variances[0])
    for j in range(len(means)):
        chosen = load(roles, j + 1) > 0.0
        top, variance = where(chosen, load(means, j), top), where(chosen, errors.variances[j + 1], variance)
    store(race.direction, rank, sqrt(variance))
    for f in range(rank):
        value = broadcast(0.0)
        for j in range(len(roles)):
            value = where(load(roles, j) > 0.0, entry(errors.loadings, j * rank + f), value)
        store(race.chosen, f, value)
    store(race.gaps, 0, top)
    for j in range(len(means)):
        store(race.gaps, j + 1, top - load(means, j))


@inline
def aim(errors: Factors, j: int, race: Race) -> None:
    for f in range(errors.rank):
        store(race.direction, f, load(race.chosen, f) - entry(errors.loadings, j * errors.rank + f))


@inline
def marginal(errors: Factors, j: int, race: Race) -> tuple[Any, Any]:
    """The mean and the variance of gⱼ. It leaves aⱼ and V aⱼ in `race`."""
    aim(errors, j, race)
    mean, variance = load(race.gaps, j), broadcast(0.0)
    for f in range(errors.rank + 1):
        value = broadcast(0.0)
        for g in range(errors.rank + 1):
            value += load(race.cov, at(f, g)) * load(race.direction, g)
        store(race.column, f, value)
        mean += load(race.direction, f) * load(race.mean, f)
        variance += load(race.direction, f) * value
    return mean, variance


@helper
def forget(race: Race) -> None:
    """x is N(0, I), as before any site."""
    clear(race.mean)
    for f in range(len(race.mean)):
        for g in range(f + 1):
            store(race.cov, at(f, g), broadcast(f == g))


@helper
def condition(errors: Factors, tau: np.ndarray, nu: np.ndarray, race: Race) -> None:
    """Set x̄ and V to what the sites make them."""
    size = errors.rank + 1
    forget(race)
    clear(race.sums)
    for j in range(len(race.gaps)):
        aim(errors, j, race)
        pull = load(nu, j) - load(tau, j) * load(race.gaps, j)
        for f in range(size):
            add_to(race.sums, f, pull * load(race.direction, f))
            weighted = load(tau, j) * load(race.direction, f)
            for g in range(f + 1):
                add_to(race.cov, at(f, g), weighted * load(race.direction, g))
    invert_above_identity(race.cov, race.column)
    for f in range(size):
        for g in range(size):
            add_to(race.mean, f, load(race.cov, at(f, g)) * load(race.sums, g))


@helper
def sweep(
    errors: Factors,
    roles: np.ndarray,
    extra: np.ndarray,
    gain: float,
    tau: np.ndarray,
    nu: np.ndarray,
    race: Race,
) -> None:
    """Refit each site in turn, and keep `gain` of its change. Any `extra` adds to the variances of the gⱼ."""
    for j in range(len(roles)):
        mean, variance = marginal(errors, j, race)
        if len(extra):
            variance += load(extra, j)
        old_tau, old_nu = load(tau, j), load(nu, j)
        widen = 1.0 / maximum(1.0 - old_tau * variance, 1e-3)
        cavity_mean, cavity_variance = (mean - old_nu * variance) * widen, variance * widen
        inverse_sd = 1.0 / sqrt(cavity_variance + errors.variances[j])
        bound = minimum(maximum(0.0 - cavity_mean * inverse_sd, LOWEST), errors.highest)
        ratio = where(load(roles, j) < 0.0, hazard(bound), 0.0)
        shrink, far = ratio * (ratio - bound), bound > HIGHEST
        if any_lane(far):  # float32 loses the difference there
            shrink = where(far & (ratio > 0.0), 1.0 - 1.0 / (bound * bound + 6.0), shrink)
        slope, bend = ratio * inverse_sd, shrink * inverse_sd * inverse_sd
        narrow = 1.0 / (1.0 - bend * cavity_variance)
        store(tau, j, old_tau + gain * (bend * narrow - old_tau))
        store(nu, j, old_nu + gain * ((slope + bend * cavity_mean) * narrow - old_nu))

        shift, loss = widen * (slope - old_nu + old_tau * mean), widen * (bend * widen - old_tau)
        move_along(race.column, shift, loss, race.mean, race.cov)


@helper
def site_scores(
    errors: Factors,
    roles: np.ndarray,
    extra: np.ndarray,
    tau: np.ndarray,
    nu: np.ndarray,
    race: Race,
    score: np.ndarray,
) -> None:
    """As `factor_score`, from the sites. Any `extra` holds what tastes add to the moments of x and the gⱼ.

    That is d rows for the gⱼ's variances, d k for their covariances with the factors, and one for V's last.
    """
    d, rank = len(roles), errors.rank
    on_loadings, on_variances = score[d - 1 :], score[d - 1 + d * rank :]
    clear(race.sums)
    clear(on_variances)
    for j in range(d):
        mean, variance = marginal(errors, j, race)
        if len(extra):
            variance += load(extra, j)
            for f in range(rank):
                add_to(race.column, f, load(extra, d + j * rank + f))
        site = load(tau, j)
        alpha = load(nu, j) - site * mean
        if j:
            store(score, j - 1, 0.0 - alpha)
        add_to(race.sums, rank, alpha)
        for f in range(rank):
            value = alpha * load(race.mean, f) - site * load(race.column, f)
            add_to(race.sums, f, value)
            store(on_loadings, j * rank + f, 0.0 - value)
        value = (alpha * alpha + site * (site * variance - 1.0)) * (0.5 * errors.variances[j])
        add_to(on_variances, min(j, errors.last), value)
    square = load(race.mean, rank) * load(race.mean, rank) + load(race.cov, at(rank, rank))
    if len(extra):
        square += load(extra, d + d * rank)
    credit_chosen(errors, roles, race.sums, 0.5 * (square - 1.0), score)


@inline
def credit_chosen(
    errors: Factors, roles: np.ndarray, sums: np.ndarray, on_variance: Any, score: np.ndarray
) -> None:
    """The chosen alternative gains what its rivals lose: `sums` for its loadings, and last for its mean."""
    d, rank = len(roles), errors.rank
    for j in range(d):
        chosen = load(roles, j) > 0.0
        if j:
            store(score, j - 1, where(chosen, load(sums, rank), load(score, j - 1)))
        for f in range(rank):
            place = d - 1 + j * rank + f
            store(score, place, where(chosen, load(sums, f), load(score, place)))
        add_to(score, d - 1 + d * rank + min(j, errors.last), where(chosen, on_variance, 0.0))


@helper
def fit_sites(errors: Factors, means: np.ndarray, roles: np.ndarray, race: Race) -> None:
    """From sites of zero. They are left in the first 2d rows of `race.rest`."""
    d = len(roles)
    line_up(errors, means, roles, race)
    forget(race)
    clear(race.rest[: 2 * d])
    for _ in range(errors.sweeps):
        sweep(errors, roles, race.rest[:0], 1.0, race.rest[:d], race.rest[d : 2 * d], race)


@helper
def factor_score(
    errors: Factors, means: np.ndarray, roles: np.ndarray, work: np.ndarray, score: np.ndarray
) -> None:
    """As `ep_score`, with the gradient in `Structure.coordinates` in the place of that in cov."""
    d, race = len(roles), race_in(errors, work)
    fit_sites(errors, means, roles, race)
    site_scores(errors, roles, race.rest[:0], race.rest[:d], race.rest[d : 2 * d], race, score)
