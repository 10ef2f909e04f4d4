import numpy as np
import pytest

from datagen import simulate
from estimators import create
from estimators.methods.lmn.family import Adadelta
from estimators.methods.lmn.path import Path


@pytest.mark.parametrize("size", [0.2, 3])
def test_wander_is_the_centres_spread_in_sds_of_q_even_where_it_has_no_drift(size):
    path, rng, units = Path(), np.random.default_rng(0), np.array([1e-3, 1, 1e3, 0])
    for _ in range(2000):
        centre = 1 + size * units * rng.normal(size=4)
        path.add(centre, centre + units * rng.normal(size=4))
    assert path.drift() < 1
    assert path.wander() == pytest.approx(size, rel=0.07)


@pytest.mark.parametrize(("trend", "settled"), [(0, True), (0.05, False)])
def test_drift_tells_a_trend_from_jitter(trend, settled):
    path, rng = Path(), np.random.default_rng(0)
    for step in range(1000):
        centre = np.append(rng.normal(trend * step, 1, 3), 1.0)
        path.add(centre, centre)
    assert (path.drift() < 1) == settled


@pytest.mark.parametrize(("move", "settled"), [(0.2, True), (2, False)])
def test_a_move_hidden_in_wide_jitter_is_measured_in_sds_of_q(move, settled):
    path, rng, units = Path(), np.random.default_rng(0), np.array([1e-3, 1, 1e3, 0])
    for step in range(4000):
        centre = 1 + units * (5 * (-1) ** step + move * (step >= 3000))
        path.add(centre, centre + units * rng.normal(size=4))
    assert path.drift() < 1
    assert path.gap() == pytest.approx(move, rel=0.05)
    assert path.has_settled() == settled


def test_a_planted_wandering_path_is_not_called_converged(monkeypatch):
    """The centre is pushed to and fro, with no trend, so its drift is small beside its jitter."""
    data, _ = simulate(d=3, n=2000, seed=0)
    assert create("lmn", steps=2000).fit(data).converged
    step, rng = Adadelta.step, np.random.default_rng(0)

    def pushed(self, gradient):
        change = step(self, gradient)
        change[:, 0] += 0.035 * rng.normal(size=len(change))
        return change

    monkeypatch.setattr(Adadelta, "step", pushed)
    fit = create("lmn", steps=2000).fit(data)
    assert fit.diagnostics["drift"] < 1
    assert not fit.converged
    assert "had not settled" in fit.message


@pytest.mark.parametrize(("d", "epsilon", "other"), [(9, 1e-6, 1e-8), (10, 1e-8, 1e-6), (20, 2.5e-9, 1e-8)])
def test_the_default_step_is_the_documented_one(d, epsilon, other):
    data, _ = simulate(d=d, n=300, seed=0)
    default, same, different = (
        create("lmn", steps=30, epsilon=own).fit(data).parameters.coef for own in (None, epsilon, other)
    )
    np.testing.assert_allclose(default, same, rtol=1e-6)
    assert not np.allclose(default, different, rtol=1e-3)


def test_an_estimate_that_has_not_settled_gets_no_intervals_unless_they_are_asked_for(monkeypatch):
    monkeypatch.setattr("estimators.methods.lmn.estimator._MOST_STEPS", 300)
    data = simulate(d=3, n=2000)[0]
    fit, asked = create("lmn").fit(data), create("lmn", errors="model").fit(data)
    assert (fit.converged, fit.uncertainty, asked.uncertainty.kind) == (False, None, "variational posterior")
