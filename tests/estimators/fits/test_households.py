"""Using a fit whose coefficients vary among households."""

from dataclasses import asdict, replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from datagen import ChoiceData, read_choices
from datagen.simulated.simulation import redraw_choices, taste_offsets
from estimators import Fit, FitWarning, create


@pytest.fixture(scope="module")
def table(panel):
    """A wide file, whose households' ids are in no order."""
    data = panel([8] * 250, d=3)[0]
    prices = data.covariates([2])[..., 0]
    frame = pd.DataFrame(prices, columns=["price.a", "price.b", "price.c"])
    return frame.assign(id=1000 - 3 * data.households, choice=np.array(list("abc"))[data.choices])


@pytest.fixture(scope="module")
def data(table):
    return read_choices(table, household="id")


@pytest.fixture(scope="module")
def mixed(data):
    return create("msm", random="all").fit(data)


def test_the_summary_gives_sds_and_correlations_with_the_errors_of_sampled_ones(mixed):
    table, own, rng = mixed.summary(), mixed.parameters, np.random.default_rng(0)
    draws = (
        own.to_vector() + rng.normal(size=(20_000, len(mixed.uncertainty.spread))) @ mixed.uncertainty.spread
    )
    first, _, _, cross, _, last = np.vstack([own.to_vector(), draws])[:, -6:].T
    for name, values in (("sd.price", last**0.5), ("corr.price.intercept.b", cross / (first * last) ** 0.5)):
        assert table.loc[name, "estimate"] == pytest.approx(values[0])
        assert table.loc[name, "std_error"] == pytest.approx(np.nanstd(values), rel=0.1)


def test_another_base_carries_the_tastes_along(mixed):
    table, cov = (
        mixed.summary(base="b", scale="first"),
        mixed.parameters.taste_cov / mixed.parameters.cov[0, 0],
    )
    assert table.loc["sd.intercept.a", "estimate"] == pytest.approx(cov[0, 0] ** 0.5)
    assert table.loc["sd.intercept.c", "estimate"] == pytest.approx(
        (cov[0, 0] + cov[1, 1] - 2 * cov[0, 1]) ** 0.5
    )


def test_shares_are_those_of_simulated_households(mixed, data):
    many, rng = data.take(np.tile(np.arange(data.n), 100)), np.random.default_rng(0)
    many = replace(many, households=np.arange(many.n), household_ids=None)
    drawn = redraw_choices(many, mixed.parameters, rng, taste_offsets(many, mixed.parameters, many.n, rng))
    expected = np.bincount(drawn.choices) / many.n
    np.testing.assert_allclose(mixed.shares(data)["estimate"], expected, atol=0.004)
    np.testing.assert_allclose(mixed.predict_proba(data).mean(axis=0), expected, atol=0.004)


def test_elasticities_are_the_slopes_of_the_predicted_shares(mixed, data):
    up, down = (mixed.predict(data, change={"price": {"b": f"{k} * price"}}).mean() for k in (1.01, 0.99))
    own = mixed.elasticities(data).loc[("price", "b")]
    np.testing.assert_allclose(own["estimate"], np.log(up / down) / 0.02, rtol=0.03)
    assert (own["std_error"] > 0).all()


def test_willingness_to_pay_is_normal_where_the_cost_is_fixed(data, mixed):
    fit = create("msm", random="intercept").fit(data)
    own, cost = fit.willingness_to_pay("price").loc["intercept.b"], fit.parameters.coef[2]
    expected = stats.norm.ppf(
        [0.1, 0.5, 0.75], own["estimate"], fit.parameters.taste_cov[0, 0] ** 0.5 / -cost
    )
    np.testing.assert_allclose(own[["p10", "median", "p75"]], expected, atol=0.002)
    with pytest.warns(FitWarning, match="other sign on 'price'"):
        mixed.willingness_to_pay("price")


def test_a_history_is_matched_by_id_across_files(mixed, data, table, tmp_path):
    table.to_csv(tmp_path / "old.csv", index=False)
    new = table[::-1][:40].drop(columns="choice").assign(id=lambda own: own["id"].astype(float))
    new.iloc[0, -1] = 7  # a stranger
    expected = mixed.predict_proba(data.take(np.arange(data.n)[::-1][:40]), history=data)
    expected[0] = mixed.predict_proba(data)[-1]
    np.testing.assert_allclose(mixed.predict(new, history=tmp_path / "old.csv"), expected, atol=1e-5)


def test_ids_from_arrays_are_matched_too(mixed, data):
    def arrays(rows):
        ids, names = data.household_ids[data.households[rows]].astype(int), data.coef_names
        X = data.covariates(range(3))[rows]
        return ChoiceData.from_arrays(
            X, data.choices[rows], households=ids, alternatives="abc", coef_names=names
        )

    rows = np.arange(50, 0, -1)
    expected = mixed.predict_proba(data.take(rows), history=data)
    np.testing.assert_allclose(mixed.predict_proba(arrays(rows), history=data), expected, atol=1e-5)


