"""One chain of the sampler, compiled whole so that small data sets pay nothing for Python.

The chain moves on an unconstrained covariance, and each stored draw is rescaled to trace J.

With `relax` = ρ > 0, a parameter is not drawn afresh from its conditional but overrelaxed (Adler 1981): a
standard normal x becomes -ρx + √(1 - ρ²)ε. The conditional is left invariant, and since the utilities pin the
parameters down far more tightly than the choices do, the longer step cuts the autocorrelation.
"""

import math
from typing import NamedTuple

import numpy as np

from estimators.kernels.blocks import Design
from estimators.kernels.jit import kernel
from estimators.kernels.latent import Latent, coef_score, latent_sweep
from estimators.kernels.linalg import (
    cholesky,
    invert_lower,
    multiply_transposed,
    solve_lower,
    solve_transposed,
)

# Overrelaxation overshoots from a poor start, and its Metropolis step could stick far out in a tail.
_PLAIN_START, _PLAIN_EVERY = 50, 16


class Prior(NamedTuple):
    """coef ~ N(0, coef_precision⁻¹) and, independently, cov ~ inverse Wishart(dof, scale)."""

    coef_precision: np.ndarray
    dof: float
    scale: np.ndarray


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
    crew: np.ndarray,
) -> np.ndarray:
    """Run iterations `first` to `first + count`; return a normalised `Parameters.to_vector` for each."""
    size, blocks = len(state.precision), np.arange(len(design.roles))
    draws = np.empty((count, len(state.coef) + size * (size + 1) // 2))
    for i in range(count):
        rho = 0.0 if first + i < _PLAIN_START or (first + i) % _PLAIN_EVERY == 0 else relax
        scatter, cross = draw_utilities(design, state, blocks, crew)
        change = draw_coefficients(design, prior, state, cross, rho, rng)
        shift_scatter(design, change, scatter, cross)
        draw_covariance(design.n, prior, state, scatter, rho, rng)
        if (first + i) % _PLAIN_EVERY == 0:
            draw_scale(prior, state, rng)
        record(state, draws[i])
    return draws


@kernel
def draw_utilities(
    design: Design, state: State, blocks: np.ndarray, crew: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """z | coef, cov, y. Returns e'e and Z'e for the residuals e = z - ΔX coef."""
    return latent_sweep(design, state.latent, blocks, state.coef, state.precision, np.int64(1), crew)


@kernel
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
    cholesky(root, p)
    solve_lower(root, change, p)  # now the way to the conditional mean, in standard deviations
    for k in range(p):
        change[k] = (1 + rho) * change[k] + math.sqrt(1 - rho * rho) * rng.standard_normal()
    solve_transposed(root, change, p)
    for k in range(p):
        state.coef[k] += change[k]
    return change


@kernel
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


@kernel
def draw_covariance(
    n: int, prior: Prior, state: State, scatter: np.ndarray, rho: float, rng: np.random.Generator
) -> None:
    """cov | z, coef, which is inverse Wishart(dof + n, RR'), with RR' = e'e + the prior's scale.

    By Bartlett's decomposition, R' cov⁻¹ R = AA' for a lower triangular A of independent entries: standard
    normal below the diagonal, and chi-distributed on it.
    """
    size = len(scatter)
    root, bartlett, work = scatter.copy(), scatter.copy(), scatter.copy()
    for j in range(size):
        for k in range(size):
            root[j, k] += prior.scale[j, k]
    cholesky(root, size)
    multiply_transposed(root.T, state.precision, work)
    multiply_transposed(work, root.T, bartlett)
    cholesky(bartlett, size)
    for j in range(size):
        bartlett[j, j] = _move_chi(bartlett[j, j], prior.dof + n - j, rho, rng)
        for k in range(j):
            bartlett[j, k] = -rho * bartlett[j, k] + math.sqrt(1 - rho * rho) * rng.standard_normal()
    for k in range(size):
        solve_transposed(root, bartlett[:, k], size)
    multiply_transposed(bartlett, bartlett, state.precision)


@kernel
def _move_chi(x: float, dof: float, rho: float, rng: np.random.Generator) -> float:
    """Overrelax within the normal approximation N(√(dof - 1), ½), and correct for it by Metropolis."""
    if rho == 0:
        return math.sqrt(rng.chisquare(dof))
    mode = math.sqrt(dof - 1)
    new = mode - rho * (x - mode) + math.sqrt((1 - rho * rho) / 2) * rng.standard_normal()
    if new <= 0:
        return x
    log_ratio = (dof - 1) * math.log(new / x) - (new * new - x * x) / 2 + (new - mode) ** 2 - (x - mode) ** 2
    return new if math.log(rng.random()) < log_ratio else x


@kernel
def draw_scale(prior: Prior, state: State, rng: np.random.Generator) -> None:
    """Move (z, coef, cov) to (cz, c coef, c² cov), which no choice can tell apart (Liu and Sabatti 2000).

    The other steps cross the scale slowly, and a chain that has drifted to a large one feels too little of
    the prior and sticks near a singular covariance. Only the prior bears on s = log c², with log density
    s (p - dof J)/2 - (eˢ coef' A coef + e⁻ˢ tr(scale cov⁻¹))/2, which a few Metropolis steps sample.
    """
    size, p = len(state.precision), len(state.coef)
    power, growing, shrinking = (p - prior.dof * size) / 2, 0.0, 0.0
    for k in range(p):
        for other in range(p):
            growing += state.coef[k] * prior.coef_precision[k, other] * state.coef[other] / 2
    for j in range(size):
        for k in range(size):
            shrinking += prior.scale[j, k] * state.precision[j, k] / 2
    s, density = 0.0, -growing - shrinking
    for _ in range(8):
        new = s + 3 * rng.standard_normal() / math.sqrt(prior.dof * size)
        new_density = power * new - growing * math.exp(new) - shrinking * math.exp(-new)
        if math.log(rng.random()) < new_density - density:
            s, density = new, new_density
    _multiply(state.latent.utilities, np.float32(math.exp(s / 2)))
    _multiply(state.coef, math.exp(s / 2))
    _multiply(state.precision, math.exp(-s))


@kernel
def _multiply(array: np.ndarray, factor: float) -> None:
    values = array.ravel()
    for at in range(len(values)):
        values[at] *= factor


@kernel
def record(state: State, out: np.ndarray) -> None:
    size, p = len(state.precision), len(state.coef)
    root, inverse = state.precision.copy(), state.precision.copy()
    cholesky(root, size)
    invert_lower(root, inverse)
    cov, trace = root, 0.0
    multiply_transposed(inverse, inverse, cov)
    for j in range(size):
        trace += cov[j, j]
    for k in range(p):
        out[k] = state.coef[k] * math.sqrt(size / trace)
    for j in range(size):
        for k in range(j + 1):
            out[p + j * (j + 1) // 2 + k] = cov[j, k] / trace * size
