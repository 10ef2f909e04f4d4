"""The log density of the parameters in a `Frame`, given each row's shift of the points."""

import math
from typing import NamedTuple

import numpy as np

from estimators.kernels.ghk.frames import Frame, Place, add_log_volume, gradient_at, place_at
from estimators.kernels.ghk.sums import Orthants, simulated_likelihood
from estimators.kernels.lanes.jit import allocating, kernel
from estimators.kernels.lanes.linalg import cholesky, invert_lower, multiply_transposed
from estimators.methods.common.prior import Prior

_NODES = 40  # on each side of the mode


class Target(NamedTuple):
    orthants: Orthants
    prior: Prior
    frame: Frame


@kernel
def log_density(
    target: Target, position: np.ndarray, shifts: np.ndarray, logs: np.ndarray, queue: np.ndarray
) -> tuple[float, np.ndarray]:
    """Its value and gradient. `logs` gets each row's log weight."""
    place = place_at(target.frame, position)
    value, on_coef, on_cov = simulated_likelihood(
        target.orthants, shifts, place.coef, place.cov, np.bool_(True), logs, queue
    )
    on_values = np.zeros(len(on_cov))
    value += add_log_prior(target.prior, place, on_coef, on_cov) + add_log_volume(
        target.frame, place, on_values
    )
    return value, gradient_at(target.frame, place, on_coef, on_cov, on_values)


@allocating
def add_log_prior(prior: Prior, place: Place, on_coef: np.ndarray, on_cov: np.ndarray) -> float:
    """`prior` at (c coef, c² cov), integrated over the scale c. Its gradients are added."""
    p, size, growing, shrinking = len(on_coef), len(on_cov), 0.0, 0.0
    pull, work = np.zeros(p), np.empty((size, size))
    precision, push = np.empty((size, size)), np.empty((size, size))
    root = place.cov.copy()
    cholesky(root, size)
    invert_lower(root, work)
    multiply_transposed(work, work, precision)
    multiply_transposed(precision, prior.scale, work)
    multiply_transposed(work, precision, push)
    for k in range(p):
        for other in range(p):
            pull[k] += prior.coef_precision[k, other] * place.coef[other]
        growing += pull[k] * place.coef[k] / 2
    for j in range(size):
        shrinking += work[j, j] / 2
    value, large, small = over_scales((p - prior.dof * size) / 2, growing, shrinking)
    for k in range(p):
        on_coef[k] -= large * pull[k]
    for j in range(size):
        value -= (prior.dof + size + 1) * math.log(root[j, j])
        for k in range(size):
            on_cov[j, k] += (small * push[j, k] - (prior.dof + size + 1) * precision[j, k]) / 2
    return value


@kernel
def over_scales(power: float, growing: float, shrinking: float) -> tuple[float, float, float]:
    """log ∫ exp(power s - growing eˢ - shrinking e⁻ˢ) ds, and the means of eˢ and e⁻ˢ under that density.

    It is a Bessel function, for which the trapezoid rule is exact to rounding.
    """
    bend = math.sqrt(power * power + 4 * growing * shrinking)
    mode = (power + bend) / (2 * growing) if power > 0 else 2 * shrinking / (bend - power)
    step, whole, large, small = min(0.3, 0.6 / math.sqrt(bend)), 0.0, 0.0, 0.0
    for node in range(-_NODES, _NODES + 1):
        square = mode * math.exp(node * step)
        weight = math.exp(power * node * step + bend - growing * square - shrinking / square)
        whole, large, small = whole + weight, large + weight * square, small + weight / square
    return power * math.log(mode) - bend + math.log(whole * step), large / whole, small / whole
