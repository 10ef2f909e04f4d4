"""The Fisher information of a choice, an order or a household, from GHK or a structure's own integral.

It shares no bias with any estimator.
"""

import numpy as np
from scipy.special import softmax

from datagen import ChoiceData, Parameters
from estimators.kernels.ghk.derivatives import orthant_moments
from estimators.kernels.threads.pool import over_rows
from estimators.layout.entries import Entries
from estimators.layout.points import sobol_points, sobol_shifts
from estimators.models.factor_integrals import Utilities, chosen_scores
from estimators.models.household_posteriors import HouseholdPosteriors
from estimators.models.marginal import antithetic_noise, importance_sampler, proposal_square
from estimators.models.order_integrals import OrderIntegrals
from estimators.models.probit import Probit

_ENTRIES_AT_ONCE = 2_000_000


def fisher_information(
    parameters: Parameters, data: ChoiceData, rng: np.random.Generator, points: int = 256
) -> np.ndarray:
    """The mean outer product of the scores, for `data` whose choices were drawn at `parameters`.

    Its order is that of `Parameters.coordinates`. Simulation noise in a score would add to its square, so
    each product is of two independent simulations of the score.
    """
    width = data.d**2 if parameters.structure is None else len(parameters.coordinates())
    products, share = np.zeros(()), _ENTRIES_AT_ONCE // width + 1
    for start in range(0, data.n, share):
        part = data.take(slice(start, start + share))
        products = products + scores(parameters, part, rng, points).T @ scores(parameters, part, rng, points)
    return (products + products.T) / (2 * data.n)


def household_information(
    parameters: Parameters, data: ChoiceData, rng: np.random.Generator, pairs: int = 12
) -> np.ndarray:
    """As `fisher_information`, for a whole household."""
    known = Probit.of(parameters).household_posteriors(data)
    one, other = (household_scores(parameters, data, known, rng, pairs) for _ in range(2))
    products = one.T @ other
    return (products + products.T) / (2 * len(known.traits))


def household_scores(
    parameters: Parameters, data: ChoiceData, known: HouseholdPosteriors, rng: np.random.Generator, pairs: int
) -> np.ndarray:
    """The mean, given a household's choices, of the score that it would have if its tastes were seen.

    With a population, its order is that of a `PopulationChart`'s θ, in the data's own units.
    """
    population, random = known.population, list(parameters.random)
    found = [_class_scores(parameters, data, known, k, rng, pairs) for k in range(population.classes)]
    logs, sums, on_covs = map(np.array, zip(*found, strict=True))
    if not parameters.tastes.population:
        return np.vstack([sums[0], on_covs[0]]).T
    shares = softmax(logs, axis=0)[:, None]
    on_means, traits = shares * sums[:, random], np.vstack([np.ones(len(known.traits)), known.traits.T])
    surprise = shares - np.exp(population.log_sizes(known.traits))[:, None]
    on_shifts = on_means.sum(axis=0)[:, None] * traits[1 : 1 + population.shifts.shape[1]]
    shared = np.delete((shares * sums).sum(axis=0), random, axis=0)
    parts = shared, on_means, shares * on_covs, surprise[1:] * traits[: population.odds.shape[1]], on_shifts
    return np.vstack([part.reshape(-1, len(known.traits)) for part in parts]).T


