"""The scores of a choice: GHK's against finite differences, and EP's against GHK's."""

import numpy as np
import pytest

from datagen import Parameters, simulate
from estimators.inference import fisher
from estimators.inference.ep_scorer import EPScorer
from estimators.kernels.threads.pool import open_pool
from estimators.layout.design import build_design
from estimators.models.probabilities import log_likelihoods


@pytest.mark.parametrize(("d", "missing"), [(2, 0), (5, 0), (5, 0.3)])
def test_ghk_scores_match_finite_differences_of_the_log_likelihood(d, missing, market):
    data, truth = market(30, d=d, missing=missing)

    def at(vector):
        return log_likelihoods(Parameters.from_vector(vector, d), data, 16_384)

    centre = truth.to_vector()
    expected = np.transpose(
        [(at(centre + step) - at(centre - step)) / 0.02 for step in 0.01 * np.eye(len(centre))]
    )
    np.testing.assert_allclose(
        fisher.scores(truth, data, np.random.default_rng(0), 16_384), expected, atol=0.02
    )


@pytest.mark.parametrize(("d", "missing"), [(2, 0), (6, 0), (6, 0.3)])
def test_ep_moments_match_the_exact_score_and_information_away_from_the_truth(d, missing, market):
    (data, truth), rng = market(60_000, d=d, missing=missing), np.random.default_rng(0)
    elsewhere = Parameters(0.8 * truth.coef, 0.5 * truth.cov + 0.5 * np.eye(d - 1))
    scorer = EPScorer(build_design(data), rng)
    to_whitened = np.eye(scorer.count)
    gradient = scorer.using(30).gradient(elsewhere)
    information = scorer.using(4).moments(truth).information / data.n
    to_whitened[: data.p, : data.p] = scorer.basis
    exact = fisher.scores(elsewhere, data, rng, 256).sum(axis=0) @ to_whitened
    assert np.linalg.norm(gradient - exact) < 0.05 * np.linalg.norm(exact)
    exact = to_whitened.T @ fisher.fisher_information(truth, data, rng) @ to_whitened
    assert np.linalg.norm(information - exact) < 0.06 * np.linalg.norm(exact)


def test_moments_do_not_depend_on_the_number_of_threads():
    data, truth = simulate(5, 20_000)
    results = []
    for threads in (1, 3):
        scorer = EPScorer(build_design(data), np.random.default_rng(0))
        with open_pool(threads):
            results.append(scorer.using(3).moments(truth))
    for one, three in zip(*results, strict=True):
        np.testing.assert_array_equal(one, three)
