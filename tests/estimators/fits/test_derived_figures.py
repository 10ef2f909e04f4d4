"""Effects, shares, willingness to pay and criteria, against predictions from edited tables."""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from datagen import ChoiceData, Parameters, read_choices
from estimators import Fit, FitWarning, Uncertainty, create
from estimators.models.logits import Logit

ROLES = {"choice": "chosen", "case": "trip", "alternative": "mode", "available": "offered"}
MODEL = ROLES | {
    "attributes": {"burden": "1000 * cost / income"},
    "generic": ["log(cost)", "burden", "seat", "time:seat", "time * (region == 'north')"],
    "individual": ["log(income)"],
    "weights": "weight",
}


@pytest.fixture(scope="module")
def table(trips):
    return trips.assign(weight=np.where(trips["income"] > 2000, 4, 1))


@pytest.fixture(scope="module", params=["logit", "msm"])
def fitted(request, table):
    return create(request.param).fit(read_choices(table, **MODEL))


def shares(fitted, table):
    return np.average(fitted.predict(table), axis=0, weights=table["weight"][::4])


@pytest.mark.parametrize(
    ("variable", "changed"), [("cost", "vélo"), ("time", "bus"), ("income", "(chooser)")]
)
def test_an_elasticity_is_the_response_to_a_raw_column(fitted, table, variable, changed):
    moved = table["mode"].eq(changed) | (changed == "(chooser)")
    up, down = (
        shares(fitted, table.assign(**{variable: table[variable] * (1 + step * moved)}))
        for step in (0.01, -0.01)
    )
    ours = fitted.elasticities(table)["estimate"].xs(variable).xs(changed)
    np.testing.assert_allclose(ours, (up - down) / 0.02 / shares(fitted, table), atol=3e-3)


@pytest.mark.parametrize(
    ("variable", "levels", "changed"),
    [("seat", ("soft", "hard"), "NA"), ("region", ("north", "east"), "(chooser)")],
)
def test_a_categorys_effect_goes_through_its_interactions(fitted, table, variable, levels, changed):
    moved = table["mode"].eq(changed) | (changed == "(chooser)")
    after, before = (
        shares(fitted, table.assign(**{variable: table[variable].mask(moved, own)})) for own in levels
    )
    ours = fitted.marginal_effects(table)["estimate"].xs(f"{variable}={levels[0]}").xs(changed)
    np.testing.assert_allclose(ours, after - before, atol=5e-4)


def test_shares_after_a_change_are_those_of_the_edited_table(fitted, table):
    change = {"cost": {"bus": "1.5 * cost"}, "income": "income + 500", "seat": {"NA": "soft"}}
    edited = table.assign(
        cost=table["cost"] * np.where(table["mode"] == "bus", 1.5, 1),
        income=table["income"] + 500,
        seat=table["seat"].mask(table["mode"] == "NA", "soft"),
        offered=table["offered"] & (table["mode"] != "vélo"),
    )
    ours = fitted.shares(table, change=change, without=["vélo"])
    np.testing.assert_allclose(ours.loc["after", "estimate"], shares(fitted, edited), atol=5e-4)
    np.testing.assert_allclose(
        ours.loc["change", "estimate"], shares(fitted, edited) - shares(fitted, table), atol=5e-4
    )
    pd.testing.assert_frame_equal(
        fitted.predict(table, change=change, without=["vélo"]), fitted.predict(edited)
    )


def test_a_logits_share_has_the_error_of_a_proportion(trips):
    """With intercepts and one choice set, the predicted shares are the observed ones."""
    data = read_choices(trips, "chosen", case="trip", alternative="mode", generic=[])
    table, seen = create("logit").fit(data).shares(data), np.bincount(data.choices) / data.n
    np.testing.assert_allclose(table["std_error"], np.sqrt(seen * (1 - seen) / data.n), rtol=0.01)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"fare": "1"}, "Unknown variable of the model: 'fare'"),
        ({"burden": "1"}, "worked out from other variables"),
        ({"cost": {"tram": "1"}}, "Unknown alternative 'tram'"),
        ({"income": {"bus": "1"}}, "describes the chooser"),
        ({"cost": "cost - 3"}, r"'log\(cost\)' is not a finite number"),
        ({"seat": "velvet"}, "Unknown level of seat"),
    ],
)
def test_a_change_that_cannot_be_made_is_refused(fitted, table, change, cause):
    with pytest.raises(ValueError, match=cause):
        fitted.shares(table, change=change)


def test_two_variables_from_one_column_get_a_warning(trips):
    attributes = {
        "fare": dict.fromkeys(["bus", "NA"], "cost"),
        "square": dict.fromkeys(["bus", "NA"], "cost ** 2"),
    }
    data = read_choices(trips, **ROLES, attributes=attributes, generic=["fare", "square"])
    with pytest.warns(FitWarning, match="made from the same columns"):
        create("logit").fit(data).elasticities(data)


def test_a_saved_model_predicts_from_a_new_raw_file(table, tmp_path):
    fit = create("logit").fit(read_choices(table, **MODEL, where="income > 1200"))
    fit.save(tmp_path / "fit.json")
    table.drop(columns=["chosen", "weight"]).to_csv(tmp_path / "new.csv", index=False)
    loaded = Fit.load(tmp_path / "fit.json")
    pd.testing.assert_frame_equal(
        loaded.predict(tmp_path / "new.csv"), fit.predict(table.query("income > 1200"))
    )
    assert loaded.read(tmp_path / "new.csv", where="").n == 400
    for use in (loaded.goodness_of_fit, create("logit").fit):
        with pytest.raises(ValueError, match="choices"):
            use(loaded.read(table))


