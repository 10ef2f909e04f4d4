import numpy as np
import pandas as pd
import pytest

from datagen import DataWarning, read_choices
from datagen.tables import size_limits


def widened(trips, separator="."):
    cases = trips.groupby("trip", sort=False)[["person", "income", "region"]].first()
    for name in ("offered", "cost", "seat", "time"):
        for label, rows in trips.groupby("mode", sort=False):
            cases[f"{name}{separator}{label}"] = rows[name].to_numpy()
    return cases.assign(chosen=trips.query("chosen == 1")["mode"].to_numpy()).reset_index()


def test_every_kind_of_covariate_lands_in_its_place(trips, trips_model, dense):
    data = read_choices(trips, **trips_model, base="vélo")
    assert data.alternatives == ("vélo", "bus", "NA", "St. Ives ferry")
    assert data.coef_names[3:6] == ("cost", "seat=soft", "time.vélo")
    assert data.coef_names[9::3] == ("income.bus", "region=north.bus", "region=south.bus")
    case, j = pd.factorize(trips["trip"])[0], pd.Index(data.alternatives).get_indexer(trips["mode"])
    own = np.eye(4)[j]
    traits = [trips["income"], trips["region"] == "north", trips["region"] == "south"]
    expected = np.column_stack(
        [own[:, 1:], trips["cost"], trips["seat"] == "soft", own * trips[["time"]].to_numpy()]
        + [own[:, 1:] * trait.to_numpy()[:, None] for trait in traits]
    )
    np.testing.assert_array_equal(dense(data)[case, j][trips["offered"]], expected[trips["offered"]])
    np.testing.assert_array_equal(data.available[case, j], trips["offered"])
    np.testing.assert_array_equal(data.choices, j[trips["chosen"] == 1])
    assert list(data.cases) == list(trips["trip"].unique())


@pytest.mark.parametrize("separator", [".", "_", " ", ""])
def test_wide_and_long_give_the_same_data(trips, trips_model, assert_same_data, separator):
    wide = read_choices(widened(trips, separator), **trips_model | {"alternative": None})
    assert_same_data(wide, read_choices(trips, **trips_model))
    assert wide.specification.unused == ()


def test_a_wide_table_may_flag_the_choice_in_a_column_for_each_alternative(
    trips, trips_model, assert_same_data
):
    flagged = pd.get_dummies(widened(trips), columns=["chosen"], prefix_sep=".")
    data = read_choices(flagged, **trips_model | {"alternative": None})
    assert_same_data(data, read_choices(trips, **trips_model))


def chosen_label(frame):
    return frame["mode"].where(frame["chosen"] == 1).groupby(frame["trip"]).transform("first")


@pytest.mark.parametrize(
    "change",
    [
        lambda t: t.assign(chosen=t["chosen"] == 1),
        lambda t: t.assign(chosen=t["chosen"].map({0: "no", 1: " Yes"}), offered=t["offered"].astype(float)),
        lambda t: t.assign(chosen=t["chosen"].map({0: "FALSE", 1: "TRUE"})),
        lambda t: t.assign(chosen=chosen_label),
        lambda t: t.assign(trip=pd.factorize(t["trip"])[0][::-1] + 2**60),
        lambda t: t.assign(trip=pd.to_datetime(pd.factorize(t["trip"])[0], unit="D")),
        lambda t: t.assign(cost=t["cost"].where(t["offered"]), seat=t["seat"].where(t["offered"], "n/a")),
        lambda t: t.assign(income=t["income"].where(t["mode"] == "bus")),
        lambda t: t.assign(mode=t["mode"].mask(t.index % 7 == 6, t["mode"].str.upper())),
        lambda t: t.astype({"mode": "category", "region": "category", "time": "Int64"}),
        lambda t: t.assign(rownames=t.index, note="wave 1"),
        lambda t: t.set_index(["trip", "mode"]),
    ],
)
def test_other_ways_to_write_the_same_table_give_the_same_data(trips, trips_model, assert_same_data, change):
    assert_same_data(read_choices(change(trips), **trips_model), read_choices(trips, **trips_model))


def test_shuffled_rows_and_missing_rows_give_the_same_cases(trips, trips_model, dense):
    expected = read_choices(trips, **trips_model)
    shuffled = trips.query("offered").sample(frac=1, random_state=0)
    leaders = [shuffled[shuffled["mode"] == label][:1] for label in expected.alternatives]  # fix their order
    shuffled = pd.concat([*leaders, shuffled]).drop_duplicates()
    data = read_choices(shuffled, **trips_model | {"available": None})
    data = data.take(data.cases.get_indexer(expected.cases))
    np.testing.assert_array_equal(dense(data), dense(expected))
    np.testing.assert_array_equal(data.choices, expected.choices)
    np.testing.assert_array_equal(data.available, expected.available)


