"""The score of one choice, by expectation propagation (EP), with one observation in each lane.

The choice is the event w = M z > 0. Entry j of w is the chosen utility's margin over alternative j + 1,
except that the chosen alternative's own entry is its margin over the base. Symmetric matrices are packed.
"""

from typing import Any

import numpy as np

from estimators.kernels.lanes.jit import helper, inline
from estimators.kernels.lanes.normal import hazard, maximum, minimum
from estimators.kernels.lanes.packed import at, clear, entry
from estimators.kernels.lanes.vectors import broadcast, load, sqrt, store, where

# Past these bounds, in SDs, float32 loses the truncated variance or slows down on subnormals. Clipping
# changes the instrument for such rows, and leaves the moment condition exact.
LOWEST, HIGHEST = -6.0, 8.0
_HELD = 4  # sites' changes of V that are made together: their factors fill half of the AVX-512 registers


@inline
def work_rows(size: int) -> int:
    """Of `ep_score`'s scratch space."""
    return (3 + _HELD) * size + 3 * _HELD


@inline
def _chosen(roles: np.ndarray, j: int) -> Any:
    return load(roles, j + 1) > 0.0


@helper
def to_margins(
    cov: np.ndarray, means: np.ndarray, roles: np.ndarray, m: np.ndarray, v: np.ndarray, column: np.ndarray
) -> None:
    """m = M mean and V = M cov M'."""
    size = len(means)
    top, chosen_value = broadcast(0.0), broadcast(0.0)
    for j in range(size):
        value = broadcast(0.0)
        for k in range(size):
            value = where(_chosen(roles, k), entry(cov, at(j, k)), value)
        chosen = _chosen(roles, j)
        top, chosen_value = where(chosen, load(means, j), top), where(chosen, value, chosen_value)
        store(column, j, where(chosen, 0.0, value))
    for j in range(size):
        chosen, start = _chosen(roles, j), chosen_value - load(column, j)
        store(m, j, top - where(chosen, 0.0, load(means, j)))
        for k in range(j + 1):
            store(
                v,
                at(j, k),
                start - load(column, k) + where(chosen | _chosen(roles, k), 0.0, entry(cov, at(j, k))),
            )


@inline
def refit_site(k: int, roles: np.ndarray, mean: Any, variance: Any, tau: np.ndarray, nu: np.ndarray) -> Any:
    """Remove site k from its marginal, truncate what is left, and refit the site to the truncated moments.

    With c the column k of V, it returns the shift and the loss in m += shift c and V -= loss cc'.
    """
    active = where(_chosen(roles, k), load(roles, 0), load(roles, k + 1)) < 0.0
    variance = maximum(variance, 1e-9)
    widen = 1.0 / maximum(1.0 - load(tau, k) * variance, 1e-3)
    cavity_mean, cavity_variance = (mean - load(nu, k) * variance) * widen, variance * widen
    inverse_sd = 1.0 / sqrt(cavity_variance)
    bound = minimum(maximum(0.0 - cavity_mean * inverse_sd, LOWEST), HIGHEST)
    ratio = where(active, hazard(bound), 0.0)
    shrink = ratio * (ratio - bound)
    new_mean = cavity_mean + cavity_variance * inverse_sd * ratio
    precision = shrink / (1.0 - shrink) * inverse_sd * inverse_sd
    store(tau, k, precision)
    store(nu, k, precision * new_mean + ratio * inverse_sd)

    inverse = 1.0 / variance
    return (new_mean - mean) * inverse, (1.0 - widen * (1.0 - shrink)) * inverse


@inline
def _hold(k: int, slot: int, factors: np.ndarray, v: np.ndarray, size: int, held: np.ndarray) -> None:
    """Put in the `slot` V's column k, as it will be once the earlier slots are released."""
    a, b, c = load(factors, 0), load(factors, 1), load(factors, 2)
    for j in range(size):
        value, row = load(v, at(j, k)), _HELD * j
        if slot > 0:
            value -= a * load(held, row)
        if slot > 1:
            value -= b * load(held, row + 1)
        if slot > 2:
            value -= c * load(held, row + 2)
        store(held, row + slot, value)