def _class_scores(
    parameters: Parameters,
    data: ChoiceData,
    known: HouseholdPosteriors,
    k: int,
    rng: np.random.Generator,
    pairs: int,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The log of the likelihood in class `k`; its slopes in the means and in cov; and those in the spread.

    The draws' unweighted xx' has a known mean, so its error is taken out of the weighted one.
    """
    population, places, random = known.population, data.household_index()[0], list(parameters.random)
    entries = Entries(len(population.spread), bool(parameters.tastes.population and population.diagonal))
    inverse = np.linalg.inv(population.roots[k, list(population.spread)])
    peak, weight, sums, squares = -np.inf, np.zeros(()), np.zeros(()), np.zeros(())

    def on_tastes(square: np.ndarray) -> np.ndarray:
        return entries.of((inverse.T @ square @ inverse).T) * entries.copies[:, None] / 2

    draw = importance_sampler(parameters, Probit.of(parameters).log_likelihoods_at, data, known, k)
    for sample in map(draw, antithetic_noise(known, pairs, rng)):
        by_row, square = scores(parameters, data, rng, 64, sample.coef), on_tastes(_outer(sample.standard))
        summed = np.vstack([*(np.bincount(places, row) for row in by_row.T), square])
        summed[random] = np.einsum("ih,hij->jh", summed[random], population.slopes(sample.latent))
        top = np.maximum(peak, sample.log_weight)
        old, new, peak = np.exp(peak - top), np.exp(sample.log_weight - top), top
        weight, sums = weight * old + new, sums * old + summed * new
        squares = squares + square / (2 * pairs)
    stray = on_tastes(proposal_square(known)[k] - np.eye(len(inverse))) - squares
    on_rest, on_spread = np.split(sums / weight, [len(sums) - len(entries)])
    return peak + np.log(weight), on_rest, on_spread + stray


def _outer(rows: np.ndarray) -> np.ndarray:
    return rows[:, :, None] * rows[:, None]


def scores(
    parameters: Parameters,
    data: ChoiceData,
    rng: np.random.Generator,
    points: int,
    coef: np.ndarray | None = None,
) -> np.ndarray:
    """Each row's gradient of log P(choice): the mean, given the choice, of that of log p(utilities)."""
    means = data.mean_utilities(parameters.coef if coef is None else coef).copy()
    if parameters.structure is None and not data.ranked:
        on_mean, on_cov = _ghk_scores(parameters, data, means, rng, points)
    else:
        apart, on_cov = np.split(
            _differenced_scores(parameters, data, means, rng, points), [data.d - 1], axis=1
        )
        on_mean = np.vstack([-apart.sum(axis=1), apart.T])
    on_coef = np.zeros((data.p, data.n))
    for slot in data.slots:
        on_coef[slot.coef] += on_mean[slot.alternative] * data.values(slot)
    return np.hstack([on_coef.T, on_cov])


def _differenced_scores(
    parameters: Parameters, data: ChoiceData, means: np.ndarray, rng: np.random.Generator, points: int
) -> np.ndarray:
    """In the J differenced means, and then in the covariance's coordinates."""
    if data.tiers is None:
        assert parameters.structure is not None
        return chosen_scores(
            Utilities(parameters.structure, means, data.available), data.choices, points, rng
        )
    (integrals := OrderIntegrals(data.tiers, rng)).logs(parameters, means, 1)
    return np.vstack(
        list(integrals.scores(parameters, means, points, lambda _, found: found[1:].T)), dtype=float
    )


def _ghk_scores(
    parameters: Parameters, data: ChoiceData, means: np.ndarray, rng: np.random.Generator, points: int
) -> tuple[np.ndarray, np.ndarray]:
    """In the means (d, n), and in cov's lower triangle (n, pairs)."""
    cov, available, choices = np.pad(parameters.cov, (1, 0)), data.available.copy(), data.choices.copy()
    uniforms, shifts = sobol_points(data.d - 1, points), sobol_shifts(data, rng)

    def run(rows: slice) -> tuple[np.ndarray, ...]:
        return orthant_moments(means[rows], cov, available[rows], choices[rows], uniforms, shifts[rows])

    whitener, first, second = map(np.concatenate, zip(*over_rows(run, data.n, uniforms.size), strict=True))
    rows, columns = np.tril_indices(data.d - 1)
    on_cov = (whitener.mT @ second @ whitener)[:, rows + 1, columns + 1] * np.where(rows == columns, 0.5, 1)
    return np.einsum("ik,ikj->ji", first, whitener), on_cov
