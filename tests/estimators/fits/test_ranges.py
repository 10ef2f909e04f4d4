"""Intervals keep to the values that their figure can take, and are otherwise as they were."""

from dataclasses import replace

import numpy as np
import pytest

from datagen import read_choices
from estimators import Fit, Uncertainty, create

ROLES = {"choice": "chosen", "case": "trip", "alternative": "mode", "available": "offered"}


def widened(fit, times):
    own = fit.uncertainty
    root = times * own.spread
    return replace(fit, uncertainty=Uncertainty.from_root(own.kind, fit.parameters.to_vector(), root))


def assert_cut(table, least, most):
    reach = 1.959964 * table["std_error"]
    lower, upper = table["estimate"] - reach, table["estimate"] + reach
    assert (lower < least).any() or (upper > most).any()
    np.testing.assert_allclose(table["lower"], np.maximum(lower, least), atol=1e-9)
    np.testing.assert_allclose(table["upper"], np.minimum(upper, most), atol=1e-9)


@pytest.mark.parametrize(("base", "scale"), [(None, "trace"), ("NA", "trace"), ("NA", "first")])
def test_variances_and_covariances_keep_to_their_range_on_each_scale(fit, base, scale, tmp_path):
    widened(fit, 20).save(tmp_path / "fit.json")  # uncut, as earlier releases saved them
    table = Fit.load(tmp_path / "fit.json").summary(base=base, scale=scale)
    cov, trace = table.iloc[-6:], 3 if scale == "trace" else np.inf
    assert_cut(cov.iloc[[0, 2, 5]], 0, trace)
    half = np.minimum(1.959964 * cov["std_error"] + cov["estimate"], trace / 2).iloc[[1, 3, 4]]
    np.testing.assert_allclose(cov["upper"].iloc[[1, 3, 4]], half)
    assert cov["lower"].min() >= -trace / 2
    assert table["lower"].iloc[:-6].min() < -3


def test_a_fits_own_intervals_are_cut_and_its_tastes_keep_to_theirs(panel):
    fit = create("msm", random="all").fit(panel([3] * 40, d=3)[0])
    own, p = fit.uncertainty, len(fit.parameters.coef)
    variances = p + np.array([0, 2, 3, 5, 8])
    assert (fit.parameters.to_vector() - 1.96 * own.std_error)[variances].min() < 0
    assert own.lower[variances].min() == 0
    assert own.upper[variances[:2]].max() <= 2
    table = widened(fit, 3).summary()
    assert_cut(table.filter(like="sd.", axis=0), 0, np.inf)
    assert_cut(table.filter(like="corr.", axis=0), -1, 1)


@pytest.fixture(scope="module")
def vague(trips):
    data = read_choices(trips, **ROLES, generic=["cost", "seat"], household="person")
    return widened(create("logit").fit(data), 100), data


def test_shares_their_changes_diversion_and_a_categorys_effects_keep_to_theirs(vague):
    fit, data = vague
    shares, effects = fit.shares(data, change={"cost": {"bus": "cost + 3"}}), fit.marginal_effects(data)
    assert_cut(shares.loc[["before", "after"]], 0, 1)
    assert_cut(shares.loc["change"], -1, 1)
    assert_cut(fit.substitutes(data), 0, 1)
    assert_cut(effects.xs("seat=soft"), -1, 1)
    assert effects.xs("cost")["lower"].min() < -1


def test_sampled_intervals_stay_in_range_when_they_are_moved_to_the_whole_samples_estimate(vague):
    fit, data = vague
    noise = np.random.default_rng(0).normal(size=(200, len(fit.uncertainty.spread)))
    draws = Uncertainty.from_draws("bootstrap", fit.parameters.to_vector() + noise @ fit.uncertainty.spread)
    table = replace(fit, uncertainty=draws).shares(data.take(np.tile(np.arange(data.n), 5)))
    assert table["lower"].min() == 0
    assert table["upper"].max() <= 1
