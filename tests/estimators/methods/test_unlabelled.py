"""Fits of interchangeable alternatives."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

from datagen import read_choices, simulate
from estimators import SkipError, create

MODEL = {"case": "task", "intercepts": False, "outside": "none", "household": "person"}
pytestmark = pytest.mark.filterwarnings("ignore::datagen.DataWarning")


@pytest.fixture(scope="module")
def profiles():
    """Some tasks have two profiles and some three. Many are alike, and nothing was chosen in a fifth."""
    rng, rows = np.random.default_rng(0), np.arange(2400)
    frame = pd.DataFrame({"person": rows // 30, "task": rows // 3, "price": rng.choice([1.0, 2.5], 2400)})
    frame = frame.assign(eco=rng.integers(2, size=2400))[rng.random(2400) < np.tile([1, 1, 0.7], 800)]
    taste = rng.normal(1, 1, 80)[frame["person"]]
    utility = taste * frame["eco"] - frame["price"] + rng.normal(size=len(frame))
    best = utility.groupby(frame["task"]).transform("max")
    return frame.assign(
        choice=((utility == best) & (best > rng.normal(-2, 1.5, 800)[frame["task"]])).astype(int)
    )


@pytest.fixture(scope="module", params=[None, "eco"])
def fit(request, profiles):
    return create("msm", random=request.param, draws=16).fit(read_choices(profiles, **MODEL))


@pytest.mark.parametrize(
    ("name", "options", "most"),
    [
        ("msm", {"draws": 8}, 0.01),
        ("msm", {"draws": 8, "cov": "full"}, 0.01),
        ("msl", {}, 0.05),
        ("ep-em", {"errors": "model"}, 0.01),
    ],
)
def test_rows_that_give_the_choice_away_are_fitted_as_any_others(profiles, name, options, most):
    leaking = profiles.sort_values(["task", "choice"], ascending=False)
    one, other = (create(name, **options).fit(read_choices(own, **MODEL)) for own in (profiles, leaking))
    gaps = (one.parameters.to_vector() - other.parameters.to_vector())[:3] / one.uncertainty.std_error[:3]
    assert np.abs(gaps).max() < most
    assert one.parameters.structure.outside


@pytest.mark.parametrize(
    ("name", "options"), [("msm", {"draws": 16}), ("msl", {}), ("gibbs", {"iterations": 1000})]
)
def test_the_outside_options_own_variance_is_recovered(name, options):
    data, truth = simulate(4, 20_000, family="conjoint", truth=2)
    fit = create(name, **options).fit(data)
    assert abs(truth.cov[1, 0] - 0.5) > 0.1
    np.testing.assert_array_less(
        abs(fit.parameters.to_vector() - truth.to_vector()), 3.5 * fit.uncertainty.std_error + 1e-9
    )


@pytest.mark.parametrize("count", [1, 2, 7])
def test_identical_products_get_equal_shares_under_their_own_names(fit, count):
    market = pd.DataFrame({"product": [f"model {k}" for k in range(count)], "price": 2.0, "eco": 1})
    shares = fit.shares(market).loc["before"]
    assert list(shares.index) == ["none", *market["product"]]
    assert np.ptp(shares["estimate"][1:]) < 1e-6 < shares["std_error"].min()
    own, (outside, inside) = fit.parameters, fit.parameters.structure.variances[:2]
    gap, spread = own.coef @ [1, -2, -1], np.sqrt(outside + own.taste_cov.sum())
    none = integrate.quad(
        lambda z: stats.norm.pdf(z) * stats.norm.cdf((gap + spread * z) / inside**0.5) ** count, -9, 9
    )[0]
    assert fit.predict(market).iloc[0, 0] == pytest.approx(none, abs=2e-4)
    assert shares["estimate"]["none"] == pytest.approx(none, abs=2e-3)


def test_the_null_model_knows_only_how_often_nothing_is_chosen():
    data = simulate(4, 40, family="conjoint", truth=2)[0]
    fit, none = create("msm").fit(data), np.mean(data.choices == 0)
    figures, null = (
        fit.goodness_of_fit(data),
        40 * (none * np.log(none) + (1 - none) * np.log((1 - none) / 3)),
    )
    assert figures["mcfadden_r2"] == pytest.approx(1 - figures["log_likelihood"] / null)
    shared = fit.summary().loc["cov.2.1"]
    assert 0 <= shared["lower"] < shared["upper"] < shared["lower"] + 3.9 * shared["std_error"]


def test_a_history_of_three_profiles_serves_a_market_of_five(profiles):
    fit = create("msm", random="eco", draws=16).fit(read_choices(profiles, **MODEL))
    tastes = fit.household_coefs(profiles)["eco"]
    market = pd.DataFrame({"task": 0, "price": 2.0, "eco": [1, 0, 0, 0, 0]})
    least, most = (
        fit.predict(market.assign(person=who), history=profiles)["1"].item()
        for who in (tastes.idxmin(), tastes.idxmax())
    )
    assert least + 0.2 < most


def test_a_wide_market_has_any_products_and_a_missing_column_is_named():
    rng = np.random.default_rng(0)
    wide = pd.DataFrame({f"{x}_{k}": rng.random(200) for x in ("price", "eco") for k in "AB"})
    fit = create("logit").fit(read_choices(wide.assign(choice=rng.choice(["A", "B"], 200)), intercepts=False))
    market = pd.DataFrame(
        {f"{x}_{k}": [v] for x in ("price", "eco") for v, k in enumerate(["ours", "theirs", "new"])}
    )
    odds = np.exp(fit.summary(scale="gumbel")["estimate"].sum() * np.arange(3))
    assert fit.shares(market).loc["before", "estimate"].to_dict() == pytest.approx(
        dict(zip(["ours", "theirs", "new"], odds / odds.sum(), strict=True))
    )
    with pytest.raises(ValueError, match=r"no column 'eco\.new'"):
        fit.predict(market.drop(columns="eco_new"))


def test_a_product_is_not_taken_for_the_outside_option_whose_number_it_has(profiles):
    three = profiles.groupby("task").filter(lambda own: len(own) == 2)
    none = three.groupby("task", as_index=False).agg({"person": "first", "choice": lambda own: 1 - own.sum()})
    frame = pd.concat([three, none]).fillna(0).assign(alt=lambda t: t.groupby("task").cumcount() + 1)
    fit = create("logit").fit(read_choices(frame, **MODEL | {"alternative": "alt", "outside": "3"}))
    market = pd.DataFrame({"task": 0, "alt": [1, 2, 3], "price": 2.0, "eco": 1})
    shares = fit.predict(market)
    assert list(shares) == ["3", "1", "2", "3 (product)"]
    moved = fit.predict(pd.concat([market, pd.DataFrame({"task": [0], "alt": 4, "price": 0, "eco": 0})]))
    pd.testing.assert_frame_equal(moved, shares)
    assert list(fit.predict(frame)) == ["3", "1", "2"]


def test_a_covariance_that_tells_numbered_alternatives_apart_is_kept_with_a_warning(profiles):
    data = read_choices(
        profiles.assign(alt=profiles.groupby("task").cumcount() + 1), **MODEL, alternative="alt"
    )
    fit = create("msm", cov="diagonal", draws=4).fit(data)
    assert (data.labelled, fit.parameters.structure.name) == (False, "diagonal")
    assert "fitted as labelled" in fit.warnings[0]
    with pytest.raises(SkipError, match="loyal to a position"):
        create("loyalty-logit").fit(data)
