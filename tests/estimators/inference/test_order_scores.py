"""The scores of a weak order, by GHK and by EP, against finite differences of a brute-force likelihood."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from scipy.special import logsumexp

from datagen import Parameters, simulate
from estimators.inference import fisher
from estimators.inference.household_scorer import HouseholdScorer
from estimators.inference.logit_maximum import LogitLikelihood
from estimators.inference.order_likelihood import OrderLikelihood
from estimators.inference.order_scorer import row_scorer
from estimators.kernels.threads.pool import open_pool
from estimators.models.probit import Probit

SHAPES = {
    "full": [(1, 1, 1, 1)],
    "top": [(1, 1, 2), (1, 3), (1, 1, 1, 1)],
    "best-worst": [(1, 2, 1)],
    "ties": [(2, 2), (2, 1, 1), (3, 1), (1, 2, 1), (4,)],
}


def slopes(function, count, size=1e-3):
    return np.transpose([(function(step) - function(-step)) / (2 * size) for step in size * np.eye(count)])


def relative_error(found, exact):
    return np.linalg.norm(found - exact) / np.linalg.norm(exact)


def observed_scores(scorer, parameters):
    return scorer.scores(scorer.model(parameters), slice(0, scorer.blocks), 3, range(-1, 0))[1][
        :, : scorer.units
    ].T


@pytest.mark.parametrize(
    ("kind", "factors"), [*product(SHAPES, [None]), ("ties", 2), ("top", 0), ("full", -1)]
)
def test_both_scores_match_finite_differences(kind, factors, market, factor_market, ranked, brute_force):
    data, truth = market(25, missing=0.15) if factors is None else factor_market(25, 4, factors, 0, 0.15)
    data, centre, rng = ranked(data, truth, SHAPES[kind]), truth.coordinates(), np.random.default_rng(0)
    exact = slopes(lambda step: brute_force(truth.with_coordinates(centre + step), data), len(centre))
    np.testing.assert_allclose(fisher.scores(truth, data, rng, 16_384), exact, atol=0.01)
    scorer = row_scorer(data, np.arange(data.n), rng).shaped(truth.structure)
    exact[:, : data.p] = exact[:, : data.p] @ scorer.basis
    assert relative_error(observed_scores(scorer, truth), exact) < (0.02 if kind in ("full", "top") else 0.05)


@pytest.mark.parametrize("kind", SHAPES)
def test_the_simulated_likelihood_has_the_slopes_that_it_reports(kind, market, ranked):
    data, truth = market(300, missing=0.15)
    scorer = OrderLikelihood(
        replace(ranked(data, truth, SHAPES[kind]), weights=np.arange(300.0)), np.random.default_rng(0)
    )
    scorer.tune_to(truth)
    chart, scorer = scorer.chart(truth), scorer.using(4)

    def value(step):
        return scorer.likelihood((moved := chart.after(step)).coef, moved.cov, 4)[0]

    exact = slopes(value, scorer.count, 3e-3)
    assert relative_error(scorer.gradient(truth), exact) < 5e-3
    assert relative_error(scorer.moments(truth).gradient, exact) < 5e-3


@pytest.mark.parametrize("kind", SHAPES)
def test_the_logit_has_the_slopes_and_the_curvature_that_it_reports(kind, market, ranked):
    data, truth = market(100, missing=0.15)
    likelihood = LogitLikelihood(replace(ranked(data, truth, SHAPES[kind]), weights=np.arange(100.0)))
    _, gradient, information = likelihood.at(truth.coef)
    np.testing.assert_allclose(
        slopes(lambda step: likelihood.at(truth.coef + step)[0], data.p), gradient, atol=1e-3
    )
    np.testing.assert_allclose(
        slopes(lambda step: -likelihood.at(truth.coef + step)[1], data.p), information, atol=1e-3
    )
    np.testing.assert_allclose(np.hstack(list(likelihood.scores(truth.coef))).sum(axis=1), gradient)


@pytest.mark.parametrize("shapes", [[(1,) * 7], [(1, 1, 5), (1, 6)], [(1, 5, 1)], [(3, 4), (2, 3, 2)]])
def test_the_moments_are_zero_at_the_truth_and_the_information_is_near_the_exact(shapes, market, ranked):
    (data, truth), rng = market(60_000, d=7, missing=0.1), np.random.default_rng(0)
    scorer = row_scorer(data := ranked(data, truth, shapes), np.arange(data.n), rng).using(4)
    gradient, information, _ = scorer.moments(truth)
    chart, to_whitened = scorer.chart(truth), np.eye(scorer.count)
    assert gradient @ chart.solve(information, gradient) < 1.25 * 2 * chart.free
    to_whitened[: data.p, : data.p] = scorer.basis
    exact = to_whitened.T @ fisher.fisher_information(truth, data, rng, 64) @ to_whitened
    assert relative_error(information / data.n, exact) < 0.1


def test_a_simulated_order_says_nothing_of_the_order_within_a_tie(market, ranked):
    """With the order fixed by the means, every draw must score just as the observed one does."""
    data, truth = market(64, d=6)
    sure = Parameters(truth.coef * 1e4, truth.cov)
    scorer = row_scorer(ranked(data, sure, [(3, 3)]), np.arange(data.n), np.random.default_rng(0))
    scores = scorer.scores(scorer.model(truth, sure), slice(0, 1), 1, range(-1, 1))[1]
    np.testing.assert_array_equal(scores[:, :64], scores[:, 64:])


@pytest.mark.parametrize(("kind", "structured"), [("top", False), ("ties", False), ("best-worst", True)])
def test_a_households_scores_match_quadrature_over_its_tastes(kind, structured, panel, factor_market, ranked):
    data, truth = panel([1, 2, 3, 5] * 3, missing=0.15)
    truth = truth.with_structure(factor_market(1, 4, 1)[1].structure) if structured else truth
    data, (points, weights) = ranked(data, truth, SHAPES[kind]), np.polynomial.hermite_e.hermegauss(15)
    grid, logs = (
        np.array(list(product(points, repeat=2))),
        np.log(np.outer(weights, weights).ravel() / 2 / np.pi),
    )
    copies = data.take(np.tile(np.arange(data.n), len(grid)))

    def likelihood(parameters):
        coef = np.tile(parameters.coef, (len(grid), 1))
        coef[:, list(truth.random)] += grid @ np.linalg.cholesky(parameters.taste_cov).T
        means = copies.mean_utilities(np.repeat(coef, data.n, axis=0).T)
        each = Probit.of(parameters).log_likelihoods_at(means, copies, 64).reshape(len(grid), -1)
        return logsumexp(logs[:, None] + each @ np.eye(12)[data.households], axis=0)

    scorer = HouseholdScorer(data, truth.random, False, np.random.default_rng(0)).shaped(truth.structure)
    exact = slopes(lambda step: likelihood(scorer.chart(truth).after(step)), scorer.count, 0.01)
    assert relative_error(observed_scores(scorer, truth), exact[scorer.households.order]) < 0.06
    assert Probit.of(truth).total_log_likelihood(data) == pytest.approx(likelihood(truth).sum(), abs=0.1)


def test_moments_do_not_depend_on_the_number_of_threads():
    (data, truth), results = simulate(5, 20_000, ranks="best-worst"), []
    for threads in (1, 3):
        with open_pool(threads):
            results.append(
                row_scorer(data, np.arange(data.n), np.random.default_rng(0)).using(3).moments(truth)
            )
    for one, three in zip(*results, strict=True):
        np.testing.assert_array_equal(one, three)
