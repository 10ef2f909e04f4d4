"""Integrals over each household's tastes, by importance sampling from its belief."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from datagen import ChoiceData, Parameters
from estimators.models.household_posteriors import HouseholdPosteriors

_WIDER = 1.05  # than the belief, whose tails are a little light
_POINTS = 64

LogChances = Callable[[np.ndarray, np.ndarray, np.ndarray, int], np.ndarray]  # as `log_chances_at`


class TasteDraw(NamedTuple):
    """One draw of every household's tastes."""

    standard: np.ndarray  # (households, r), as x in `HouseholdPosteriors`
    coef: np.ndarray  # (p, n): each row's coefficients
    log_weight: np.ndarray  # (households,): the log of likelihood times prior, over the proposal


def importance_samples(
    parameters: Parameters,
    log_chances: LogChances,
    data: ChoiceData,
    known: HouseholdPosteriors,
    pairs: int,
    rng: np.random.Generator,
) -> Iterator[TasteDraw]:
    """In antithetic pairs."""
    places = data.household_index()[0]
    volume = np.log(_WIDER * np.diagonal(known.root, axis1=1, axis2=2)).sum(axis=1)
    for _ in range(pairs):
        noise = rng.standard_normal(known.mean.shape)
        step = _WIDER * (known.root @ noise[..., None])[..., 0]
        for standard in (known.mean + step, known.mean - step):
            coef = np.repeat(parameters.coef[:, None], data.n, axis=1)
            coef[list(parameters.random)] += (known.taste_root @ standard.T)[:, places]
            means = data.mean_utilities(coef).copy()
            logs = log_chances(means, data.available, data.choices[:, None], _POINTS)[:, 0]
            ratio = volume + (noise**2 - standard**2).sum(axis=1) / 2
            yield TasteDraw(standard, coef, np.bincount(places, logs) + ratio)


def proposal_square(known: HouseholdPosteriors) -> np.ndarray:
    """The mean of xx' over the draws' distribution, (households, r, r)."""
    return known.mean[:, :, None] * known.mean[:, None] + _WIDER**2 * known.root @ known.root.mT


def household_log_likelihoods(
    parameters: Parameters, log_chances: LogChances, data: ChoiceData, known: HouseholdPosteriors, pairs: int
) -> np.ndarray:
    """In the order of `household_index`. The bias of a log of a mean is taken out, to first order."""
    samples = importance_samples(parameters, log_chances, data, known, pairs, np.random.default_rng(0))
    logs = np.array([sample.log_weight for sample in samples])
    value = logsumexp(logs, axis=0) - np.log(len(logs))
    return value + np.exp(logs - value).reshape(pairs, 2, -1).mean(axis=1).var(axis=0, ddof=1) / (2 * pairs)
