"""The steps for random coefficients. Tastes and their covariance Ω are in the units of `Panel`.

The prior is that of Huang and Wand (2013), which lets a variance come near zero: each SD is half-t, by way of
Ω | λ ~ inverse Wishart(dof + r - 1, 2 dof diag λ) and λ ~ Gamma(1/2, rate 1/reach²).
"""

from typing import NamedTuple

import numpy as np

from estimators.kernels.lanes.alignment import aligned_zeros
from estimators.kernels.lanes.jit import allocating
from estimators.kernels.lanes.random_bits import seed_streams
from estimators.kernels.lanes.vectors import LANES
from estimators.kernels.latent.taste_draws import Tastes, TasteSums
from estimators.layout.households import Households
from estimators.methods.gibbs.draws import draw_inverse_wishart, normal_step

_DOF, _REACH = 2.0, 5.0  # uniform correlations, and SDs up to about five times the noise's


class Hierarchy(NamedTuple):
    """The first three change in place."""

    tastes: Tastes
    precision: np.ndarray  # Ω⁻¹
    widths: np.ndarray  # λ
    random: np.ndarray
    spread: np.ndarray  # a taste's unit is one over this
    diagonal: bool
    dof: float = _DOF
    reach: float = _REACH


def start_hierarchies(
    households: Households, random: tuple[int, ...], diagonal: bool, rngs: list[np.random.Generator]
) -> list[Hierarchy]:
    """One for each chain, with tastes of zero and variances scattered about 1."""
    design, panel, r = households.design, households.panel, len(random)
    blocks, (used, slots) = -(-len(panel.starts) // LANES), np.unique(panel.terms[:, 2], return_inverse=True)
    present = aligned_zeros((blocks, LANES))
    grams = aligned_zeros((blocks, len(used) * (len(used) + 1) // 2, LANES))
    present.ravel()[: len(panel.starts)] = 1
    for index, (one, other) in enumerate(used[np.transpose(np.tril_indices(len(used)))]):
        products = (design.columns[:, one] * design.columns[:, other]).ravel()
        sums = np.add.reduceat(products, panel.starts, dtype=float)
        grams[:, index] = np.pad(sums, (0, -len(sums) % LANES)).reshape(-1, LANES)

    def start(rng: np.random.Generator) -> Hierarchy:
        values, pulls = aligned_zeros((blocks, r, LANES)), aligned_zeros((len(design.roles), r, LANES))
        tastes = Tastes(panel, values, present, seed_streams(blocks, rng), grams, slots, pulls)
        precision = np.diag(np.exp(rng.normal(0, 0.5, r)))
        return Hierarchy(tastes, precision, np.ones(r), np.array(random), households.spread, diagonal)

    return [start(rng) for rng in rngs]


@allocating
def draw_stretch(hierarchy: Hierarchy, sums: TasteSums, rho: float, rng: np.random.Generator) -> np.ndarray:
    """Move (u, Ω, λ) to (c∘u, cc'∘Ω, c²∘λ), and return c. Given the utilities, c is normal.

    This is the non-centred step. Where households have few choices their tastes follow Ω closely, and Ω
    could otherwise only creep.
    """
    r, curvature, factor = len(hierarchy.widths), sums.curvature.copy(), sums.pull.copy()
    for j in range(r):
        curvature[j, j] += 2 * hierarchy.widths[j] / hierarchy.reach**2
        factor[j] -= curvature[j].sum()
    normal_step(curvature, factor, rho, rng)
    factor += 1
    for j in range(r):
        hierarchy.widths[j] *= factor[j] ** 2
        sums.tastes[j] *= factor[j]
        for k in range(r):
            hierarchy.precision[j, k] /= factor[j] * factor[k]
            sums.scatter[j, k] *= factor[j] * factor[k]
    return factor


@allocating
def draw_taste_means(
    hierarchy: Hierarchy,
    sums: TasteSums,
    coef: np.ndarray,
    prior: np.ndarray,
    rho: float,
    rng: np.random.Generator,
) -> np.ndarray:
    """The centred step: the means, with each household's coefficients held. Returns what the tastes lose."""
    r, count = len(hierarchy.random), len(hierarchy.tastes.panel.starts)
    curvature, shift = np.empty((r, r)), np.zeros(r)
    for j in range(r):
        for other in range(len(coef)):
            shift[j] -= prior[hierarchy.random[j], other] * coef[other] / hierarchy.spread[j]
        for k in range(r):
            shift[j] += hierarchy.precision[j, k] * sums.tastes[k]
            on_coef = prior[hierarchy.random[j], hierarchy.random[k]] / (
                hierarchy.spread[j] * hierarchy.spread[k]
            )
            curvature[j, k] = count * hierarchy.precision[j, k] + on_coef
    normal_step(curvature, shift, rho, rng)
    for j in range(r):
        coef[hierarchy.random[j]] += shift[j] / hierarchy.spread[j]
        for k in range(r):
            sums.scatter[j, k] += (count * shift[j] - sums.tastes[j]) * shift[k] - shift[j] * sums.tastes[k]
    return shift


@allocating
def draw_taste_covariance(
    hierarchy: Hierarchy, scatter: np.ndarray, rho: float, rng: np.random.Generator
) -> None:
    """Ω | u, λ and then λ | Ω. A diagonal Ω is r models of one coefficient each."""
    r, count = len(hierarchy.widths), len(hierarchy.tastes.panel.starts)
    dof, scale = hierarchy.dof + (0 if hierarchy.diagonal else r - 1), np.zeros((r, r))
    for j in range(r):
        scale[j, j] = 2 * hierarchy.dof * hierarchy.widths[j]
        if hierarchy.diagonal:
            hierarchy.precision[j, j] = rng.chisquare(dof + count) / (scale[j, j] + scatter[j, j])
    if not hierarchy.diagonal:
        draw_inverse_wishart(dof + count, scale, scatter, hierarchy.precision, rho, rng)
    for j in range(r):
        hierarchy.widths[j] = rng.chisquare(dof + 1) / (
            2 * (hierarchy.dof * hierarchy.precision[j, j] + hierarchy.reach**-2)
        )