def test_a_households_coefficients_follow_its_choices(mixed, data, table):
    coefs, liking = (
        mixed.household_coefs(data),
        (table["choice"] == "b").groupby(table["id"].astype(str)).mean(),
    )
    assert list(coefs.columns) == list(data.coef_names)
    assert coefs["intercept.b"].corr(liking) > 0.85
    np.testing.assert_allclose(coefs.mean(), mixed.parameters.coef, atol=0.03)


def test_a_long_history_reveals_the_households_own_coefficients(mixed, data):
    own = replace(mixed.parameters.with_random(()), coef=mixed.parameters.coef + np.array([0.5, -0.3, 0.4]))
    one = replace(data, households=np.zeros(data.n, int), household_ids=None)
    found = mixed.household_coefs(redraw_choices(one, own, np.random.default_rng(0)))
    np.testing.assert_allclose(found.iloc[0], own.coef, atol=0.12)


def test_a_history_that_cannot_help_is_not_taken_in_silence(mixed, data, table):
    with pytest.warns(FitWarning, match="No household is in the history"):
        mixed.predict(table.assign(id=-table["id"]), history=data)
    with pytest.warns(FitWarning, match="the very cases"):
        mixed.predict(table, history=data)
    with pytest.warns(FitWarning, match="history changes nothing"):
        create("logit").fit(data).predict(table[:5], history=data)
    with pytest.raises(ValueError, match="must name households"):
        mixed.predict(table.drop(columns="id"), history=data)
    with pytest.raises(ValueError, match="needs choices"):
        mixed.predict(table[:5], history=mixed.read(table))


def test_the_criteria_count_the_tastes_and_prefer_them(mixed, data):
    own, pooled = mixed.goodness_of_fit(data), create("msm").fit(data).goodness_of_fit(data)
    assert own["free_parameters"] == pooled["free_parameters"] + 6
    assert own["bic"] < pooled["bic"] - 100


def test_the_loyalty_logit_is_a_logit_with_that_attribute(data, table):
    chosen = pd.get_dummies(table["choice"]).astype(float)
    counts = chosen.groupby(table["id"]).transform("sum")
    wider = [
        table.join(np.log(own + chosen.mean()).add_prefix("loyalty.")) for own in (counts - chosen, counts)
    ]
    plain, fit = (
        create("logit").fit(read_choices(wider[0], household="id")),
        create("loyalty-logit").fit(data),
    )
    pd.testing.assert_frame_equal(fit.summary(scale="gumbel"), plain.summary(scale="gumbel"), rtol=1e-5)
    np.testing.assert_allclose(fit.predict(table[:99], history=data), plain.predict(wider[1][:99]), atol=1e-6)
    np.testing.assert_allclose(fit.shares(data)["estimate"], fit.predict(table).mean(), atol=1e-6)


def test_the_loyalty_logits_likelihood_takes_each_choice_given_the_earlier_ones(data):
    fit = create("loyalty-logit").fit(data)
    *coef, loyalty = fit.summary(scale="gumbel")["estimate"]
    shares, counts, expected = np.bincount(data.choices) / data.n, np.zeros((250, 3)), 0.0
    for x, household, choice in zip(data.covariates(range(3)), data.households, data.choices, strict=True):
        worth = np.exp(x @ coef) * (shares + counts[household]) ** loyalty
        expected += np.log(worth[choice] / worth.sum())
        counts[household, choice] += 1
    figures = fit.goodness_of_fit(data)
    assert figures["aic"] == pytest.approx(2 * 4 - 2 * expected)
    assert fit.diagnostics["log_likelihood"] == pytest.approx(expected)


def test_the_loyalty_logits_shares_count_as_parameters_where_it_has_no_intercepts(table):
    data = read_choices(table, household="id", intercepts=False, labelled=True)
    assert create("loyalty-logit").fit(data).goodness_of_fit(data)["free_parameters"] == 1 + 1 + 2


def test_aic_prefers_the_mixed_probit_that_made_the_data_to_the_loyalty_logit(market):
    (data, truth), rng = market(1500, 3), np.random.default_rng(0)
    data = replace(data, households=np.arange(1500) % 150)
    truth = replace(truth, random=(0, 1), taste_cov=np.array([[2, 1], [1, 2]]))
    data = redraw_choices(data, truth, rng, taste_offsets(data, truth, 150, rng))
    mixed, loyal = (own.fit(data) for own in (create("msm", random="x0+x1"), create("loyalty-logit")))
    assert mixed.goodness_of_fit(data)["aic"] < loyal.goodness_of_fit(data)["aic"] - 20


def test_fits_that_learn_from_history_save_and_load_whole(mixed, data, table, tmp_path):
    for fit in (mixed, create("loyalty-logit").fit(data)):
        fit.save(tmp_path / "fit.json")
        loaded = Fit.load(tmp_path / "fit.json")
        np.testing.assert_equal(asdict(loaded), asdict(fit))
        pd.testing.assert_frame_equal(*(own.predict(table[:9], history=table) for own in (fit, loaded)))
