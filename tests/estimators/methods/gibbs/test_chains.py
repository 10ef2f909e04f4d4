import numpy as np
import pytest

from datagen import simulate
from estimators import create
from estimators.methods.common.chains import Trace


def test_by_default_it_runs_until_its_diagnostics_pass():
    fit = create("gibbs").fit(simulate(3, 1000)[0])
    assert fit.converged
    assert "passed" in fit.message
    assert fit.diagnostics["rhat"] <= 1.01
    assert fit.diagnostics["ess"] >= 400


def test_it_says_when_the_default_budget_ended_first(monkeypatch):
    monkeypatch.setattr("estimators.methods.gibbs.estimator._BUDGET_DRAWS", 1)
    fit = create("gibbs").fit(simulate(6, 1000)[0])
    assert not fit.converged
    assert fit.message.startswith("Reached the default budget of 2000 iterations a chain; diagnostics failed")


@pytest.mark.parametrize(("iterations", "chains"), [(1, 1), (7, 3), (1234, 1)])
def test_given_iterations_it_runs_exactly_so_many(iterations, chains):
    fit = create("gibbs", iterations=iterations, chains=chains).fit(simulate(3, 200)[0])
    assert fit.diagnostics["iterations"] == iterations


def traced(draws):
    trace = Trace(len(draws), draws.shape[2])
    for start in range(0, draws.shape[1], 333):
        trace.extend(draws[:, start : start + 333])
    return trace


def test_a_long_trace_keeps_its_second_half_evenly_thinned():
    kept = traced(np.arange(40_000.0)[None, :, None]).kept
    np.testing.assert_array_equal(kept[0, :, 0], np.arange(20_000, 40_000, 8))


def test_diagnostics_match_an_ar1_chain_and_notice_chains_that_differ():
    draws = np.random.default_rng(0).normal(size=(4, 8000, 1))
    for i in range(1, 8000):
        draws[:, i] += 0.8 * draws[:, i - 1]
    trace = traced(draws)
    assert trace.diagnose().ess == pytest.approx(16_000 * 0.2 / 1.8, rel=0.15)
    assert trace.diagnose().rhat < 1.01
    assert trace.might_reach(1700)
    assert not trace.might_reach(8000)
    draws[0] += 2
    assert traced(draws).diagnose().rhat > 1.1
