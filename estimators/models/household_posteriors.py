"""What households' choices say of their own tastes: within each class, a normal posterior for each."""

from collections.abc import Iterator
from functools import partial, reduce
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import log_softmax, logsumexp, softmax

from datagen import ChoiceData, InputError, Parameters
from datagen.parameters import symmetric
from datagen.population import Population, drawn_classes, pooled
from estimators.kernels.ep.classes import class_beliefs
from estimators.kernels.ep.household import household_beliefs
from estimators.kernels.lanes.vectors import LANES
from estimators.kernels.threads.pool import open_pool
from estimators.layout.households import Households
from estimators.layout.points import normal_points
from estimators.layout.slices import slice_counts

_SWEEPS, _WIDEST = 12, 0.3  # and the SD of a taste's log within a slice
_NODES, _SCATTERED = {1: 9, 2: 5}, 64  # for so many lognormal tastes, in each; and in all, for more


class Moments(NamedTuple):
    """For each class and household. The evidence is the log-likelihood, which one normal may leave at 0."""

    evidence: np.ndarray  # (classes, households)
    mean: np.ndarray  # of x, (classes, households, s)
    cov: np.ndarray


class HouseholdPosteriors(NamedTuple):
    """In the order of `household_index`. x is as `Population.roots` has it, and N(0, I) beforehand."""

    population: Population
    traits: np.ndarray  # (households, q)
    evidence: np.ndarray
    mean: np.ndarray
    root: np.ndarray  # the Cholesky factor of x's covariance

    @classmethod
    def of(cls, population: Population, traits: np.ndarray, moments: Moments) -> "HouseholdPosteriors":
        values, vectors = np.linalg.eigh(moments.cov)  # rounding may have left an eigenvalue below zero
        root = np.linalg.cholesky(vectors * np.maximum(values, 1e-7)[..., None, :] @ vectors.mT)
        return cls(population, traits, moments.evidence, moments.mean, root)

    @classmethod
    def of_nobody(cls, population: Population) -> "HouseholdPosteriors":
        k, s = population.classes, len(population.spread)
        return cls(
            population, population.groups[:0], np.empty((k, 0)), np.empty((k, 0, s)), np.empty((k, 0, s, s))
        )

    def of_rows(self, places: np.ndarray, traits: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For each class: its log chance, and the mean and a root of z. A place of -1 is a new household."""
        population, known, s = self.population, places >= 0, self.mean.shape[2]
        logs = population.log_sizes(traits)
        mean, root = np.zeros((*logs.shape, s)), np.tile(np.eye(s), (*logs.shape, 1, 1))
        mean[:, known], root[:, known] = self.mean[:, places[known]], self.root[:, places[known]]
        logs[:, known] += self.evidence[:, places[known]]
        centres = population.centres(traits) + mean @ population.roots.mT
        return log_softmax(logs, axis=0), centres, population.roots[:, None] @ root

    def of_all(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        return self.of_rows(np.arange(len(self.traits)), self.traits)

    def log_likelihoods(self) -> np.ndarray:
        """As the evidence has them, which is quick and approximate."""
        return logsumexp(self.evidence + self.population.log_sizes(self.traits), axis=0)

    def expected(self) -> np.ndarray:
        """The coefficients, (households, r)."""
        logs, mean, root = self.of_all()
        return (np.exp(logs)[..., None] * self.population.expected(mean, root @ root.mT)).sum(axis=0)

    def draws(
        self, places: np.ndarray, traits: np.ndarray, noise: np.ndarray, uniform: np.ndarray
    ) -> np.ndarray:
        """Of the coefficients, (rows, r), from standard normal `noise` (rows, s)."""
        logs, mean, root = self.of_rows(places, traits)
        own = drawn_classes(logs, uniform), np.arange(len(places))
        return self.population.coefficients(mean[own] + np.einsum("nij,nj->ni", root[own], noise))

    def normals(self, places: np.ndarray, traits: np.ndarray) -> Iterator[tuple[np.ndarray, ...]]:
        """The rows' coefficients as a mixture of normals: each one's log weight, mean (rows, r) and root.

        Given a class and the lognormal tastes, the other coefficients are normal.
        """
        population = self.population
        curved = [place for place in population.curved if place in population.spread]
        for logs, mean, root in zip(*self.of_rows(places, traits), strict=True):
            turned = root @ np.linalg.qr(root[:, curved].mT, "complete").Q if curved else root
            for weight, node in zip(*_nodes(len(curved)), strict=True):
                z, rest = mean + turned[..., : len(curved)] @ node, turned[..., len(curved) :]
                scale = 1 if population.money is None else np.exp(z[:, population.money, None, None])
                yield logs + np.log(weight), population.coefficients(z), scale * rest


def _nodes(count: int) -> tuple[np.ndarray, np.ndarray]:
    """The weights and the points of a rule for so many standard normals."""
    if count not in _NODES:
        points = normal_points(count, _SCATTERED) if count else np.zeros((1, 0))
        return np.full(len(points), 1 / len(points)), points
    points, weights = np.polynomial.hermite_e.hermegauss(_NODES[count])
    grid = np.stack(np.meshgrid(*[points] * count), axis=-1).reshape(-1, count)
    return reduce(np.multiply.outer, [weights / weights.sum()] * count).ravel(), grid


def household_traits(data: ChoiceData, population: Population) -> np.ndarray:
    """In the order of `household_index`."""
    return data.trait_values(population.traits)[np.unique(data.household_index()[0], return_index=True)[1]]


def history_places(data: ChoiceData, history: ChoiceData | None) -> np.ndarray:
    """For each row of `data`, its household's place among those of `history`, or -1.

    The ids 7, 7.0 and "7" are one.
    """
    if history is None:
        return np.full(data.n, -1)
    for name, panel in (("The data", data), ("The history", history)):
        if panel.households is None:
            raise InputError(f"{name} must name households, to match the two. Add the column of their ids.")
    (places, ids), known = data.household_index(), history.household_index()[1]
    found = known.get_indexer(ids)
    loose = _spellings(known)
    single = np.flatnonzero(~loose.duplicated(keep=False))
    respelt = np.append(single, -1)[loose[single].get_indexer(_spellings(ids))]
    return np.where(found >= 0, found, respelt)[places]


def _spellings(ids: pd.Index) -> pd.Index:
    return pd.Index([str(name) for name in ids]).str.replace(r"^(-?\d+)\.0+$", r"\1", regex=True)


def probit_posteriors(parameters: Parameters, history: ChoiceData) -> Moments:
    """By EP."""
    households, scale = Households(history, parameters.random), len(parameters.cov) / np.trace(parameters.cov)
    scaled, population, r = parameters.scaled(scale), parameters.population, len(parameters.random)
    if parameters.tastes.population:
        traits = households.traits(history, population.traits)
        centred = scaled.population.in_units(households.spread).for_traits(
            traits[0], np.ones(traits.shape[1])
        )
        model = households.classes(scaled, centred, traits - traits[0], slice_counts(population, _WIDEST))
        believe = partial(class_beliefs, households.fixed_design, households.panel, model)
    else:
        normal = households.mixed(scaled, population.roots[0] * scale**0.5)

        def believe(owners: np.ndarray, sweeps: int) -> np.ndarray:  # type: ignore[misc]
            found = household_beliefs(households.design, households.panel, normal, owners, sweeps)
            return np.vstack([np.zeros((1, LANES)), *found])[None]

    count, spread = len(households.ids), np.array(population.spread, int)
    owners = np.pad(np.arange(count), (0, -count % LANES), constant_values=-1).reshape(-1, LANES)
    with open_pool() as pool:
        blocks = list(pool.map(lambda block: believe(block, _SWEEPS), list(owners)))
    found = np.concatenate(blocks, axis=2).mT[:, np.argsort(households.order)].astype(float)
    pairs = symmetric(np.arange(r * (r + 1) // 2)).astype(int)[np.ix_(spread, spread)]
    found = found.reshape(population.classes, -1, *found.shape[1:]).swapaxes(1, 2)
    found[..., 1:] = np.nan_to_num(found[..., 1:], posinf=0, neginf=0)  # of a slice that has no evidence
    moments = pooled(softmax(found[..., 0], axis=2), found[..., 1 + spread], found[..., 1 + r + pairs])
    return Moments(logsumexp(found[..., 0], axis=2), *moments)
