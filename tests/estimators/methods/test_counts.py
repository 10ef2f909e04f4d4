"""Aggregated choices, against the rows that they stand for."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.trials.problems import Fold
from datagen import read_choices
from datagen.simulated.sampling import SAMPLINGS
from estimators import SkipError, create
from estimators.interface.bootstrap import resample
from estimators.interface.built_in import BUILT_IN
from estimators.interface.registry import estimator_class
from estimators.layout.counts import evened
from estimators.methods.msm.selection import held_out

LONG = {"case": "market", "alternative": "alt"}
pytestmark = pytest.mark.filterwarnings("ignore::datagen.DataWarning")


def markets(seed=0, size=60):
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame(
        {"market": np.arange(180) // 3, "alt": ["bus", "car", "van"] * 60, "cost": rng.normal(size=180)}
    )
    chances = np.exp(-frame["cost"].to_numpy().reshape(60, 3))
    sold = rng.multinomial(rng.integers(1, size, 60), chances / chances.sum(axis=1, keepdims=True))
    return frame.assign(sold=sold.ravel(), town=frame["market"] // 2, w=1 + frame["market"] % 4)


def repeated(frame):
    """A case for each choice."""
    picks = frame.loc[frame.index.repeat(frame["sold"]), ["market", "alt"]].reset_index(drop=True)
    rows = picks.reset_index(names="case").merge(
        frame.drop(columns="sold"), on="market", suffixes=("_chosen", "")
    )
    return rows.assign(choice=rows.pop("alt_chosen") == rows["alt"])


def both(frame, **model):
    return read_choices(frame, **LONG, counts="sold", **model), read_choices(
        repeated(frame), case="case", alternative="alt", **model
    )


@given(
    st.integers(0, 999),
    st.sampled_from([{}, {"household": "town"}, {"weights": "w"}, {"household": "town", "weights": "w"}]),
    st.sampled_from(["auto", "robust"]),
)
def test_counts_give_the_logit_of_the_repeated_rows(seed, model, errors):
    counted, rows = both(markets(seed), **model)
    one, other = (create("logit", errors=errors).fit(data) for data in (counted, rows))
    assert counted.n <= 180 < counted.size == rows.n
    pd.testing.assert_frame_equal(one.summary().iloc[:, :2], other.summary().iloc[:, :2], rtol=0.011)
    np.testing.assert_allclose(one.parameters.coef, other.parameters.coef, atol=1e-6)
    pd.testing.assert_series_equal(one.goodness_of_fit(counted), other.goodness_of_fit(rows))
    np.testing.assert_allclose(one.shares(counted)["estimate"], other.shares(rows)["estimate"])


@pytest.mark.parametrize("name", ["msm", "msl"])
@pytest.mark.parametrize(("model", "errors"), [({}, "auto"), ({}, "robust"), ({"household": "town"}, "auto")])
def test_large_counts_give_the_probit_of_the_repeated_rows(name, model, errors):
    counted, rows = both(markets(size=2500), **model)
    assert evened(counted).n < 17_000 < rows.n / 4
    one, other = (create(name, errors=errors).fit(data).summary() for data in (counted, rows))
    assert ((one["estimate"] - other["estimate"]).abs() / other["std_error"]).max() < 0.6
    np.testing.assert_allclose(one["std_error"], other["std_error"], rtol=0.15)


def test_wide_counts_and_frequencies_of_whole_cases_are_the_same_choices():
    frame = markets()
    wide = frame.pivot(index="market", columns="alt", values=["cost", "sold"])
    wide.columns = map(".".join, wide.columns)
    tallied = repeated(frame).query("choice").groupby(["market", "alt"]).size().reset_index(name="n")
    tallied = tallied.rename(columns={"alt": "choice"}).merge(wide.filter(like="cost"), on="market")
    sources = {
        "long": (frame, LONG | {"counts": "sold"}),
        "wide": (wide, {"counts": "sold"}),
        "cases": (tallied, {"counts": "n"}),
    }
    fits = {name: create("logit").fit(read_choices(own, **model)) for name, (own, model) in sources.items()}
    for name, fit in fits.items():
        pd.testing.assert_frame_equal(fit.summary(), fits["long"].summary())
        np.testing.assert_allclose(
            fit.shares(sources[name][0])["estimate"],
            frame.groupby("alt")["sold"].sum() / frame["sold"].sum(),
            atol=1e-6,
        )
    assert len(fits["long"].predict(frame)) == len(fits["long"].predict(both(frame)[0])) == 60


@pytest.mark.parametrize(
    ("change", "model", "cause"),
    [
        (lambda t: t.assign(sold=t["sold"] / 7), {}, "'sold' is no count"),
        (lambda t: t.assign(sold=t["sold"] - 1), {}, "'sold' is no count"),
        (lambda t: t.assign(sold=t["sold"].mask(t.index == 4)), {}, "row 4: 'sold' is empty"),
        (lambda t: t.assign(sold=0), {}, "counts nobody"),
        (lambda t: t, {"outside": "none"}, "no count for the outside option"),
    ],
)
def test_what_is_no_count_is_refused(change, model, cause):
    with pytest.raises(ValueError, match=cause):
        read_choices(change(markets()), **LONG, counts="sold", **model)


def test_every_other_estimator_declines():
    data = both(markets(), household="town")[0]
    takers = {name for name in BUILT_IN if "counts" in estimator_class(name).handles}
    assert takers == {"logit", "logit-mixture", "msl", "msm", "nested-logit"}
    for estimator in (*map(create, set(BUILT_IN) - takers), create("msm", random="all")):
        with pytest.raises(SkipError, match="counts"):
            estimator.fit(data)


def test_folds_and_resamples_draw_choices_and_not_rows():
    data, rng = both(markets(size=2000))[0], np.random.default_rng(0)
    cases = [Fold("sales", data, fold, 4).load() for fold in range(4)]
    assert sum(case.test.size for case in cases) == data.size == cases[0].train.size + cases[0].test.size
    assert min(case.test.n for case in cases) > 0.9 * data.n
    shares = [
        own.counts[own.choices == 0].sum() / own.size for own in (resample(data, rng) for _ in range(300))
    ]
    assert np.std(shares) == pytest.approx(
        np.sqrt(np.mean(shares) * (1 - np.mean(shares)) / data.size), rel=0.15
    )


def test_a_structure_is_chosen_on_a_fifth_of_each_rows_choices():
    data = SAMPLINGS["counts"](6, 3000, 0, "market2", 0)[0]
    parts, held = held_out(
        large := replace(data, counts=data.counts * 10_000), False, np.random.default_rng(0)
    )
    np.testing.assert_allclose(parts.counts[held], large.counts / 5, rtol=0.1)
    assert parts.size == large.size
    assert "Chose" in create("msm", cov="factor").fit(data).message
