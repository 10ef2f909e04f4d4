from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from datagen import ChoiceData, Parameters
from estimators.inference.ghk_scorer import GHKScorer
from estimators.kernels.ghk.frames import gradient_at, place_at
from estimators.kernels.threads.pool import open_pool
from estimators.models.probabilities import log_likelihoods


def scorer_at(data, parameters):
    scorer = GHKScorer(data, np.random.default_rng(0))
    scorer.tune_to(parameters)
    return scorer


def slopes(function, count, step):
    return np.array([(function(step * unit) - function(-step * unit)) / (2 * step) for unit in np.eye(count)])


def test_the_likelihood_is_scipys_with_weights_and_varying_choice_sets(market):
    data, truth = market(60, d=5, missing=0.3)
    data = replace(data, weights=np.arange(1.0, 61))
    cov, unit, logs = np.pad(truth.cov, (1, 0)), np.eye(5), []
    for means, choice, offered in zip(
        data.mean_utilities(truth.coef), data.choices, data.available, strict=True
    ):
        margins = unit[choice] - unit[offered & (np.arange(5) != choice)]
        normal = len(margins) and stats.multivariate_normal(cov=margins @ cov @ margins.T, seed=0)
        logs.append(np.log(normal.cdf(margins @ means)) if normal else 0)
    value = scorer_at(data, truth).likelihood(truth.coef, truth.cov, 4096)[0]
    assert value == pytest.approx(data.relative_weights @ logs, abs=0.005)


@pytest.mark.parametrize(("d", "missing"), [(2, 0), (4, 0.3), (7, 0)])
def test_the_gradient_matches_finite_differences(d, missing, market):
    data, truth = market(200, d, missing=missing)
    scorer = scorer_at(replace(data, weights=1 + np.arange(200.0) % 3), truth)
    chart = scorer.chart(truth)

    def value(step):
        moved = chart.after(step)
        return scorer.likelihood(moved.coef, moved.cov, 4)[0]

    expected = slopes(value, scorer.count, 3e-3)
    np.testing.assert_allclose(scorer.using(4).gradient(truth), expected, atol=0.03)
    np.testing.assert_allclose(scorer.using(4).moments(truth).gradient, expected, atol=0.03)


def test_a_frame_makes_the_curvature_round_and_carries_the_gradient(market):
    data, truth = market(300)
    scorer, rng = scorer_at(data, truth), np.random.default_rng(0)
    chart, curvature = scorer.chart(truth), scorer.using(16).moments(truth).information
    frame, count = chart.frame(curvature), scorer.count - 1

    def theta(position):
        coef, cov = place_at(frame, position)[:2]
        return np.append(np.linalg.solve(scorer.basis, coef), cov[np.tril_indices(3)])

    axes = slopes(theta, count, 1e-5)
    np.testing.assert_allclose(axes @ curvature @ axes.T, np.eye(count), atol=1e-3)
    position, on_coef, on_cov = (
        3 * rng.normal(size=count),
        rng.normal(size=5),
        np.cov(rng.normal(size=(3, 9))),
    )

    def value(step):
        place = place_at(frame, position + step)
        return on_coef @ place.coef + (on_cov * place.cov).sum() + place.values @ [1, 2, 3]

    found = gradient_at(frame, place_at(frame, position), on_coef, on_cov, np.array([1.0, 2, 3]))
    np.testing.assert_allclose(found, slopes(value, count, 1e-5), atol=1e-6)


def test_a_very_unlikely_choice_is_simulated_well_whichever_rival_is_hardest():
    X = np.zeros((202, 3, 1))
    X[:200, 1], X[200, 0], X[201, 1] = 0.5, 9, 9
    data, at = ChoiceData.from_arrays(X, np.full(202, 2)), Parameters([1.0], [[1, 0.5], [0.5, 1]])
    value = scorer_at(data, at).likelihood(at.coef, at.cov, 256)[0]
    assert value == pytest.approx(log_likelihoods(at, data, 4096).sum(), abs=0.1)


def test_the_sums_are_the_same_on_any_number_of_threads(market):
    data, truth = market(6000)
    scorer, results = scorer_at(data, truth), []
    for threads in (1, 3):
        with open_pool(threads):
            results.append(
                [*scorer.using(16).gradient(truth), *scorer.using(4).moments(truth).information.ravel()]
            )
    assert results[0] == results[1]