def test_willingness_to_pay_has_the_delta_methods_error(fit):
    k, c = (fit.coef_names.index(name) for name in ("seat=soft", "cost"))
    coef, row = fit.parameters.coef, fit.willingness_to_pay("cost").loc["seat=soft"]
    error = np.linalg.norm(fit.uncertainty.spread[:, [k, c]] @ [-1 / coef[c], coef[k] / coef[c] ** 2])
    assert (row["estimate"], row["std_error"]) == pytest.approx((-coef[k] / coef[c], error), rel=3e-3)


def test_willingness_to_pay_ends_where_a_test_of_that_value_rejects(fit):
    k, c = (fit.coef_names.index(name) for name in ("seat=soft", "cost"))
    for end in fit.willingness_to_pay("cost").loc["seat=soft", ["lower", "upper"]]:
        error = np.linalg.norm(fit.uncertainty.spread[:, [k, c]] @ [1, end])
        z = abs(fit.parameters.coef[[k, c]] @ [1, end]) / error
        assert z == pytest.approx(stats.t.ppf(0.975, fit.uncertainty.degrees))


@pytest.mark.parametrize(("errors", "sampled"), [(0.5, False), (3, False), (3, True)])
def test_willingness_to_pay_covers_where_the_cost_is_imprecise(errors, sampled):
    """The true cost lies so many `errors` from zero."""
    rng, truth, root = np.random.default_rng(0), np.array([10, -errors, 1]), np.eye(3)[:2]
    noise, held = rng.normal(size=(200, 2)) @ root, []
    for draw in truth + stats.norm.ppf((rng.permuted([np.arange(100)] * 2, axis=1).T + 0.5) / 100) @ root:
        own = Uncertainty.from_draws("", draw + noise) if sampled else Uncertainty.from_root("", draw, root)
        fit = Fit(Parameters(draw[:2], np.eye(1)), uncertainty=own, coef_names=("time", "cost"))
        with warnings.catch_warnings(action="ignore"):
            row = fit.willingness_to_pay("cost").iloc[0]
        held.append(row["lower"] <= 10 / errors <= row["upper"])
    assert np.mean(held) >= 0.93


def test_willingness_to_pay_warns_of_a_cost_that_may_be_zero_or_is_part_of_a_slope(trips):
    noise = trips.assign(toll=np.random.default_rng(0).random(len(trips)))
    fit = create("logit").fit(read_choices(noise, **ROLES, generic=["cost", "cost:income", "toll"]))
    with pytest.warns(FitWarning, match="'toll' holds zero"):
        table = fit.willingness_to_pay("toll")
    assert table[["lower", "upper"]].drop_duplicates().to_numpy().tolist() == [[-np.inf, np.inf]]
    with pytest.warns(FitWarning) as caught:
        fit.willingness_to_pay("cost:income")
    assert "also enters 'cost'" in str(caught[0].message)


def _with_sets(sets, choices):
    X = np.random.default_rng(0).normal(size=(len(sets), 3, 1))
    data = ChoiceData.from_arrays(X, choices, sets)
    return Fit(Logit([0.1], np.eye(2))).goodness_of_fit(data)


@pytest.mark.parametrize(
    ("sets", "choices"),
    [([[1, 1, 1]], [0]), ([[1, 1, 1], [0, 1, 1]], [0, 1]), ([[1, 0, 0], [0, 1, 0]], [0, 1])],
)
def test_r_squared_is_undefined_where_intercepts_alone_predict_every_choice(sets, choices):
    figures = _with_sets(sets * 20, choices * 20)
    assert np.isnan(figures["mcfadden_r2"])
    assert not np.isinf(figures).any()
    assert np.isnan(figures["mcfadden_r2_equal_shares"]) == (np.sum(sets) == len(sets))


def test_r_squared_is_exact_where_intercepts_alone_predict_some_choices():
    figures = _with_sets([[1, 1, 1]] * 500 + [[0, 1, 1]] * 2, [0] * 500 + [1, 2])
    assert figures["mcfadden_r2"] == pytest.approx(1 - figures["log_likelihood"] / (2 * np.log(0.5)))


def test_the_criteria_follow_from_the_likelihoods(table):
    data, bare = (
        read_choices(table, **ROLES, generic=generic, weights="weight") for generic in (["cost"], [])
    )
    own, null = (create("logit").fit(each).diagnostics["log_likelihood"] for each in (data, bare))
    equal = -400 * np.average(np.log(data.available.sum(axis=1)), weights=data.weights)
    expected = [own, 4, 8 - 2 * own, 4 * np.log(400) - 2 * own, 1 - own / null, 1 - own / equal]
    np.testing.assert_allclose(create("logit").fit(data).goodness_of_fit(data), expected, rtol=1e-6)
    assert create("msm").fit(replace(data, weights=None)).goodness_of_fit(data)["free_parameters"] == 4 + 5


def test_only_a_logit_has_the_gumbel_scale_and_its_summary_points_to_it(fit, market):
    assert "'gumbel'" in create("logit").fit(market(200)[0]).summary().attrs["normalisation"]
    with pytest.raises(ValueError, match="Only a logit"):
        fit.summary(scale="gumbel")
