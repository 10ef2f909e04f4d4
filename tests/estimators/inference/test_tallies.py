"""Scoring each alternative once, and weighting it by its share of the simulated choices."""

from dataclasses import replace

import numpy as np
import pytest

from datagen import simulate
from datagen.simulated.simulation import redraw_choices
from estimators import choice_probabilities
from estimators.inference import sandwich
from estimators.inference.order_scorer import row_scorer


@pytest.fixture(params=["full", "factor"])
def problem(request, market, factor_market):
    data, truth = (market if request.param == "full" else factor_market)(300, 5, missing=0.2)
    return replace(data, weights=np.random.default_rng(1).uniform(0.5, 1.5, data.n)), truth


def scorer_of(data, truth, seed=0):
    return row_scorer(data, np.arange(data.n), np.random.default_rng(seed)).shaped(truth.structure)


def test_many_tallied_draws_give_the_mean_score_under_the_true_probabilities(problem):
    data, truth = problem

    def scores(choices):
        scorer = scorer_of(replace(data, choices=choices), truth)
        return scorer.scores(scorer.model(truth), slice(0, scorer.blocks), 1, range(-1, 0))[1][:, : data.n]

    each = np.array([scores(np.where(data.available[:, j], j, data.choices)) for j in range(data.d)])
    chances, weights = choice_probabilities(truth, data).T, data.relative_weights
    residuals = (scores(data.choices) - np.einsum("jki,ji->ki", each, chances)) * weights
    information = np.einsum("jki,jli,ji->kl", each, each, chances * weights)
    sizes, scorer = np.sqrt(np.diag(information)), scorer_of(data, truth)

    found = scorer.using(10_000).moments(truth)
    np.testing.assert_allclose(found.gradient / sizes, residuals.sum(axis=1) / sizes, atol=0.05)
    np.testing.assert_allclose((found.information - information) / np.outer(sizes, sizes), 0, atol=0.01)
    for half in scorer.residuals(scorer.model(truth), slice(0, scorer.blocks), 10_000):
        assert np.linalg.norm(half - residuals) < 0.02 * np.linalg.norm(residuals)


def test_antithetic_pairs_are_no_noisier_than_the_independent_draws_that_the_solver_allows_for(problem):
    data, truth = problem
    scorer = scorer_of(data, truth)
    noise = np.var([scorer.using(16).gradient(truth) for _ in range(300)], axis=0)
    assert 0.5 < np.mean(16 * noise / np.diag(scorer.using(256).moments(truth).noise)) < 1.05


@pytest.mark.parametrize(("strays", "measured"), [(0.0, False), (0.3, True)])
def test_a_dear_jacobian_is_measured_only_where_the_model_is_wrong(strays, measured):
    (data, truth), rng = simulate(10, 60_000), np.random.default_rng(0)
    truth = replace(truth, coef=3 * truth.coef)
    chosen = redraw_choices(data, truth, rng).choices
    data = replace(data, choices=np.where(rng.random(data.n) < strays, rng.integers(10, size=data.n), chosen))
    scorer = scorer_of(data, truth)
    chart = scorer.chart(truth)
    axes = chart.axes(chart.inverse(scorer.using(2).moments(truth).information))
    assert sandwich._worth_measuring(scorer, chart, axes) == measured
