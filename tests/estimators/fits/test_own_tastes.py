"""Shares from each household's own tastes, and the attributes' importance."""

from dataclasses import replace

import numpy as np
import pytest

from datagen import InputError, Parameters, read_choices
from estimators import Fit, choice_probabilities, create


@pytest.mark.parametrize(("name", "options"), [("msm", {"random": ["x0", "x3"]}), ("loyalty-logit", {})])
def test_shares_from_a_history_are_the_mean_of_the_predictions_from_it(name, options, panel):
    data, _ = panel([12] * 60)
    fit = create(name, errors="robust", **options).fit(data)
    fans = np.bincount(data.households, data.choices == 1) > 6
    history = data.take(fans[data.households])
    new = history.take(slice(0, None, 3))
    found = fit.shares(new, history=history)
    np.testing.assert_allclose(
        found["estimate"], fit.predict_proba(new, history=history).mean(axis=0), atol=0.002
    )
    assert found["lower"].iloc[1] > fit.shares(new)["estimate"].iloc[1]

    market = replace(new.take([0]), households=None)
    everyone = replace(new.take([0] * fans.sum()), households=np.flatnonzero(fans))
    expected = fit.predict_proba(everyone, history=history).mean(axis=0)
    np.testing.assert_allclose(fit.shares(market, history=history)["estimate"], expected, atol=0.002)


def own_shares(market, seed):
    """How far the respondents' true shares lie from the estimates, in standard errors."""
    (data, truth), rng, households = market(1500, d=3, seed=seed), np.random.default_rng([9, seed]), 250
    data = replace(data, households=np.arange(data.n) % households)
    offsets = np.outer(rng.normal(0, 1.2, households)[data.households], [0, 1, 0])
    errors = np.pad(rng.multivariate_normal([0, 0], truth.cov, (200, data.n)), ((0, 0), (0, 0), (1, 0)))
    choices = (data.mean_utilities(truth.coef) + offsets + errors).argmax(axis=2)
    data = replace(data, choices=choices[0])
    found = (
        create("msm", random="x0", errors="robust", seed=seed).fit(data).shares(data, history=data).iloc[1]
    )
    return (found["estimate"] - np.mean(choices[1:] == 1)) / found["std_error"]


@pytest.mark.long
def test_their_intervals_cover_the_respondents_true_shares(market):
    errors = np.array([own_shares(market, seed) for seed in range(60)])
    print("RMS error in standard errors:", size := np.sqrt(np.mean(errors**2)))
    assert 0.75 < size < 1.25


def test_their_errors_hold_what_is_unknown_of_the_tastes_even_if_the_parameters_are_known(panel):
    data, truth = panel([1] * 50, taste_cov=((4.0, 0), (0, 1e-6)))
    errors = create("logit").fit(data).uncertainty
    known = replace(errors, spread=np.zeros((1, len(truth.to_vector()))))
    fit = Fit(truth, uncertainty=known, alternatives=data.alternatives, coef_names=data.coef_names)
    grid = np.linspace(-8, 8, 81)  # for each household's posterior
    fixed = (Parameters(truth.coef + taste * np.eye(data.p)[0], truth.cov) for taste in grid)
    chances = np.array([choice_probabilities(model, data) for model in fixed])
    weights = np.exp(-(grid[:, None] ** 2) / 8) * chances[:, range(data.n), data.choices]
    weights /= weights.sum(axis=0)
    variances = (weights * chances[..., 1] ** 2).sum(axis=0) - (weights * chances[..., 1]).sum(axis=0) ** 2
    found = fit.shares(data, history=data)["std_error"].iloc[1]
    assert found == pytest.approx(variances.sum() ** 0.5 / data.n, rel=0.2)


def test_importance_is_each_attributes_range_of_utility_over_the_sum(trips, trips_roles):
    data = read_choices(trips, **trips_roles, generic=["cost", "seat", "time", "(time - 30) ** 2"])
    coef = np.array([0.3, -0.2, 0.1, -0.7, 0.5, 0.0, -0.002])
    labels = {
        "alternatives": data.alternatives,
        "coef_names": data.coef_names,
        "specification": data.specification,
    }
    found = Fit(Parameters(coef, np.eye(3)), **labels).importance(data)["estimate"]
    ranges = {"cost": 0.7 * np.ptp(trips["cost"][trips["offered"]]), "seat": 0.5, "time": 0.002 * 29**2}
    ranges["(alternative)"] = 0.5
    assert found.to_dict() == pytest.approx(
        {k: v / sum(ranges.values()) for k, v in ranges.items()}, abs=0.002
    )

    # A taste for soft seats that is 0 on average still matters to each household.
    coef[4], tastes = 0, np.abs(np.random.default_rng(0).normal(0, 2, 400_000))
    mixed = Fit(Parameters(coef, np.eye(3), random=[4], taste_cov=[[4.0]]), **labels)
    expected = np.mean(tastes / (tastes + sum(ranges.values()) - 0.5))
    assert mixed.importance(data).loc["seat", "estimate"] == pytest.approx(expected, abs=0.002)


def test_importance_needs_an_attribute_that_varies(trips, trips_roles):
    fit = create("logit").fit(read_choices(trips, **trips_roles, generic=["cost"]))
    with pytest.raises(InputError, match="No attribute varies"):
        fit.importance(trips.assign(cost=2))
