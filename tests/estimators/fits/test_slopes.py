"""Households' coefficients and willingness to pay are whole slopes, where terms interact."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from datagen import read_choices
from estimators import Fit, FitWarning, create
from estimators.fits.fit import finished
from estimators.models.logits import Logit

HOUSEHOLDS, PERCENTILES = 400, ["p10", "p25", "median", "p75", "p90"]
ROLES = {"choice": "chosen", "case": "case", "alternative": "mode", "household": "id"}


@pytest.fixture(scope="module")
def table():
    """Households of one to four cases. `hurry` differs from case to case."""
    rng = np.random.default_rng(0)
    owner = np.repeat(np.arange(HOUSEHOLDS), rng.integers(1, 5, HOUSEHOLDS))
    n, rows = len(owner), np.repeat(owner, 3)
    frame = pd.DataFrame(
        {
            "case": np.repeat(np.arange(n), 3),
            "id": rows,
            "mode": ["a", "b", "c"] * n,
            "price": rng.uniform(1, 3, 3 * n),
            "time": rng.uniform(1, 3, 3 * n),
            "seat": rng.choice(["hard", "soft"], 3 * n),
            "income": rng.lognormal(1, 0.4, HOUSEHOLDS)[rows],
            "age": rng.uniform(2, 8, HOUSEHOLDS)[rows],
            "region": rng.choice(["east", "north", "south"], HOUSEHOLDS)[rows],
            "weight": rng.choice([1, 5], HOUSEHOLDS)[rows],
            "hurry": np.repeat(rng.random(n), 3),
        }
    )
    utility = rng.gumbel(size=3 * n) - frame["price"] * (0.3 + 0.3 * frame["income"]) - frame["time"]
    return frame.assign(chosen=(utility == utility.groupby(frame["case"]).transform("max")).astype(int))


def given(data, coef, random="intercept.b", sd=1e-6):
    """A fit with these coefficients, and 0 for the others."""
    values = [coef.get(name, 0.0) for name in data.coef_names]
    own = Logit(values, np.eye(2), random=(data.coef_names.index(random),), taste_cov=[[sd**2]])
    names = {"alternatives": data.alternatives, "coef_names": data.coef_names}
    return finished(Fit(own, specification=data.specification, **names), data)


@pytest.mark.parametrize(
    ("model", "slope", "expected"),
    [
        ({"generic": ["price", "price:income"]}, "price", "1 + 2 * income"),
        ({"generic": ["price", "income:price"]}, "price", "1 + 2 * income"),
        ({"generic": ["price", "price / income"]}, "price", "1 + 2 / income"),
        ({"generic": ["time", "price / income"]}, "price", "2 / income"),
        ({"generic": ["price", "price:hurry"]}, "price", "1 + 2 * hurry"),
        ({"generic": ["price", "price:log(income):age"]}, "price", "1 + 2 * log(income) * age"),
        ({"generic": ["price", "price:region"]}, "price", "1 + 2 * (region == 'south')"),
        ({"generic": ["price", "price ** 2"]}, "price", "1 + 4 * price"),
        ({"generic": ["log(price)", "log(price):income"]}, "log(price)", "1 + 2 * income"),
        ({"generic": ["log(price)", "log(price) / income"]}, "log(price)", "1 + 2 / income"),
        ({"generic": ["price > 2", "(price > 2):income"]}, "price > 2", "1 + 2 * income"),
        ({"generic": ["seat", "seat:income"]}, "seat=soft", "1 + 2 * income"),
        ({"generic": ["seat", "(seat == 'soft') / income"]}, "seat=soft", "1 + 2 / income"),
        ({"generic": ["price", "cut"], "attributes": {"cut": "price / income"}}, "price", "1 + 2 / income"),
        ({"generic": [], "specific": ["price", "price:income"]}, "price.c", "1 + 2 * income"),
        ({"generic": ["price"], "specific": ["price:income"]}, "price", "1 + 2 * income / 3"),
        ({"generic": ["price"], "individual": ["income"]}, "intercept.c", "1 + 2 * income"),
        ({"generic": ["price"], "individual": ["income"]}, "intercept.b", "1 + 0 * income"),
    ],
)
def test_a_households_coefficient_is_its_whole_slope(table, model, slope, expected):
    """The slope's own coefficient is 1, and the last term's is 2."""
    data = read_choices(table, **ROLES, **model)
    found = given(data, {slope: 1, data.coef_names[-1]: 2}).household_coefs(data)[slope]
    expected = table.eval(expected, engine="python").groupby(table["id"]).mean()
    np.testing.assert_allclose(found, expected[found.index.astype(int)], atol=1e-4)


def test_percentiles_are_of_whole_slopes_over_weighted_households_with_or_without_the_data(table, tmp_path):
    terms = ["price", "price / income", "time", "time:age", "time:region"]
    data = read_choices(table, **ROLES, generic=terms, weights="weight")
    coef = {"price": -0.5, "price / income": -2, "time": -0.2, "time:age": -0.2, "time:region=north": -0.5}
    given(data, coef, "time", sd=0.3).save(tmp_path / "fit.json")
    fit, homes = Fit.load(tmp_path / "fit.json"), table.drop_duplicates("id")
    homes = homes.loc[homes.index.repeat(homes["weight"])]
    price = (-0.5 - 2 / homes["income"]).to_numpy()
    time = (-0.2 - 0.2 * homes["age"] - 0.5 * (homes["region"] == "north")).to_numpy()
    tastes = np.random.default_rng(0).normal(0, 0.3, (500, len(homes)))
    expected = np.percentile(-(time + tastes) / price, [10, 25, 50, 75, 90])
    for source, tolerance in ((data, 0.004), (None, 0.03)):
        row = fit.willingness_to_pay("price", source).loc["time"]
        np.testing.assert_allclose(row[PERCENTILES], expected, rtol=tolerance)
        assert row["estimate"] == pytest.approx(-time.mean() / price.mean())
    assert "price / income" not in fit.willingness_to_pay("price").index


def test_a_saved_fit_holds_no_households_trait(table):
    data = read_choices(table, **ROLES, generic=["price", "price:income"])
    slopes = given(data, {"price": -1}).slopes
    assert slopes.weights.min() >= 5
    assert not np.isclose(slopes.multipliers.T, table["income"].unique(), rtol=1e-9).any()


def test_willingness_to_pay_and_its_interval_do_not_depend_on_a_traits_origin(table):
    tables = [
        create("logit")
        .fit(read_choices(own, **ROLES, generic=["price", "time", "price:income"], individual=["income"]))
        .willingness_to_pay("price")
        .loc[["time", "intercept.b"]]
        for own in (table, table.assign(income=table["income"] + 50))
    ]
    pd.testing.assert_frame_equal(*tables, rtol=1e-3)


def test_a_fit_saved_without_its_slopes_gives_percentiles_only_with_the_data(table):
    data = read_choices(table, **ROLES, generic=["price", "price:income", "time"])
    fit = given(data, {"price": -1, "price:income": -1, "time": -1})
    with pytest.warns(FitWarning, match=r"leave out 'price:income'.*willingness_to_pay\(cost, data\)"):
        assert "median" not in replace(fit, slopes=None).willingness_to_pay("price")
    median = replace(fit, slopes=None).willingness_to_pay("price", table).loc["time", "median"]
    assert median == pytest.approx(-1 / (1 + table.groupby("id")["income"].first().median()), rel=0.01)
