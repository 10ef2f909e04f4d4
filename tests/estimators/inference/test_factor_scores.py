"""The factor kernels' scores, against the full kernels' by the chain rule, and against differences."""

from dataclasses import replace

import numpy as np
import pytest

from datagen import simulate
from datagen.parameters import triangle
from datagen.simulated.simulation import redraw_choices
from estimators.inference import fisher
from estimators.inference.covariances import FactorCov
from estimators.inference.ep_scorer import EPScorer
from estimators.inference.household_scorer import HouseholdScorer
from estimators.inference.information import keeping_chances
from estimators.kernels.threads.pool import open_pool
from estimators.layout.design import build_design
from estimators.models.probabilities import log_likelihoods


def slopes(function, centre, step):
    return np.array(
        [
            (function(centre + move) - function(centre - move)) / (2 * step)
            for move in step * np.eye(len(centre))
        ]
    )


def cov_slopes(structure):
    return slopes(lambda at: triangle(structure.with_coordinates(at).cov()), structure.coordinates(), 1e-6)


def observed_scores(scorer, parameters):
    own = scorer.shaped(parameters.structure)
    own.sweeps = 30  # read by the households' alone
    return own.scores(own.model(parameters), slice(0, own.blocks), 3, range(-1, 0))[1]


def both_ways(scorer, truth):
    full, p = observed_scores(scorer, replace(truth, structure=None)), len(truth.coef)
    coef, cov, tastes = np.split(full, [p, p + len(triangle(truth.cov))])
    return observed_scores(scorer, truth), np.vstack([coef, cov_slopes(truth.structure) @ cov, tastes])


@pytest.mark.parametrize(("d", "factors", "missing"), [(2, 0, 0), (5, -1, 0.3), (6, 1, 0), (12, 3, 0.3)])
def test_the_scores_are_the_full_kernels_by_the_chain_rule(d, factors, missing, factor_market):
    data, truth = factor_market(500, d, factors, missing=missing)
    ours, chained = both_ways(EPScorer(build_design(data), np.random.default_rng(0)), truth)
    assert np.linalg.norm(ours - chained) < 0.02 * np.linalg.norm(chained)


@pytest.mark.parametrize(("factors", "random"), [(-1, (5,)), (0, (0, 6)), (2, tuple(range(7)))])
def test_a_households_scores_are_the_full_kernels_by_the_chain_rule(factors, random, factor_market):
    data, truth = factor_market(300, factors=factors, missing=0.2)
    data = replace(data, households=np.random.default_rng(0).integers(50, size=300))
    truth = replace(truth, random=random, taste_cov=0.3 * np.eye(len(random)) + 0.1)
    ours, chained = both_ways(HouseholdScorer(data, random, False, np.random.default_rng(0)), truth)
    np.testing.assert_allclose(ours, chained, atol=2e-3 * np.abs(chained).max())


@pytest.mark.parametrize(("factors", "missing"), [(-1, 0), (2, 0.3)])
def test_the_exact_scores_match_differences_of_ghks_likelihood(factors, missing, factor_market):
    data, truth = factor_market(30, 5, factors, missing=missing)

    def at(values):
        return log_likelihoods(replace(truth.with_coordinates(values), structure=None), data, 16_384)

    ours = fisher.scores(truth, data, np.random.default_rng(0), 16_384)
    np.testing.assert_allclose(ours, slopes(at, truth.coordinates(), 0.01).T, atol=0.02)


def test_covs_gradient_and_errors_follow_the_chain_rule(factor_market):
    own, rng = factor_market(1)[1].structure, np.random.default_rng(0)
    on_cov, root = rng.normal(size=(5, 5)), rng.normal(size=(4, own.size))
    on_cov += on_cov.T
    expected = slopes(lambda at: np.vdot(on_cov, own.with_coordinates(at).cov()), own.coordinates(), 1e-6)
    np.testing.assert_allclose(FactorCov(own).gradient(on_cov), expected, atol=1e-6)
    np.testing.assert_allclose(
        FactorCov(own).errors(root), np.linalg.norm(root @ cov_slopes(own), axis=0), 1e-6
    )


def test_the_moments_have_no_bias_at_the_truth_on_any_number_of_threads():
    (data, truth), results = simulate(30, 60_000, family="market2"), []
    for threads in (1, 3):
        scorer = EPScorer(build_design(data), np.random.default_rng(0)).shaped(truth.structure)
        with open_pool(threads):
            results.append(scorer.using(2).moments(truth))
    np.testing.assert_equal(*results)
    chart, (gradient, information, _) = scorer.chart(truth), results[0]
    assert gradient @ chart.solve(information, gradient) / chart.free == pytest.approx(1.5, abs=0.5)


def test_thinning_cuts_the_common_choices_to_one_ceiling():
    counts = np.array([500.0, 10, 40, 2000])
    np.testing.assert_allclose(counts * keeping_chances(counts, 250), [100, 10, 40, 100])
    assert (keeping_chances(counts, 3000) == 1).all()


@pytest.mark.parametrize("weighted", [False, True])
def test_thinned_information_is_that_of_all_the_scores(weighted, monkeypatch):
    (data, truth), rng = simulate(12, 120_000, family="market1"), np.random.default_rng(0)
    truth = replace(truth, coef=truth.coef - 2.0 * (np.arange(data.p) == 3))  # a rare alternative
    data, results = redraw_choices(data, truth, rng), []
    weights = np.where(data.columns[0] < 0.5, 0.2, 1.8) if weighted else None
    for thin in (True, False):
        scorer = EPScorer(build_design(data), np.random.default_rng(0), weights).shaped(truth.structure)
        assert scorer._chances(data.n).min() < 0.3
        if not thin:
            monkeypatch.setattr(scorer, "_chances", lambda scores: None)
        results.append(scorer.using(2).moments(truth))
    np.testing.assert_allclose(results[0].gradient, results[1].gradient, atol=1e-2)
    for thinned, whole in list(zip(*results, strict=True))[1 : 2 + weighted]:
        np.testing.assert_allclose(np.diag(thinned), np.diag(whole), rtol=0.25)
        assert np.mean(np.diag(thinned) / np.diag(whole)) == pytest.approx(1, abs=0.03)