def test_several_columns_can_make_one_case_id(trips, trips_model, assert_same_data):
    restarting = trips.assign(trip=trips.index // 4 % 5)
    data = read_choices(restarting, **trips_model | {"case": ["person", "trip"]})
    assert_same_data(data, read_choices(trips, **trips_model))


@pytest.mark.parametrize("chosen", [[1, 1, 0, 0], [0, 1, 1, 0]], ids=["labels", "flags"])
def test_alternatives_called_0_and_1_are_not_taken_for_flags(chosen):
    frame = pd.DataFrame({"id": [1, 1, 2, 2], "alt": [0, 1, 0, 1], "x": [1, 2, 4, 3], "choice": chosen})
    assert read_choices(frame, case="id", alternative="alt").choices.tolist() == [1, 0]


def test_numbers_can_be_categories_and_an_alternative_can_be_left_out(trips, trips_model):
    coded = trips.assign(region=trips["region"].map({"south": 10, "north": 9, "east": 2}))
    data = read_choices(coded, **trips_model, categorical=["region"], without=["NA"])
    assert data.coef_names[-4::2] == ("region=9.St. Ives ferry", "region=10.St. Ives ferry")
    assert data.n == trips.query("chosen == 1 and mode != 'NA'").shape[0]


def with_cell(row, column, value):
    return lambda frame: frame.assign(
        **{column: frame[column].astype(object).mask(frame.index == row, value)}
    )


@pytest.mark.parametrize(
    ("change", "options", "cause"),
    [
        (with_cell(4, "cost", ""), {}, "line 6: 'cost' is empty, but 'bus' was"),
        (with_cell(4, "trip", ""), {}, "line 6: 'trip' is empty. Fill"),
        (with_cell(4, "chosen", "maybe"), {}, "line 6: 'chosen' is 'maybe'. Write 0 or 1"),
        (with_cell(5, "income", 1), {}, "line 7: 'income' differs from line 6 of the same case"),
        (with_cell(5, "person", 99), {}, "line 7: 'person' differs from line 9"),
        (
            lambda t: t.assign(chosen=t["chosen"].mask(t.index // 4 == 1, 0)),
            {},
            "line 6: case 't.*' has no choice",
        ),
        (
            lambda t: t.assign(chosen=t["chosen"].mask(t.index // 4 == 1, 1)),
            {},
            "line 7: .* second choice, beside line 6",
        ),
        (lambda t: pd.concat([t, t[2:3]]), {}, "line 1602 repeats 'St. Ives ferry' for case .* from line 4"),
        (
            lambda t: t.assign(offered=t["offered"] & (t.index > 3)),
            {},
            "line [2-5]: .* was chosen, but is marked unav",
        ),
        (lambda t: t[chosen_label(t) != "NA"], {}, "'NA' is never chosen.*`without`"),
        (
            lambda t: t,
            {"generic": ["income"], "individual": []},
            "'income' is the same for all.*`individual`",
        ),
        (
            widened,
            {"generic": ["income"], "individual": [], "alternative": None},
            "'income' is the same for all",
        ),
        (lambda t: t.assign(cents=100 * t["cost"] + 5), {}, "'cost', 'cents' are collinear"),
        (lambda t: t, {"choice": "trip", "case": "person"}, "line 6 repeats 'bus'"),
        (lambda t: t, {"choice": "trip"}, "'trip' has 400 different values, but the limit is 200"),
        (lambda t: t, {"alternative": "cost"}, "'cost' has .* different values"),
        (widened, {"choice": "trip", "alternative": None}, "'trip' has 400 different values"),
        (lambda t: t, {"categorical": ["income"]}, "coefficients, but the limit is"),
        (lambda t: t, {"base": "tram"}, "Unknown base alternative 'tram'"),
        (lambda t: t, {"specific": ["tiem"]}, "'tiem'. Did you mean 'time'"),
    ],
)
def test_a_refusal_names_the_file_the_place_and_the_cause(
    trips, trips_model, tmp_path, change, options, cause, monkeypatch
):
    monkeypatch.setattr(size_limits, "MOST_COEFFICIENTS", 1000)
    change(trips).to_csv(tmp_path / "trips.csv", index=False)
    with pytest.raises(ValueError, match=cause) as error:
        read_choices(tmp_path / "trips.csv", **trips_model | options)
    assert "\n" not in str(error.value)
    assert "trips.csv" in str(error.value) or "base" in options


def test_a_table_past_the_size_limit_is_refused(trips, trips_model, monkeypatch):
    monkeypatch.setattr(size_limits, "MOST_VALUES", 1000)
    with pytest.raises(ValueError, match="400 choices with 4 values each pass the limit"):
        read_choices(trips, **trips_model)


@pytest.mark.filterwarnings("error")
def test_separation_is_named_even_when_it_shows_in_a_few_rows_only(trips, trips_model):
    read_choices(trips, **trips_model)
    voucher = trips["chosen"] * (trips.index // 4 % 150 == 1)
    with pytest.warns(DataWarning, match=r": 'voucher' can predict some choices perfectly"):
        read_choices(trips.assign(voucher=voucher), **trips_model)
    with pytest.warns(DataWarning, match=r"'cost', 'hidden' can predict"):
        read_choices(trips.assign(hidden=trips["cost"] + voucher), **trips_model)


def test_a_model_with_no_attribute_warns_that_the_covariance_is_barely_identified(trips, trips_model):
    with pytest.warns(DataWarning, match="no covariate varies across the alternatives"):
        read_choices(trips, **trips_model | {"generic": [], "specific": []})
