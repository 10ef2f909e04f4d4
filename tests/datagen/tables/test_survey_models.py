"""Unlabelled alternatives, the outside option, references and absent variables."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from datagen import DataWarning, read_choices
from estimators import create

LONG = {"case": "task", "alternative": "alt"}
pytestmark = pytest.mark.filterwarnings("ignore::datagen.DataWarning")


def tasks(seed=0, labels=("1", "2", "3"), n=150):
    rng, rows = np.random.default_rng(seed), n * len(labels)
    frame = pd.DataFrame({"task": np.arange(rows) // len(labels), "alt": list(labels) * n})
    frame["price"], frame["age"] = rng.uniform(1, 3, rows), rng.normal(size=n)[frame["task"]]
    frame["brand"], frame["size"] = (
        rng.choice(["acme", "bolt", "core"], rows),
        rng.choice(["big", "wee"], rows),
    )
    frame["region"] = rng.choice(["north", "south"], n)[frame["task"]]
    utility = (frame["brand"] == "bolt") - frame["price"] + rng.gumbel(size=rows)
    return frame.assign(choice=(utility == utility.groupby(frame["task"]).transform("max")).astype(int))


def maximum(frame, **model):
    return create("logit").fit(read_choices(frame, **LONG, **model)).diagnostics["log_likelihood"]


@given(
    st.integers(0, 999),
    st.sampled_from(
        [
            {"generic": ["price", "brand", "brand:age"]},
            {"generic": ["brand:size", "price:region"]},
            {"generic": ["brand:age", "size:age", "price:brand"]},
            {"generic": ["price"], "specific": ["brand"]},
            {"generic": ["price", "brand"], "individual": ["region"]},
            {
                "generic": ["price", "make", "make:price"],
                "attributes": {"make": {"a": "brand", "b": "brand"}},
            },
        ]
    ),
    st.booleans(),
    st.sampled_from([{}, {"outside": "c"}, {"outside": "c", "outside_intercept": False}]),
)
def test_no_name_or_order_of_levels_alternatives_or_rows_moves_a_logits_likelihood(
    seed, model, intercepts, outside
):
    frame, model = tasks(seed, "abc"), model | outside | {"intercepts": intercepts}
    renamed = frame.replace({"brand": {"acme": "zed"}, "size": {"big": "xl"}, "region": {"north": "up"}})
    if "attributes" not in model:
        renamed = renamed.replace({"alt": {"a": "z"}})
    reordered = frame.astype({"brand": pd.CategoricalDtype(["core", "acme", "bolt"])})
    expected = maximum(frame, **model)
    for other in (renamed, reordered.sample(frac=1, random_state=seed)):
        if outside or intercepts or "individual" not in model:  # else the base has no intercept by design
            assert maximum(other, **model) == pytest.approx(expected, abs=1e-6)
    if "region" in str(model):
        assert maximum(frame, **model, reference={"region": "south"}) == pytest.approx(expected, abs=1e-6)


def test_levels_that_never_meet_cost_no_coefficient(plain_logit):
    frame = tasks()
    frame.loc[frame["brand"] == "core", "size"] = "big"
    expected = plain_logit(frame.assign(both=frame["brand"] + frame["size"]), "task", ["both"])
    assert maximum(frame, formula="choice ~ brand * size | 0") == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize(
    ("labels", "model", "labelled"),
    [
        ("123", {}, False),
        ("ABC", {}, False),
        (["Option 1", "Option 2"], {}, False),
        (["left", "right"], {}, False),
        (["1", "2", "none"], {"outside": "none"}, False),
        (["bus", "car"], {"labelled": False, "intercepts": None}, False),
        (["bus", "car"], {}, True),
        ("157", {}, True),
        (list(map(str, range(20))), {}, True),
        ("123", {"labelled": True}, True),
        ("123", {"intercepts": True}, True),
        ("123", {"specific": ["size"]}, True),
        ("123", {"generic": ["price", "first"], "attributes": {"first": "alt == 1"}}, True),
    ],
)
def test_alternatives_are_unlabelled_where_they_are_mere_positions(labels, model, labelled):
    model = {"generic": ["price"], "intercepts": False} | model
    assert read_choices(tasks(labels=labels), **LONG, **model).labelled == labelled


@pytest.mark.parametrize("model", [{"intercepts": True}, {"individual": ["age"]}])
def test_unlabelled_alternatives_cannot_have_terms_of_their_own(model):
    with pytest.raises(ValueError, match="Unlabelled alternatives"):
        read_choices(tasks(), **LONG, labelled=False, **model)


def test_the_outside_option_has_one_constant_by_whatever_means():
    frame = tasks()
    frame = frame.assign(buy=(frame["alt"] != "3").astype(int), none=(frame["alt"] == "3").astype(int))
    model = {"outside": "3", "intercepts": False}
    plain = read_choices(frame, **LONG, **model, generic=["price"])
    assert plain.coef_names == ("intercept.3", "price")
    assert read_choices(frame, **LONG, **model, generic=["price"], outside_intercept=False).p == 1
    for dummy in ("buy", "none"):
        assert read_choices(frame, **LONG, **model, generic=["price", dummy]).coef_names == ("price", dummy)
    with_age = [maximum(frame, **model, generic=["price", term]) for term in ("none:age", "age")]
    assert with_age[0] == pytest.approx(with_age[1])


def test_a_missing_row_of_the_outside_option_is_no_forced_choice_if_the_choices_deny_it():
    frame = tasks(labels=["a", "b", "none"])
    is_none = frame["alt"] == "none"
    only_if_chosen = frame[~is_none | (frame["choice"] == 1)]
    assert read_choices(only_if_chosen, **LONG, outside="none").available.all()
    with pytest.warns(DataWarning, match="'none' is taken to be on offer in every case"):
        assert read_choices(frame[~is_none | (frame["task"] < 75)], **LONG, outside="none").available.all()
    assert read_choices(
        frame.assign(price=frame["price"] * ~is_none), **LONG, outside="none", available="price > 0"
    ).available.all()


def test_a_filter_cannot_turn_a_choice_on_the_first_row_into_none():
    frame = tasks()
    frame["choice"] = (frame["alt"].astype(int) * frame["choice"]).groupby(frame["task"]).transform("max") * (
        frame["alt"] == "1"
    )
    assert maximum(frame, generic=["price"]) == pytest.approx(maximum(tasks(), generic=["price"]))
    with pytest.raises(ValueError, match="drops the choice of case"):
        read_choices(frame, **LONG, outside="none", where="alt != 1 or price < 2.9")


def test_a_category_that_an_alternative_lacks_stays_absent_under_a_change():
    model = {"generic": ["price", "make"], "attributes": {"make": {"a": "brand", "b": "brand"}}}
    fit = create("logit").fit(data := read_choices(frame := tasks(labels="abc"), **LONG, **model))
    pd.testing.assert_frame_equal(
        fit.predict(data, change={"make": "bolt"}), fit.predict(frame.assign(brand="bolt"))
    )
    with pytest.raises(ValueError, match="'c' has no 'make'"):
        fit.predict(data, change={"make": {"c": "bolt"}})


def test_an_alternative_leaves_a_new_file_only_with_all_of_its_columns():
    rng = np.random.default_rng(0)
    wide = pd.DataFrame(
        {f"{x}.{label}": rng.random(90) for x in ("cost", "time") for label in ("bus", "car", "van")}
    )
    fit = create("logit").fit(read_choices(wide.assign(choice=rng.choice(["bus", "car", "van"], 90))))
    assert not fit.predict(wide.drop(columns=["cost.van", "time.van"]))["van"].any()
    for table in (
        wide.drop(columns="time.van"),
        wide.rename(columns={"cost.van": "VanFare", "time.van": "t"}),
    ):
        with pytest.raises(ValueError, match=r"no column '(time|cost)\.van'"):
            fit.predict(table)


def test_ids_of_profiles_are_no_attribute_and_na_among_codes_is_a_level():
    frame = tasks().assign(profileID=lambda t: t.index % 37 + 1).replace({"size": {"big": "NA", "wee": "EU"}})
    with pytest.warns(DataWarning, match="'profileID' looks like an id"):
        data = read_choices(frame, **LONG, intercepts=False)
    assert data.coef_names == ("price", "brand=bolt", "brand=core", "size=NA")
