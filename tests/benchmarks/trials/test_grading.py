from dataclasses import dataclass

import numpy as np
import pytest
from scipy.stats import norm, sem

from benchmarks.trials.entrants import parse_entrant
from benchmarks.trials.grading import reference_records, run_trial
from benchmarks.trials.metrics import log_probabilities, parameter_errors, predictive_scores, score_parts
from benchmarks.trials.problems import Simulated, cross_validation
from datagen import ChoiceData, Parameters
from estimators import Estimator, Fit


def test_rmse_runs_over_the_coefficients_and_the_lower_triangle():
    errors = parameter_errors(Parameters([1, 2], [[1, 0.3], [0.3, 1]]), Parameters([1, 0], np.eye(2)))
    assert errors == pytest.approx({"rmse": (4.09 / 5) ** 0.5, "rmse_coef": 2**0.5, "rmse_cov": 0.03**0.5})


def test_scores_match_a_binary_case_worked_by_hand():
    data = ChoiceData.from_arrays([[[0], [norm.ppf(0.8)]]] * 4, [1, 1, 1, 0])
    expected = {
        "log_score": (3 * np.log(0.8) + np.log(0.2)) / 4,
        "hit_rate": 0.75,
        "brier": (3 * 0.08 + 1.28) / 4,
    }
    logs = log_probabilities(Parameters([1], [[1]]), data)
    assert predictive_scores(logs, data) == pytest.approx(expected, rel=1e-5)


def test_a_scores_parts_have_its_mean_and_its_clustered_standard_error():
    rng, owner = np.random.default_rng(0), np.repeat(range(20), np.arange(1, 21))
    weights, logs = rng.uniform(0.5, 2, len(owner)), rng.normal(size=(len(owner), 2)) + owner[:, None] % 3
    data = ChoiceData.from_arrays(
        rng.random((len(owner), 2, 1)), 0 * owner, households=owner, weights=weights
    )
    parts, mean = score_parts(logs[:, 0], data), np.average(logs[:, 0], weights=weights)
    sums = [weights[owner == h] @ (logs[owner == h, 0] - mean) for h in range(20)]
    assert np.mean(parts) == pytest.approx(mean)
    assert sem(parts) == pytest.approx(np.sqrt(20 / 19 * np.sum(np.square(sums))) / weights.sum())


def test_an_estimator_gets_the_training_data_and_its_replications_seed(monkeypatch):
    case, seen = Simulated(3, 300, seed=4).load(), []

    @dataclass(frozen=True)
    class Spy(Estimator):
        def estimate(self, data, monitor):
            seen.append((data, self.seed))
            return Fit(case.truth)

    monkeypatch.setattr("benchmarks.trials.entrants.estimator_class", lambda _: Spy)
    record = run_trial(parse_entrant("spy:seed=10"), case)
    assert seen == [(case.train, 14)]
    assert not np.isin(case.test.columns[0], case.train.columns[0]).any()
    truth, independent, _ = reference_records(case)
    assert record.metrics == pytest.approx(truth.metrics)
    assert independent.metrics["rmse"] == pytest.approx(np.sqrt((0.11**2 + 0.19**2 + 0.11**2) / 8))


def test_fit_time_leaves_out_compilation_and_scoring(monkeypatch):
    clock, case = [0.0], Simulated(3, 50).load()
    monkeypatch.setattr("estimators.inference.monitor.time.perf_counter", lambda: clock[0])
    monkeypatch.setattr(
        "benchmarks.trials.grading.predictive_scores", lambda *_: clock.__setitem__(0, clock[0] + 50) or {}
    )

    class Slow(Estimator):
        def warm_up(self):
            clock[0] += 100

        def estimate(self, data, monitor):
            clock[0] += 3
            return Fit(case.truth)

    monkeypatch.setattr("benchmarks.trials.entrants.estimator_class", lambda _: Slow)
    assert run_trial(parse_entrant("slow"), case).seconds == 3


def test_folds_hold_out_every_row_exactly_once():
    folds = cross_validation("mode", folds=4)
    cases = [fold.load() for fold in folds]
    held_out = np.concatenate([case.test.columns[0] for case in cases])
    np.testing.assert_array_equal(np.sort(held_out), np.sort(folds[0].data.columns[0]))
    assert all(not np.isin(case.test.columns[0], case.train.columns[0]).any() for case in cases)


def test_options_are_parsed_from_the_name():
    estimator = parse_entrant(
        "lmn:factors=5,subsample=0.2,steps=1e3,max_seconds=none", max_seconds=9
    ).estimator
    assert (estimator.factors, estimator.subsample, estimator.steps, estimator.max_seconds) == (
        5,
        0.2,
        1000,
        None,
    )
