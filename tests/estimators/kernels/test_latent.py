from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from benchmarks.speed.scalar_sweep import scalar_sweep
from datagen import ChoiceData, simulate
from estimators.kernels.latent.sweep import coef_score, latent_sweep, start_latent
from estimators.kernels.threads.task_queue import alone
from estimators.layout.design import build_design


def sweep(data, coef, cov, sweeps):
    """The design, the utilities as (n, J), and the sweep's sums."""
    design = build_design(data)
    latent = start_latent(design, np.random.default_rng(0))
    sums = latent_sweep(
        design, latent, np.arange(len(design.roles)), np.array(coef), np.linalg.inv(cov), sweeps, alone()
    )
    return design, latent.utilities.transpose(0, 2, 1).reshape(-1, data.d - 1)[: data.n].astype(float), sums


@pytest.mark.parametrize("choice", [0, 1])
@pytest.mark.parametrize("bound", [-40, -12, -5, -1, 0, 0.5, 2, 5, 8, 9.99, 10.01, 12, 13, 20, 40])
def test_truncated_draws_follow_scipys_distribution(bound, choice):
    sign, n = 2 * choice - 1, 100_000
    data = ChoiceData.from_arrays(np.broadcast_to([[0.0], [1.0]], (n, 2, 1)), np.full(n, choice))
    draws = sign * sweep(data, [-2.0 * sign * bound], [[4.0]], 1)[1][:, 0] / 2
    assert (draws >= 0).all()
    assert stats.kstest(draws + bound, stats.truncnorm(bound, np.inf).cdf).pvalue > 1e-3


def test_utilities_agree_with_the_choices_and_the_sums_with_numpy(market, dense):
    data, truth = market(5003, d=5, missing=0.3)
    design, utilities, (scatter, cross) = sweep(data, truth.coef, truth.cov, 3)
    offered = np.where(data.available, np.pad(utilities, [(0, 0), (1, 0)]), -np.inf)
    np.testing.assert_array_equal(offered[np.arange(data.n), data.choices], offered.max(axis=1))

    data, truth = market(5003, d=5)
    design, utilities, (scatter, cross) = sweep(data, truth.coef, truth.cov, 3)
    differences, precision = dense(data)[:, 1:] - dense(data)[:, :1], np.linalg.inv(truth.cov)
    residuals = utilities - differences @ truth.coef
    np.testing.assert_allclose(scatter, residuals.T @ residuals, atol=0.01)
    expected = np.einsum("ijk,ij->k", differences, residuals @ precision)
    np.testing.assert_allclose(coef_score(design, cross, precision), expected, atol=0.01)


@pytest.mark.parametrize(
    ("choice", "offered"),
    [(0, [1, 1, 1, 1]), (2, [1, 1, 1, 1]), (1, [0, 1, 1, 1]), (3, [1, 0, 1, 1]), (2, [0, 0, 1, 0])],
)
def test_sweeps_converge_to_the_distribution_that_rejection_sampling_gives(market, choice, offered):
    n, mean, cov = 20_000, np.array([0.3, -0.2, 0.1]), market(5)[1].cov
    X = np.broadcast_to(np.eye(4)[:, 1:], (n, 4, 3))
    data = ChoiceData.from_arrays(X, np.full(n, choice))
    data = replace(data, available=np.tile(np.array(offered, bool), (n, 1)))
    utilities = sweep(data, mean, cov, 60)[1]
    free = np.random.default_rng(1).multivariate_normal(mean, cov, 200_000)
    kept = free[np.where(offered, np.pad(free, [(0, 0), (1, 0)]), -np.inf).argmax(axis=1) == choice]
    for direction in ([1, 0, 0], [0, 1, 0], [0, 0, 1], [1, -1, 1]):
        assert stats.ks_2samp(utilities @ direction, kept @ direction).pvalue > 1e-3


def test_the_scalar_yardstick_draws_the_same_distribution():
    data, truth = simulate(d=4, n=20_000)
    means, plain, rng = data.mean_utilities(truth.coef), np.zeros((data.n, 3)), np.random.default_rng(2)
    for _ in range(5):
        scalar_sweep(plain, means[:, 1:] - means[:, :1], data.choices, np.linalg.inv(truth.cov), rng)
    assert stats.ks_2samp(plain, sweep(data, truth.coef, truth.cov, 5)[1]).pvalue.min() > 1e-3
