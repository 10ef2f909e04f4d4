"""One choice's probability and score under a factor covariance, by importance sampling about EP's belief.

It is exact as the points grow, and as accurate for a rare choice as for a common one.
"""

from typing import Any

import numpy as np

from estimators.kernels.ep.factor import (
    Factors,
    Race,
    aim,
    credit_chosen,
    fit_sites,
    race_in,
    race_rows,
)
from estimators.kernels.lanes.alignment import aligned_empty
from estimators.kernels.lanes.jit import helper, kernel
from estimators.kernels.lanes.normal import exp, hazard, log, log_tail, maximum, minimum, quantile
from estimators.kernels.lanes.packed import add_to, at, clear, factorise
from estimators.kernels.lanes.vectors import broadcast, load, store, where

# A normal q is stretched to q (a + b q²), since the exact belief has a longer tail than EP's.
_LINEAR, _CUBIC = 1.0, 0.03


@helper
def _place(point: np.ndarray, shifts: np.ndarray, race: Race) -> Any:
    """Set `race.column` to a draw of x, and return the log of its prior density over the proposal's."""
    ratio = broadcast(0.0)
    for f in range(len(point)):
        shift = load(shifts, f)
        uniform = where(shift < point[f], point[f] - shift, point[f] + (1.0 - shift))
        normal = quantile(uniform, 1.0 - uniform)
        store(race.sums, f, normal * (_LINEAR + _CUBIC * normal * normal))
        sd = 1.0 / load(race.cov, at(f, f))
        x = load(race.mean, f) + sd * load(race.sums, f)
        for g in range(f):
            x += load(race.cov, at(f, g)) * load(race.sums, g)
        store(race.column, f, x)
        ratio += log(sd * (_LINEAR + 3 * _CUBIC * normal * normal)) + 0.5 * (normal * normal - x * x)
    return ratio


@helper
def _log_chance(errors: Factors, roles: np.ndarray, race: Race) -> Any:
    """That every rival loses, given x. Each one's -gⱼ/σⱼ is left in `race.rest`."""
    value = broadcast(0.0)
    for j in range(len(roles)):
        aim(errors, j, race)
        gap = load(race.gaps, j)
        for f in range(errors.rank + 1):
            gap += load(race.direction, f) * load(race.column, f)
        bound = gap * (-1.0 / np.sqrt(errors.variances[j]))
        store(race.rest, j, bound)
        value += where(load(roles, j) < 0.0, log_tail(bound), 0.0)
    return value


@helper
def _add_score(errors: Factors, roles: np.ndarray, weight: Any, race: Race, score: np.ndarray) -> None:
    """Of the rivals' terms. The chosen alternative's go into the k + 2 rows that follow the score's own."""
    d, rank, pull = len(roles), errors.rank, broadcast(0.0)
    for j in range(d):
        bound = load(race.rest, j)
        ratio = where(load(roles, j) < 0.0, weight * hazard(maximum(bound, -8.0)), 0.0)
        slope = ratio * (1.0 / np.sqrt(errors.variances[j]))
        pull += slope
        if j:
            add_to(score, j - 1, 0.0 - slope)
        for f in range(rank):
            add_to(score, d - 1 + j * rank + f, 0.0 - slope * load(race.column, f))
        add_to(score, d - 1 + d * rank + min(j, errors.last), 0.5 * ratio * bound)
    tail = score[len(score) - rank - 2 :]
    for f in range(rank):
        add_to(tail, f, pull * load(race.column, f))
    add_to(tail, rank, pull)
    add_to(tail, rank + 1, 0.5 * pull * load(race.column, rank) * load(race.direction, rank))


@helper
def _integrate(
    errors: Factors,
    means: np.ndarray,
    roles: np.ndarray,
    points: np.ndarray,
    shifts: np.ndarray,
    work: np.ndarray,
    score: np.ndarray,
) -> Any:
    race, weights, peak = race_in(errors, work), broadcast(0.0), broadcast(0.0)
    fit_sites(errors, means, roles, race)
    factorise(race.cov, errors.rank + 1)
    for f in range(errors.rank + 1):
        store(race.column, f, load(race.mean, f))
        peak -= 0.5 * load(race.mean, f) * load(race.mean, f) + log(load(race.cov, at(f, f)))
    peak += _log_chance(errors, roles, race)
    clear(score)
    for point in range(len(points)):
        ratio = _place(points[point], shifts, race)
        weight = exp(minimum(ratio + _log_chance(errors, roles, race) - peak, 60.0))
        weights += weight
        if len(score):
            _add_score(errors, roles, weight, race, score)
    for k in range(len(score)):
        store(score, k, load(score, k) / weights)
    if len(score):
        tail = score[len(score) - errors.rank - 2 :]
        credit_chosen(errors, roles, tail, load(tail, errors.rank + 1), score)
    return peak + log(weights * (1.0 / len(points)))


@kernel
def choice_integral(
    errors: Factors, means: np.ndarray, roles: np.ndarray, points: np.ndarray, shifts: np.ndarray, scores: int
) -> np.ndarray:
    """For one block: a row of log probabilities, and then any `scores` rows as `factor_score` fills them.

    `points` (points, k + 1) are uniform, and each lane turns them by its `shifts`, multiples of 2⁻²³.
    """
    out = aligned_empty(1 + (scores + errors.rank + 2 if scores else 0))
    work = aligned_empty(race_rows(len(roles), errors.rank) + 2 * len(roles))
    store(out, 0, _integrate(errors, means, roles, points, shifts, work, out[1:]))
    return out[: 1 + scores]
