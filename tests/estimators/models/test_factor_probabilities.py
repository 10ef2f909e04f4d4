"""Probabilities through a structure, against GHK on the same covariance and against closed forms."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import log_ndtr

from datagen import ChoiceData, Parameters, simulate
from datagen.structure import Structure
from estimators import choice_probabilities
from estimators.models.probabilities import log_likelihoods
from estimators.models.probit import Probit


def by_ghk(parameters, data, points=2**17, **options):
    return choice_probabilities(replace(parameters, structure=None), data, points=points, **options)


@pytest.mark.parametrize(
    ("d", "factors", "missing"), [(2, 1, 0), (5, -1, 0.3), (6, 0, 0), (8, 2, 0.3), (10, 3, 0)]
)
def test_they_agree_with_an_accurate_ghk_and_sum_to_one_unaided(d, factors, missing, factor_market):
    data, truth = factor_market(6, d, factors, missing=missing)
    every = np.tile(np.arange(d), (6, 1))
    ours = np.exp(
        Probit.of(truth).log_chances_at(data.mean_utilities(truth.coef), data.available, every, 1024)
    )
    np.testing.assert_allclose(ours, by_ghk(truth, data), atol=1e-4)
    np.testing.assert_allclose(ours.sum(axis=1), 1, atol=2e-5)
    assert not ours[~data.available].any()
    np.testing.assert_allclose(
        log_likelihoods(truth, data, 8192), np.log(ours[np.arange(6), data.choices]), atol=3e-3
    )


@pytest.mark.long
def test_they_agree_with_ghk_among_a_hundred_alternatives():
    data, truth = simulate(100, 2, family="market2")
    np.testing.assert_allclose(choice_probabilities(truth, data), by_ghk(truth, data, 2**16), atol=1e-4)


@pytest.mark.parametrize("variances", [[1e-3, 1, 30, 0.2, 1], [1e-4] * 5])
@pytest.mark.parametrize("scale", [1e-12, 1e12])
def test_unequal_or_tiny_own_variances_and_any_scale_cost_no_accuracy(variances, scale, factor_market):
    data, truth = factor_market(6, 5, 1)
    truth = truth.with_structure(replace(truth.structure, variances=np.array(variances)))
    np.testing.assert_allclose(
        choice_probabilities(truth.scaled(scale), data), by_ghk(truth, data), atol=1e-4
    )


def test_a_rare_choices_log_stays_accurate_where_its_probability_underflows():
    own, gaps = Structure(np.array([[0.5], [-0.3]]), np.array([0.4, 0.9])), np.array([0.0, 5, 8, 20, 60])
    data = ChoiceData.from_arrays(np.stack([0 * gaps, gaps], axis=1)[..., None], np.zeros(5))
    logs = choice_probabilities(Parameters(np.ones(1), own.cov(), structure=own), data, log=True)
    np.testing.assert_allclose(logs[:, 0], log_ndtr(-gaps / own.cov()[0, 0] ** 0.5), rtol=3e-3)


@pytest.mark.parametrize("random", [(5,), tuple(range(7))])
def test_with_tastes_and_a_history_they_agree_with_ghk(random, factor_market):
    data, truth = factor_market(60, missing=0.2)
    data = replace(data, households=np.arange(60) % 6)
    truth = replace(truth, random=random, taste_cov=0.3 * np.eye(len(random)))
    new, history = data.take(slice(8)), data.take(slice(8, None))
    expected = by_ghk(truth, new, 2**14, history=history)
    np.testing.assert_allclose(choice_probabilities(truth, new, history=history), expected, atol=1.5e-3)
    logs = log_likelihoods(truth, new, 4096, history)
    np.testing.assert_allclose(logs, np.log(expected[np.arange(8), new.choices]), atol=0.01)
