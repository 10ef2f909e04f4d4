"""A yardstick that owes nothing to the estimator: the standard errors of maximum likelihood, at the truth."""

from dataclasses import replace
from functools import cache

import numpy as np
from scipy import linalg, special

from datagen import ChoiceData, Parameters
from datagen.orders import Ladder
from datagen.parameters import LOGIT_VARIANCE, triangle
from datagen.simulated.hard_designs import Errors, HardDesign
from estimators.inference.fisher import household_information, scores
from estimators.models.plackett_luce import Contests, order_slopes

_SAMPLES, _POINTS = 40, 32
_SEED = 2**41  # of samples that no estimator is given
_MODERATE_CORRELATION = 0.5


@cache
def reference_errors(design: HardDesign, errors: Errors, known_cov: bool) -> np.ndarray:
    """For each entry of `Parameters.to_vector`, or with `known_cov` for each coefficient.

    It is the Cramér-Rao bound; with weights or lasting effects, the sandwich of the pooled likelihood.
    If twins share every covariate, choices barely reveal their correlation, and the bound at the truth is out
    of reach. It is then raised to the bound at a moderate correlation.
    """
    at_truth = _bound(design, errors, known_cov)
    if not design.same_quality:
        return at_truth
    return np.maximum(at_truth, _bound(replace(design, twins=_MODERATE_CORRELATION), errors, known_cov))


def _bound(design: HardDesign, errors: Errors, known_cov: bool) -> np.ndarray:
    truth, rng = design.truth(errors), np.random.default_rng(0)
    if design.tastes:
        data = design.sample(errors, _SEED)
        bread = meat = len(design.households) * household_information(truth, data, rng)
    else:
        parts = [_sandwich(truth, errors, design.sample(errors, _SEED + k), rng) for k in range(_SAMPLES)]
        bread, meat = np.mean(parts, axis=0)
    p, trace = len(truth.coef), triangle(np.eye(design.d - 1))
    if known_cov:
        free = np.eye(len(bread))[:, :p]
    else:
        free = linalg.null_space(np.pad(trace, (p, len(bread) - p - len(trace)))[None])
    inverse = free @ np.linalg.solve(free.T @ bread @ free, free.T)
    return np.sqrt(np.diag(inverse @ meat @ inverse))[: p if known_cov else None]


def _sandwich(
    truth: Parameters, errors: Errors, data: ChoiceData, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    row_scores = _logit_scores(truth, data) if errors == "gumbel" else scores(truth, data, rng, _POINTS)
    weighted = sums = row_scores * data.relative_weights[:, None]
    if data.households is not None:
        sums = np.transpose([np.bincount(data.households, column) for column in weighted.T])
    return weighted.T @ row_scores, sums.T @ sums


def _logit_scores(truth: Parameters, data: ChoiceData) -> np.ndarray:
    X = np.sqrt(LOGIT_VARIANCE) * data.covariates(range(data.p))
    if data.tiers is not None:
        X = np.take_along_axis(X, (ladder := Ladder.of(data.tiers)).alternatives[..., None], 1)
        return np.einsum("ij,ijk->ik", order_slopes(X @ truth.coef, Contests.of(ladder)).gradient, X)
    probabilities = special.softmax(np.where(data.available, X @ truth.coef, -np.inf), axis=1)
    return np.einsum("ij,ijk->ik", np.eye(data.d)[data.choices] - probabilities, X)
