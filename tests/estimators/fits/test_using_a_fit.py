"""Prediction, effects and rescaling."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from datagen import ChoiceData, Parameters, load_dataset, read_choices, simulate
from estimators import Fit, Uncertainty, create


def test_new_data_need_no_choices_and_may_lack_alternatives_and_levels(fit, trips):
    everything = fit.predict(trips, without=["NA"])
    new = trips.query("region == 'north' and mode != 'NA'").drop(columns=["chosen", "person"])[::-1]
    predicted = fit.predict(new)
    pd.testing.assert_frame_equal(predicted, everything.loc[new["trip"].unique()])
    assert (predicted["NA"] == 0).all()
    np.testing.assert_allclose(predicted.sum(axis=1), 1)


def test_a_wide_table_without_an_alternatives_columns_does_not_offer_it():
    fit = create("msm").fit(load_dataset("mode"))
    new = pd.DataFrame({f"{name}.{mode}": [2.0] for name in ("time", "cost") for mode in fit.alternatives})
    pd.testing.assert_frame_equal(fit.predict(new.filter(regex="car|bus")), fit.predict(new, without="rail"))
    for mark in (".", "_", " ", ""):
        renamed = new.set_axis(new.columns.str.replace("rail", "tram").str.replace(".", mark), axis=1)
        with pytest.raises(ValueError, match=f"'time{mark}tram' is for an alternative that the fit does not"):
            fit.predict(renamed)
    with pytest.raises(ValueError, match=r"no column 'cost\.rail'"):
        fit.predict(new.drop(columns="cost.rail"))


@pytest.mark.parametrize(
    ("column", "cause"), [("mode", "not one of the alternatives"), ("seat", "has not seen")]
)
def test_an_unknown_alternative_or_level_is_refused(fit, trips, column, cause):
    with pytest.raises(ValueError, match=f"row 0: .*{cause}"):
        fit.predict(trips.assign(**{column: trips[column].mask(trips.index == 0, "new")}))


@pytest.mark.parametrize(("variable", "changed"), [("cost", "NA"), ("time", "bus"), ("income", "(chooser)")])
def test_effects_and_elasticities_match_finite_differences_of_predictions(fit, trips, variable, changed):
    moved = (trips["mode"] == changed) | (changed == "(chooser)")

    def shares(step):
        return fit.predict(trips.assign(**{variable: trips[variable] + step * moved})).mean()

    def estimates(table):
        return table.xs(variable).xs(changed)["estimate"]

    bare, step = replace(fit, uncertainty=None), trips[variable].std() / 20
    expected = (shares(step) - shares(-step)) / (2 * step)
    np.testing.assert_allclose(
        estimates(bare.marginal_effects(trips)), expected, atol=0.003 * expected.abs().max()
    )
    expected = (shares(0.01 * trips[variable]) - shares(-0.01 * trips[variable])) / 0.02 / shares(0)
    np.testing.assert_allclose(
        estimates(bare.elasticities(trips)), expected, atol=0.003 * expected.abs().max()
    )
    logged = estimates(bare.elasticities(trips, logged=variable))
    np.testing.assert_allclose(logged * shares(0), estimates(bare.marginal_effects(trips)), rtol=1e-3)


def test_a_categorys_effect_is_the_change_from_its_reference_and_all_effects_sum_to_zero(fit, trips):
    effects = replace(fit, uncertainty=None).marginal_effects(trips)["estimate"]
    change = fit.predict(trips.assign(region="south")) - fit.predict(trips.assign(region="east"))
    np.testing.assert_allclose(effects.xs("region=south"), change.mean(), atol=1e-4)
    np.testing.assert_allclose(effects.groupby(["variable", "changed"]).sum(), 0, atol=1e-12)


def test_the_delta_method_and_posterior_draws_give_effects_the_same_uncertainty():
    data = simulate(3, 4000)[0]
    ours, posterior = (
        e.fit(data).elasticities(data) for e in (create("msm"), create("gibbs", iterations=8000))
    )
    assert (ours.attrs["uncertainty"], posterior.attrs["uncertainty"]) == ("asymptotic", "posterior")
    np.testing.assert_allclose(ours["std_error"], posterior["std_error"], rtol=0.3)
    np.testing.assert_array_less(abs(ours["lower"] - posterior["lower"]), ours["std_error"])


def test_reporting_against_another_base_equals_fitting_with_it(fit, trips, trips_model):
    refit = create("msm").fit(data := read_choices(trips, **trips_model, base="St. Ives ferry"))
    moved, direct = fit.summary(base="St. Ives ferry", scale="first"), refit.summary(scale="first")
    assert list(moved.index) == list(direct.index)
    assert moved.loc["cov.bus.bus", ["estimate", "std_error"]].tolist() == [1, 0]
    np.testing.assert_allclose(moved["std_error"], direct["std_error"], rtol=0.1)
    same = replace(refit, model=Parameters.from_vector(moved["estimate"].to_numpy(), 4))
    pd.testing.assert_frame_equal(same.predict(data), fit.predict(trips)[list(data.alternatives)], atol=1e-4)


def test_the_logit_has_the_closed_form_likelihood_of_shares():
    counts = np.array([10, 30, 60])
    data = ChoiceData.from_arrays(np.tile(np.eye(3)[:, 1:], (100, 1, 1)), np.repeat([0, 1, 2], counts))
    assert create("logit").fit(data).against_simpler(data)["logit_log_likelihood"] == pytest.approx(
        counts @ np.log(counts / 100), abs=1e-3
    )


def test_too_many_parameters_are_declined_at_once():
    with pytest.raises(ValueError, match="msm takes at most 6,000 parameters"):
        create("msm", cov="full").fit(simulate(120, 10)[0])


def test_a_singular_draw_is_left_out_of_what_is_carried_over():
    draws = np.array([[0.5, 1, 0.2, 1], [0.7, 1, 0.4, 1], [9.0, 1, 1.0, 1]])
    names = {"alternatives": ("a", "b", "c"), "coef_names": ("x",)}
    fit = Fit(
        Parameters.from_vector(draws[0], 3), uncertainty=Uncertainty.from_draws("posterior", draws), **names
    )
    assert fit.summary(scale="first").loc["x", "std_error"] == pytest.approx(np.std([0.5, 0.7], ddof=1))
