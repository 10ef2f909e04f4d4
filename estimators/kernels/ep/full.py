"""The score of one choice, by expectation propagation (EP), with one observation in each lane.

The choice is the event w = M z > 0. Entry j of w is the chosen utility's margin over alternative j + 1,
except that the chosen alternative's own entry is its margin over the base. Symmetric matrices are packed.
"""

from typing import Any

import numpy as np

from estimators.kernels.lanes.jit import helper, inline
from estimators.kernels.lanes.normal import hazard, maximum, minimum
from estimators.kernels.lanes.packed import at, entry
from estimators.kernels.lanes.vectors import broadcast, load, sqrt, store, where

_SWEEPS = 2
# Past these bounds, in SDs, float32 loses the truncated variance or slows down on subnormals. Clipping
# changes the instrument for such rows, and leaves the moment condition exact.
LOWEST, HIGHEST = -6.0, 8.0
WORK_ROWS = 5  # rows of scratch space for each of the J margins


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


@helper
def update_site(
    k: int,
    roles: np.ndarray,
    m: np.ndarray,
    v: np.ndarray,
    tau: np.ndarray,
    nu: np.ndarray,
    column: np.ndarray,
) -> None:
    """Remove site k, truncate the marginal that is left, and refit the site to the truncated moments."""
    active = where(_chosen(roles, k), load(roles, 0), load(roles, k + 1)) < 0.0
    mean, variance = load(m, k), maximum(load(v, at(k, k)), 1e-9)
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
    shift, loss = (new_mean - mean) * inverse, (1.0 - widen * (1.0 - shrink)) * inverse
    move_along(k, shift, loss, m, v, column)


@inline
def move_along(k: int, shift: Any, loss: Any, m: np.ndarray, v: np.ndarray, column: np.ndarray) -> None:
    """With c the column k of V: m += `shift` c and V -= `loss` cc'."""
    size = len(m)
    for j in range(size):
        store(column, j, load(v, at(j, k)))
    index = 0
    for j in range(size):
        store(m, j, load(m, j) + shift * load(column, j))
        factor = loss * load(column, j)
        for other in range(j + 1):
            store(v, index, load(v, index) - factor * load(column, other))
            index += 1


@helper
def ep_score(
    cov: np.ndarray,
    means: np.ndarray,
    roles: np.ndarray,
    work: np.ndarray,
    score: np.ndarray,
    sweeps: int = _SWEEPS,
) -> None:
    """Fill `score` with the gradient of log P(choice) in z's mean (J rows), then in cov's lower triangle.

    `roles` is (d, LANES) float32, as in `Design`.
    """
    size = len(means)
    m, tau, nu = work[:size], work[size : 2 * size], work[2 * size : 3 * size]
    column, sums, v = work[3 * size : 4 * size], work[4 * size : 5 * size], score[size:]
    to_margins(cov, means, roles, m, v, column)
    for j in range(size):
        store(tau, j, broadcast(0.0))
        store(nu, j, broadcast(0.0))
    for _ in range(sweeps):
        for k in range(size):
            update_site(k, roles, m, v, tau, nu, column)
    site_score(roles, m, tau, nu, 1.0, column, sums, score)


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
