"""The probabilities of weak orders, and of a place in the top k, against brute force and closed forms."""

from dataclasses import replace
from itertools import permutations, product

import numpy as np
import pytest
from scipy import stats

from datagen import ChoiceData, InputError, Parameters
from datagen.orders import tiers_of
from datagen.parameters import independent_cov
from estimators import Fit, Model, choice_probabilities
from estimators.models.logits import Logit
from estimators.models.nested import NestedLogit
from estimators.models.probit import Probit

SHAPES = [(1, 1, 1, 1), (1, 1, 2), (1, 2, 1), (2, 2), (2, 1, 1), (3, 1), (1, 3), (4,)]


def every_order(data, sizes):
    """The first row, with each order of that shape."""
    tiers = np.unique(list(permutations(np.repeat(np.cumsum([1, *sizes[:-1]]), sizes))), axis=0)
    return data.take(np.zeros(len(tiers), int)).with_outcomes(tiers.astype(np.int16))


def test_the_brute_force_agrees_with_scipy(market, brute_force):
    data, truth = market(1)
    steps = -np.diff(np.eye(4), axis=0)
    cov, mean = steps @ np.pad(truth.cov, (1, 0)) @ steps.T, steps @ data.mean_utilities(truth.coef)[0]
    expected = stats.multivariate_normal(-mean, cov, seed=0, abseps=1e-8).cdf(np.zeros(3))
    found = brute_force(truth, every_order(data, SHAPES[0]).take([0]))
    np.testing.assert_allclose(np.exp(found), expected, rtol=1e-3)


@pytest.mark.parametrize("sizes", SHAPES)
def test_the_probabilities_of_all_orders_of_four_sum_to_one(sizes, market):
    data, truth = market(1)
    for model, error in ((Probit.of(truth), 5e-4), (Logit.standard(truth.coef, 4), 1e-6)):
        logs = model.log_likelihoods(every_order(data, sizes), points=4096)
        assert np.exp(logs).sum() == pytest.approx(1, abs=error)


@pytest.mark.parametrize("size", [1, 4])
def test_a_probits_orders_match_brute_force_however_rare(size, market, ranked, brute_force):
    data, truth = market(150, missing=0.2)
    data, strong = ranked(data, truth, SHAPES), replace(truth, coef=size * truth.coef)
    expected = brute_force(strong, data)
    assert expected.min() < -4 * size
    for model in (strong, strong.scaled(1e-12)):
        np.testing.assert_allclose(Probit.of(model).log_likelihoods(data), expected, atol=0.01, rtol=1e-3)


@pytest.mark.parametrize(("d", "error"), [(10, 0.03), (40, 0.3)])
def test_every_full_ranking_of_like_alternatives_has_one_chance_in_d_factorial(d, error):
    rng = np.random.default_rng(0)
    data = ChoiceData.from_arrays(rng.normal(size=(64, d, 1)), ranks=rng.random((64, d)))
    logs = Probit(np.zeros(1), independent_cov(d)).log_likelihoods(data, points=4096)
    np.testing.assert_allclose(logs, -np.log(np.arange(1, d + 1)).sum(), atol=error)


def test_a_logits_order_is_the_sum_of_its_plackett_luce_rankings_but_for_best_worst(market, ranked):
    data, truth = market(200, d=5, missing=0.2)
    data = ranked(data, truth, [(1, 1, 1, 1, 1), (1, 3, 1), (2, 2, 1), (1, 2, 2), (3, 2)])
    expected = []
    for worths, tiers in zip(np.exp(data.mean_utilities(3 * truth.coef)), data.tiers, strict=True):
        offered = np.flatnonzero(tiers)
        if len(offered) > 3 and sorted(tiers[offered]) == [1, *[2] * (len(offered) - 2), len(offered)]:
            best, worst = worths[tiers == 1][0], worths[tiers.argmax()]
            expected.append(best / worths[offered].sum() / worst / (1 / worths[tiers > 1]).sum())
            continue
        orders = [list(order) for order in permutations(offered) if (np.diff(tiers[list(order)]) >= 0).all()]
        expected.append(sum(np.prod(worths[o] / np.cumsum(worths[o][::-1])[::-1]) for o in orders))
    found = Logit.standard(3 * truth.coef, 5).log_likelihoods(data)
    np.testing.assert_allclose(found, np.log(expected), atol=1e-4)


def test_tastes_add_to_the_covariance_of_a_new_households_order(panel, ranked, brute_force):
    data, truth = panel([1] * 30, missing=0.2)
    data, expected = ranked(data, truth, SHAPES), []
    for row in map(data.take, np.arange(data.n)[:, None]):
        apart = (X := row.covariates(truth.random)[0])[1:] - X[0]
        expected.append(
            brute_force(Parameters(truth.coef, truth.cov + apart @ truth.taste_cov @ apart.T), row)
        )
    np.testing.assert_allclose(Probit.of(truth).log_likelihoods(data), np.ravel(expected), atol=0.01)


@pytest.mark.parametrize(("top", "logit"), list(product([2, 3], [False, True])))
def test_the_chance_of_the_top_k_is_the_sum_over_the_rankings(top, logit, market):
    data, truth = market(1)
    model = Logit.standard(truth.coef, 4) if logit else Probit.of(truth)
    orders = every_order(data, SHAPES[0])
    expected = np.exp(model.log_likelihoods(orders, points=4096)) @ (orders.tiers <= top)
    np.testing.assert_allclose(Fit(model).predict_proba(data, top=top)[0], expected, atol=0.003)


def test_the_top_k_follows_tastes_and_choice_sets(panel):
    data, truth = panel([1] * 50, missing=0.3)
    model = Probit.of(truth)
    np.testing.assert_allclose(model.top_chances(data, 1), choice_probabilities(truth, data), atol=0.005)
    np.testing.assert_allclose(
        model.top_chances(data, 2).sum(axis=1), np.minimum(data.available.sum(axis=1), 2)
    )
    np.testing.assert_array_equal(model.top_chances(data, 9), data.available)


class Equal(Model):
    def log_probabilities(self, data):
        return np.full((data.n, data.d), -np.log(data.d))


def test_a_model_of_single_choices_does_not_score_the_first_rank_in_silence(market):
    data, truth = market(5)
    data = data.with_outcomes(tiers_of(np.random.default_rng(0).random((5, 4)), data.available))
    nested = NestedLogit(truth.coef, independent_cov(4), nests={"a": (0, 1)}, dissimilarities=np.ones(1))
    for model in (Equal(), nested):
        with pytest.raises(InputError, match="says nothing of rankings"):
            model.log_likelihoods(data)
        with pytest.raises(InputError, match="says nothing of rankings"):
            model.top_chances(data, 2)
