"""One chain of the sampler, compiled whole so that small data sets pay nothing for Python.

The chain moves on an unconstrained covariance, and each stored draw is rescaled to trace J.
"""

import math
from typing import NamedTuple

import numpy as np

from estimators.kernels.lanes.blocks import Design
from estimators.kernels.lanes.jit import allocating, kernel
from estimators.kernels.latent.sweep import Latent, coef_score, latent_sweep
from estimators.kernels.latent.taste_draws import draw_tastes, move_tastes
from estimators.methods.common.prior import Prior
from estimators.methods.gibbs.draws import draw_inverse_wishart, inverted, normal_step
from estimators.methods.gibbs.hierarchy import (
    Hierarchy,
    draw_stretch,
    draw_taste_covariance,
    draw_taste_means,
)

# Overrelaxation overshoots from a poor start, and its Metropolis step could stick far out in a tail.
_PLAIN_START, _PLAIN_EVERY = 50, 16


class State(NamedTuple):
    """A chain's position, which the steps change in place."""

    coef: np.ndarray
    precision: np.ndarray  # cov⁻¹
    latent: Latent


@kernel
def run_chain(
    design: Design,
    prior: Prior,
    state: State,
    first: int,
    count: int,
    relax: float,
    rng: np.random.Generator,
    queue: np.ndarray,
    hierarchy: Hierarchy | None,
) -> np.ndarray:
    """Run iterations `first` to `first + count`; return a normalised `Parameters.to_vector` for each."""
    size, blocks = len(state.precision), np.arange(len(design.roles))
    r = 0 if hierarchy is None else len(hierarchy.random)
    draws = np.empty((count, len(state.coef) + (size * (size + 1) + r * (r + 1)) // 2))
    for i in range(count):
        rho = 0.0 if first + i < _PLAIN_START or (first + i) % _PLAIN_EVERY == 0 else relax
        scatter, cross = draw_utilities(design, state, blocks, queue)
        change = draw_coefficients(design, prior, state, cross, rho, rng)
        shift_scatter(design, change, scatter, cross)
        draw_inverse_wishart(prior.dof + design.n, prior.scale, scatter, state.precision, rho, rng)
        if hierarchy is not None:
            sums = draw_tastes(
                design,
                state.latent,
                hierarchy.tastes,
                state.coef,
                state.precision,
                hierarchy.precision,
                rho,
                queue,
            )
            factor = draw_stretch(hierarchy, sums, rho, rng)
            shift = draw_taste_means(hierarchy, sums, state.coef, prior.coef_precision, rho, rng)
            draw_taste_covariance(hierarchy, sums.scatter, rho, rng)
            move_tastes(design, state.latent, hierarchy.tastes, factor, shift, queue)
        if (first + i) % _PLAIN_EVERY == 0:
            draw_scale(prior, state, hierarchy, rng)
        record(state, hierarchy, draws[i])
    return draws


@allocating
def draw_utilities(
    design: Design, state: State, blocks: np.ndarray, queue: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """z | coef, cov, y. Returns e'e and Z'e for the residuals e = z - ΔX coef, less any tastes' share."""
    return latent_sweep(design, state.latent, blocks, state.coef, state.precision, np.int64(1), queue)


@allocating
def draw_coefficients(
    design: Design, prior: Prior, state: State, cross: np.ndarray, rho: float, rng: np.random.Generator
) -> np.ndarray:
    """coef | z, cov, which is normal with precision Σᵢ ΔXᵢ' cov⁻¹ ΔXᵢ + the prior's. Returns the change."""
    p, terms = len(state.coef), design.terms
    root, change = prior.coef_precision.copy(), coef_score(design, cross, state.precision)
    for t in range(len(terms)):
        for s in range(len(terms)):
            product = (
                design.scale[terms[t, 2]] * design.scale[terms[s, 2]] * design.gram[terms[t, 2], terms[s, 2]]
            )
            root[terms[t, 1], terms[s, 1]] += product * state.precision[terms[t, 0], terms[s, 0]]
    for k in range(p):
        for other in range(p):
            change[k] -= prior.coef_precision[k, other] * state.coef[other]
    normal_step(root, change, rho, rng)
    for k in range(p):
        state.coef[k] += change[k]
    return change


@allocating
def shift_scatter(design: Design, change: np.ndarray, scatter: np.ndarray, cross: np.ndarray) -> None:
    """Bring e'e and Z'e up to date with a change in the coefficients, one term of ΔX at a time."""
    for t in range(len(design.terms)):
        j, c = design.terms[t, 0], design.terms[t, 2]
        weight = design.scale[c] * change[design.terms[t, 1]]
        for other in range(len(scatter)):
            scatter[j, other] -= weight * cross[c, other]
            scatter[other, j] -= weight * cross[c, other]
        scatter[j, j] += weight * weight * design.gram[c, c]
        for column in range(len(cross)):
            cross[column, j] -= weight * design.gram[c, column]


@allocating
def draw_scale(prior: Prior, state: State, hierarchy: Hierarchy | None, rng: np.random.Generator) -> None:
    """Move (z, coef, cov) to (cz, c coef, c² cov), which no choice can tell apart (Liu and Sabatti 2000).

    The other steps cross the scale slowly, and a chain that has drifted to a large one feels too little of
    the prior and sticks near a singular covariance. Only the prior bears on s = log c², with log density
    s (p - dof J)/2 - (eˢ coef' A coef + e⁻ˢ tr(scale cov⁻¹))/2, which a few Metropolis steps sample.
    Tastes move along, and their λ adds s r/2 - eˢ Σ λ/reach².
    """
    size, p = len(state.precision), len(state.coef)
    power, growing, shrinking = (p - prior.dof * size) / 2, 0.0, 0.0
    for k in range(p):
        for other in range(p):
            growing += state.coef[k] * prior.coef_precision[k, other] * state.coef[other] / 2
    for j in range(size):
        for k in range(size):
            shrinking += prior.scale[j, k] * state.precision[j, k] / 2
    if hierarchy is not None:
        power = power + len(hierarchy.widths) / 2
        growing = growing + hierarchy.widths.sum() / hierarchy.reach**2
    s, density = 0.0, -growing - shrinking
    for _ in range(8):
        new = s + 3 * rng.standard_normal() / math.sqrt(prior.dof * size)
        new_density = power * new - growing * math.exp(new) - shrinking * math.exp(-new)
        if math.log(rng.random()) < new_density - density:
            s, density = new, new_density
    _multiply(state.latent.utilities, np.float32(math.exp(s / 2)))
    _multiply(state.coef, math.exp(s / 2))
    _multiply(state.precision, math.exp(-s))
    if hierarchy is not None:
        _multiply(state.latent.offsets, np.float32(math.exp(s / 2)))
        _multiply(hierarchy.tastes.values, np.float32(math.exp(s / 2)))
        _multiply(hierarchy.precision, math.exp(-s))
        _multiply(hierarchy.widths, math.exp(s))


@allocating
def _multiply(array: np.ndarray, factor: float) -> None:
    values = array.ravel()
    for at in range(len(values)):
        values[at] *= factor


@allocating
def record(state: State, hierarchy: Hierarchy | None, out: np.ndarray) -> None:
    size, p, cov, trace = len(state.precision), len(state.coef), inverted(state.precision), 0.0
    for j in range(size):
        trace += cov[j, j]
    for k in range(p):
        out[k] = state.coef[k] * math.sqrt(size / trace)
    for j in range(size):
        for k in range(j + 1):
            out[p + j * (j + 1) // 2 + k] = cov[j, k] / trace * size
    if hierarchy is not None:
        tastes, at = inverted(hierarchy.precision), p + size * (size + 1) // 2
        for j in range(len(tastes)):
            for k in range(j + 1):
                out[at + j * (j + 1) // 2 + k] = (
                    tastes[j, k] / (hierarchy.spread[j] * hierarchy.spread[k]) / trace * size
                )