@inline
def _release(held: np.ndarray, moves: np.ndarray, m: np.ndarray, v: np.ndarray) -> None:
    """Move along all the held columns in one pass over V, which outgrows the first cache near d = 16."""
    shifts, losses = moves, moves[_HELD:]
    index = 0
    for j in range(len(m)):
        value = load(m, j)
        for slot in range(_HELD):
            value += load(shifts, slot) * load(held, _HELD * j + slot)
        store(m, j, value)
        a, b = load(losses, 0) * load(held, _HELD * j), load(losses, 1) * load(held, _HELD * j + 1)
        c, d = load(losses, 2) * load(held, _HELD * j + 2), load(losses, 3) * load(held, _HELD * j + 3)
        for row in range(0, _HELD * (j + 1), _HELD):
            value = load(v, index) - a * load(held, row) - b * load(held, row + 1)
            store(v, index, value - c * load(held, row + 2) - d * load(held, row + 3))
            index += 1
    clear(moves)


@helper
def ep_score(
    cov: np.ndarray,
    means: np.ndarray,
    roles: np.ndarray,
    work: np.ndarray,
    score: np.ndarray,
    sweeps: int,
) -> None:
    """Fill `score` with the gradient of log P(choice) in z's mean (J rows), then in cov's lower triangle.

    `roles` is (d, LANES) float32, as in `Design`.
    """
    size = len(means)
    m, tau, nu = work[:size], work[size : 2 * size], work[2 * size : 3 * size]
    rest, v = work[3 * size :], score[size:]
    to_margins(cov, means, roles, m, v, rest)
    clear(work[size : 3 * size])
    sweep_margins(roles, m, v, tau, nu, rest, sweeps)
    site_score(roles, m, tau, nu, 1.0, rest, rest[size:], score)


@inline
def sweep_margins(
    roles: np.ndarray,
    m: np.ndarray,
    v: np.ndarray,
    tau: np.ndarray,
    nu: np.ndarray,
    work: np.ndarray,
    sweeps: int,
) -> None:
    """Refit each margin's site in turn, and bring the moments (m, V) up to date."""
    size = len(m)
    moves = work[: 2 * _HELD]  # the shifts, then the losses
    factors, held = work[2 * _HELD :], work[3 * _HELD :]
    clear(work[: _HELD * (size + 3)])
    for step in range(sweeps * size):
        k, slot = step % size, step % _HELD
        mean = load(m, k)
        for other in range(slot):
            mean += load(moves, other) * load(held, _HELD * k + other)
            store(factors, other, load(moves, _HELD + other) * load(held, _HELD * k + other))
        _hold(k, slot, factors, v, size, held)
        shift, loss = refit_site(k, roles, mean, load(held, _HELD * k + slot), tau, nu)
        store(moves, slot, shift)
        store(moves, _HELD + slot, loss)
        if slot == _HELD - 1 or step == sweeps * size - 1:
            _release(held, moves, m, v)


@helper
def site_score(
    roles: np.ndarray,
    m: np.ndarray,
    tau: np.ndarray,
    nu: np.ndarray,
    outer: float,
    column: np.ndarray,
    sums: np.ndarray,
    score: np.ndarray,
) -> None:
    """The gradient as in `ep_score`. `score` comes with V in the rows after the first J.

    With the sites (τ, ν), the approximate moments (m, V) of w, α = ν - τ m and T = diag(τ), the gradient is α
    for the mean of w and (`outer` αα' - T + TVT)/2 for its covariance. M' maps it back to z: a rival's entry
    changes sign, and the chosen entry is the sum of them all.
    """
    size, v = len(m), score[len(m) :]
    alpha_sum, whole = broadcast(0.0), broadcast(0.0)
    for j in range(size):
        site, row = load(tau, j), broadcast(0.0)
        alpha = load(nu, j) - site * load(m, j)
        store(column, j, alpha)
        alpha_sum += alpha
        kept = outer * alpha
        for k in range(j):
            value = kept * load(column, k) + site * load(v, at(j, k)) * load(tau, k)
            store(v, at(j, k), value)
            store(sums, k, load(sums, k) + value)
            row += value
        value = kept * alpha + site * (site * load(v, at(j, j)) - 1.0)
        store(v, at(j, j), value)
        store(sums, j, row + value)
        whole += 2.0 * row + value
    for j in range(size):
        chosen, row = _chosen(roles, j), 0.0 - load(sums, j)
        store(score, j, where(chosen, alpha_sum, 0.0 - load(column, j)))
        for k in range(j):
            value = where(_chosen(roles, k), row, load(v, at(j, k)))
            store(v, at(j, k), where(chosen, 0.0 - load(sums, k), value))
        store(v, at(j, j), 0.5 * where(chosen, whole, load(v, at(j, j))))
