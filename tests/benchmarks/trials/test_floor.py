import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

from benchmarks.reports.summary import summary_frame
from benchmarks.trials.floor import floor_errors
from benchmarks.trials.metrics import interval_scores
from datagen import Parameters, simulate
from estimators import choice_probabilities
from estimators.inference.uncertainty import Uncertainty


def test_with_two_alternatives_the_floor_is_the_binary_probits(dense):
    data, truth = simulate(2, 50_000)
    differences = dense(data)[:, 1] - dense(data)[:, 0]
    index = differences @ truth.coef
    information = differences.T * (norm.pdf(index) ** 2 / norm.cdf(index) / norm.sf(index)) @ differences
    expected = np.append(np.sqrt(np.diag(np.linalg.inv(information))), 0)
    np.testing.assert_allclose(floor_errors(2, data.n, "factor"), expected, rtol=0.02, atol=1e-9)


def test_the_floor_matches_finite_differences_of_the_probabilities_under_the_trace_rule():
    data, truth = simulate(3, 4000)
    free = np.delete(np.eye(8), 7, axis=0)
    free[5, 7] = -1  # the second variance gives way to the first

    def at(step):
        return choice_probabilities(Parameters.from_vector(truth.to_vector() + step, 3), data).ravel()

    slopes = np.array([(at(step) - at(-step)) / 0.04 for step in 0.02 * free])
    expected = np.sqrt(np.diag(free.T @ np.linalg.inv(slopes / at(0) @ slopes.T) @ free))
    np.testing.assert_allclose(floor_errors(3, data.n, "factor"), expected, rtol=0.05)


def test_coverage_and_width_are_means_over_the_free_parameters():
    intervals = Uncertainty(
        "asymptotic", np.ones(3), np.array([0, 3, 1]), np.array([2, 7, 1]), np.eye(3), False
    )
    assert interval_scores(intervals, Parameters([1, 2], [[1]])) == {"coverage": 0.5, "interval_width": 3}


def test_rmse_is_averaged_as_a_root_mean_square_and_set_against_the_floor():
    trials = {"label": ["a", "a", "floor"], "rmse": [1, 7, 2], "converged": [True, False, None]}
    row = summary_frame(pd.DataFrame(trials).assign(data="x", d=3, n=9, status="ok")).iloc[0]
    assert row[["rmse", "rmse_se", "floor_ratio", "converged"]].tolist() == pytest.approx([5, 2.4, 2.5, 1])
