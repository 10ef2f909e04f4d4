"""The allowance for a sandwich that rests on few terms, against simulated means."""

import numpy as np
import pytest
from scipy import stats

from datagen import ChoiceData
from estimators.inference.clusters import Clusters


def allowance(households, design_effect=1.0, covariate=None):
    X = np.zeros((len(households), 2, 2))
    X[:, 1, 0], X[:, 1, 1] = 1, 1 if covariate is None else covariate
    data = ChoiceData.from_arrays(X, np.zeros(len(households)), households=households)
    return Clusters(data).allowance(design_effect)


def test_equal_households_keep_the_plain_sandwich():
    found = allowance(np.arange(400) // 10, design_effect=3.0)
    assert (found.degrees, found.on_rest, found.on_coef.tolist()) == (39, 1, [1, 1])


@pytest.mark.parametrize("lasting", [0, 0.5])
def test_a_mean_of_unequal_households_is_covered(lasting):
    sizes, rng = np.array([1] * 100 + [150, 100, 60]), np.random.default_rng(0)
    sums = rng.normal(size=(20_000, len(sizes))) * np.sqrt(lasting * sizes**2 + (1 - lasting) * sizes)
    totals = sums.sum(axis=1)
    squares = np.square(sums - totals[:, None] * sizes / sizes.sum()).sum(axis=1)
    found = allowance(np.repeat(np.arange(len(sizes)), sizes), squares.mean() / sizes.sum())
    ratios = np.abs(totals) / np.sqrt(squares)
    assert np.mean(ratios < 1.96) < 0.87
    assert 0.945 < np.mean(ratios < stats.t.ppf(0.975, found.degrees) * found.on_rest) < 0.995


def test_a_trait_of_five_households_has_four_degrees_of_freedom():
    households = np.arange(2000) // 10
    found = allowance(households, covariate=households < 5)
    assert found.on_coef * stats.t.ppf(0.975, found.degrees) == pytest.approx(stats.t.ppf(0.975, [199, 4]))
