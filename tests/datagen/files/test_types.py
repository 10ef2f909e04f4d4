"""One table in every format; and columns that the model does not use."""

import os
import shutil
import subprocess

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from datagen import DataWarning, read_choices
from datagen.errors import NotInstalledError

MODEL = {"case": "task", "alternative": "alt", "household": "person", "individual": ["region"]}


def table(seed=0, first_id=0):
    rng, rows = np.random.default_rng(seed), np.arange(180)
    frame = pd.DataFrame(
        {"person": first_id + rows // 9, "task": rows // 3, "alt": ["bus", "car", "vélo"] * 60}
    )
    frame["price"], frame["stops"] = rng.normal(0, 900, 180).round(3), rng.integers(20, size=180)
    frame["grade"], frame["region"] = (
        rng.choice(["top", "low", "mid"], 180),
        rng.choice(["W", "E"], 60)[rows // 3],
    )
    return frame.assign(choice=(rows % 3 == rng.permutation(np.arange(60) % 3)[rows // 3]).astype(int))


def coded(frame):
    """With each category as numbers, and their value labels."""
    names = frame.select_dtypes("category").columns
    labels = {name: dict(enumerate(frame[name].cat.categories, 1)) for name in names}
    return frame.assign(**{name: frame[name].cat.codes + 1 for name in names}), labels


def write_r(frame, path):
    """By R itself."""
    if not shutil.which("Rscript"):
        raise NotInstalledError("R is not installed.")
    frame.to_csv(path, index=False)
    factors = [
        f"t${name} <- factor(t${name}, c{tuple(own.values())})" for name, own in coded(frame)[1].items()
    ]
    script = "; ".join(["p <- commandArgs(TRUE); t <- read.csv(p)", *factors, "saveRDS(t, p)"])
    subprocess.run(["Rscript", "-e", script, path], check=True, env=os.environ | {"LC_ALL": "C.UTF-8"})


TYPED = {
    "parquet": lambda frame, path: frame.to_parquet(path),
    "rds": write_r,
    "dta": lambda frame, path: pyreadstat.write_dta(
        coded(frame)[0].astype({"person": float}), path, variable_value_labels=coded(frame)[1]
    ),
    "sav": lambda frame, path: pyreadstat.write_sav(
        coded(frame)[0], path, variable_value_labels=coded(frame)[1]
    ),
}
WRITERS = TYPED | {
    "csv": lambda frame, path: frame.to_csv(path),
    "xlsx": lambda frame, path: frame.to_excel(path, index=False),
}


@settings(max_examples=8)
@given(st.integers(0, 999), st.sampled_from([0, 99_995, 10**10, 10**14]), st.booleans())
def test_a_table_gives_the_same_data_in_every_format(
    tmp_path_factory, assert_same_data, seed, first_id, declared
):
    frame, folder = table(seed, first_id), tmp_path_factory.mktemp("formats")
    expected = read_choices(frame, **MODEL)
    for end, write in WRITERS.items():
        write(
            frame.astype(dict.fromkeys(["alt", "grade", "region"], "category") if declared else {}),
            path := folder / f"t.{end}",
        )
        assert_same_data(data := read_choices(path, **MODEL), expected)
        assert list(data.household_ids) == [str(first_id + k) for k in range(20)]


@pytest.mark.parametrize("end", TYPED)
def test_a_declared_category_keeps_its_levels_and_their_order(end, tmp_path):
    frame = table().astype({"grade": pd.CategoricalDtype(["top", "mid", "low"])})
    frame["seats"] = pd.Categorical.from_codes(frame.pop("stops") % 3, ["8", "6", "7"])
    TYPED[end](frame, path := tmp_path / f"t.{end}")
    for source in (frame, path):
        data = read_choices(source, **MODEL, generic=["grade", "seats", "log(seats) * price"])
        assert data.coef_names[2:6] == ("grade=mid", "grade=low", "seats=6", "seats=7")
        np.testing.assert_allclose(
            data.columns[12], (np.log(frame["seats"].astype(int)) * frame["price"])[::3]
        )
        kept = read_choices(source, **MODEL, where="choice == 1 or grade < 'low'")
        assert kept.available.sum() == ((frame["choice"] == 1) | (frame["grade"] != "low")).sum()


def test_codes_that_share_a_label_stay_apart_and_a_test_of_encoded_flags_is_questioned(tmp_path):
    frame = table().assign(grade=lambda t: t["stops"] % 3, wifi=lambda t: 1 + t["task"] % 2)
    labels = {"grade": {0: "plain", 1: "other", 2: "other"}, "wifi": {1: "no", 2: "yes"}}
    pyreadstat.write_dta(frame, tmp_path / "t.dta", variable_value_labels=labels)
    with pytest.warns(DataWarning, match="'wifi' is 0 for no and 1 for yes"):
        data = read_choices(tmp_path / "t.dta", **MODEL, generic=["grade"], where="wifi == 1")
    assert (data.coef_names[2:4], data.cases[0]) == (("grade=other (1)", "grade=other (2)"), "1")


@pytest.mark.parametrize(
    ("cell", "id_"), [("1e+05", "100000"), ("7.0", "7"), ("1.10", "1.10"), ("007", "007")]
)
def test_an_id_that_was_written_as_a_float_is_the_whole_number(cell, id_):
    frame = table(first_id=500).astype({"person": str}).replace({"person": {"500": cell}})
    assert read_choices(frame, **MODEL).household_ids[0] == id_


@pytest.mark.parametrize("person", [lambda t: t["person"] + 2.0**60, lambda t: "1.23457E+15"])
def test_ids_that_have_been_rounded_are_refused(person):
    with pytest.raises(ValueError, match="which has been rounded"):
        read_choices(table().assign(person=person), **MODEL)


@pytest.mark.parametrize("cell", ["NA", "NaN", "#DIV/0!"])
def test_a_word_for_missing_is_no_id_among_numbers(cell):
    frame = table().astype({"person": str}).replace({"person": {"3": cell}})
    with pytest.raises(ValueError, match="row 27: 'person' is missing"):
        read_choices(frame, **MODEL)
    assert cell in read_choices(frame.replace({"person": {"4": "EU"}}), **MODEL).household_ids


def test_a_row_of_units_wide_digits_and_whole_floats_change_nothing(tmp_path, assert_same_data):
    frame = table().replace({"alt": {"bus": "1", "car": "2", "vélo": "3"}})
    header, first, *rest = frame.astype({"alt": float}).to_csv(index=False).splitlines(True)
    (tmp_path / "t.csv").write_text(
        "".join([header, "-,,,EUR,stops,,,-\n", "０" + first[1:], *rest]), "utf-8"
    )
    with pytest.warns(DataWarning, match="line 2 held more headings"):
        assert_same_data(read_choices(tmp_path / "t.csv", **MODEL), read_choices(frame, **MODEL))


def test_a_first_row_of_large_numbers_is_no_heading():
    wide = pd.DataFrame(
        {"choice": ["a", "b", "a"], "x.a": ["1,200.5", "80", "7"], "x.b": ["1e+05", "3", "9"]}
    )
    assert read_choices(wide).columns[:, 0].tolist() == [1200.5, 1e5]


def test_a_level_with_a_stray_full_stop_is_named():
    with pytest.warns(DataWarning, match=r"'top\.' and 'top' were read as two"):
        read_choices(table().assign(grade=lambda t: t["grade"].mask(t.index % 9 == 0, "top.")), **MODEL)


def test_a_column_that_is_not_used_cannot_stop_the_reading(tmp_path, assert_same_data):
    frame, model = table(), MODEL | {"generic": ["price", "grade"]}
    odd = frame.assign(
        lists=[[1, k] for k in range(180)], when=pd.Timestamp(2020, 1, 1), blob=b"\xff", gap=None
    )
    odd.to_parquet(tmp_path / "t.parquet")
    odd = odd.assign(mixed=[1, "a", {}] * 60, huge=[2**70] * 180, span=pd.interval_range(0, 180), z=1j)
    (twice := pd.concat([frame, frame[["stops", "stops"]]], axis=1)).to_csv(tmp_path / "t.csv")
    pyreadstat.write_sav(frame.assign(day=1e15), tmp_path / "t.sav", variable_format={"day": "DATE11"})
    for source in (odd, twice, *tmp_path.iterdir()):
        assert_same_data(read_choices(source, **model), read_choices(frame, **model))
    with pytest.raises(ValueError, match="'lists' holds several values in a cell"):
        read_choices(odd, **model, weights="lists")


@pytest.fixture
def saved_by_r(tmp_path):
    def run(script):
        if not shutil.which("Rscript"):
            raise NotInstalledError("R is not installed.")
        table().replace("vélo", "van").to_csv(tmp_path / "t.csv", index=False)
        start = "a <- commandArgs(TRUE); t <- read.csv(a[1]); out <- a[2]; "
        subprocess.run(["Rscript", "-e", start + script, tmp_path / "t.csv", tmp_path / "saved"], check=True)
        return tmp_path / "saved", table().replace("vélo", "van")

    return run


def test_no_other_object_of_a_workspace_can_stop_the_reading(saved_by_r, assert_same_data):
    others = "g <- glm(choice ~ price, data = t); r <- as.raw(1:3); m <- mean; "
    others += "for (i in 1:1200) assign(paste0('v', i), i)"
    path, frame = saved_by_r(f"{others}; t$l <- as.list(1:180); t$m <- matrix(0, 180, 2); save.image(out)")
    assert_same_data(read_choices(path, **MODEL), read_choices(frame, **MODEL))


def test_an_indexed_frame_says_what_its_columns_are(saved_by_r, assert_same_data):
    index = "structure(t[c('task', 'person', 'alt')], ids = c(1, 1, 2), class = c('idx', 'data.frame'))"
    path, frame = saved_by_r(
        f"d <- t[4:8]; d$idx <- {index}; names(d)[5] <- 'mode'; attr(d, 'choice') <- 'mode'; saveRDS(d, out)"
    )
    assert_same_data(read_choices(path, individual=["region"]), read_choices(frame, **MODEL))


def test_bayesms_lists_are_a_panel_whose_model_is_x(saved_by_r, assert_same_data):
    each = "function(p) list(y = which(p$choice == 1) - 3 * 0:2, X = cbind(price = p$price, stops = p$stops))"
    path, frame = saved_by_r(f"saveRDS(list(p = 3, lgtdata = lapply(split(t, t$person), {each})), out)")
    model = {"case": "task", "household": "person", "generic": ["price", "stops"], "intercepts": False}
    assert_same_data(data := read_choices(path), read_choices(frame.drop(columns="alt"), **model))
    assert not data.labelled
    with pytest.raises(ValueError, match="3 values of y, and an X of 8 rows"):
        read_choices(saved_by_r("saveRDS(list(list(y = 1:3, X = matrix(1:16, 8))), out)")[0])


@pytest.mark.parametrize("sign", ["€", "£"])
@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
@pytest.mark.filterwarnings("ignore:.*read as Windows-1252")
def test_a_column_of_currency_signs_does_not_hide_the_encoding(sign, encoding, tmp_path):
    lines = [f"{'ab'[k % 2]},{sign}{k % 7},{sign}{k % 5}\n" for k in range(200)]
    (tmp_path / "t.csv").write_bytes("".join(["choice,x.a,x.b\n", *lines]).encode(encoding))
    assert read_choices(tmp_path / "t.csv").specification.units == {"x.a": sign, "x.b": sign}
