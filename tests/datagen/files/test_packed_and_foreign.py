import bz2
import gzip
import lzma
import shutil
import subprocess
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from datagen import read_choices
from datagen.errors import NotInstalledError

SOURCE = Path(__file__).parents[1] / "cases" / "spaces.txt"
FRAME = pd.read_csv(SOURCE, sep=" ")
TEXT = FRAME.to_csv(index=False).encode()


@pytest.fixture
def same(assert_same_data):
    return lambda source, **options: assert_same_data(read_choices(source, **options), read_choices(FRAME))


def zipped(path, members):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return path


@pytest.mark.parametrize("module", [gzip, bz2, lzma])
def test_packed_text_is_read_and_a_cut_one_is_refused(module, same, tmp_path):
    (path := tmp_path / "packed").write_bytes(module.compress(TEXT))
    same(path)
    path.write_bytes(path.read_bytes()[:-200])
    with pytest.raises(ValueError, match="packed cannot be read"):
        read_choices(path)


def test_a_zips_one_table_is_found_among_its_papers(same, tmp_path):
    same(zipped(tmp_path / "a.zip", {"README.txt": "Hello", "__MACOSX/._t.csv": "\0", "data/t.csv": TEXT}))


def test_one_of_a_zips_several_tables_must_be_named(same, tmp_path):
    same(path := zipped(tmp_path / "a.zip", {"old.csv": TEXT[:500], "new.csv": TEXT}), sheet="new.csv")
    with pytest.raises(ValueError, match=r"'old\.csv', 'new\.csv'\. Name one with `sheet`"):
        read_choices(path)


@pytest.mark.parametrize("kind", ["zip", "gzip"])
def test_a_file_that_unpacks_past_the_limit_is_refused(kind, tmp_path):
    path = tmp_path / "big"
    with (
        zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED)
        if kind == "zip"
        else gzip.open(path, "wb") as packed,
        packed.open("t.csv", "w") if kind == "zip" else packed as file,
    ):
        for _ in range(21):
            file.write(b"0" * 10_000_000)
    with pytest.raises(ValueError, match="unpacks to over 200 MB"):
        read_choices(path)


@pytest.mark.parametrize(
    "saving",
    [
        "saveRDS(t, out)",
        "saveRDS(t, out, compress = FALSE, version = 2)",
        "t$choice <- factor(t$choice); notes <- data.frame(a = 1); save(t, notes, file = out, compress = "
        "'xz')",
        "both <- list(trips = t, people = data.frame(a = 1:2)); save(both, file = out, compress = 'bzip2')",
        "write.table(t, out)",
    ],
)
def test_what_r_writes_is_read(saving, same, tmp_path):
    if not shutil.which("Rscript"):
        raise NotInstalledError("R is not installed.")
    script = f"a <- commandArgs(TRUE); t <- read.table(a[1], TRUE); out <- a[2]; {saving}"
    subprocess.run(["Rscript", "-e", script, SOURCE, tmp_path / "saved"], check=True)
    same(tmp_path / "saved")


def test_a_damaged_r_file_is_refused(tmp_path):
    (tmp_path / "a.rda").write_bytes(b"RDX3\nX\n\0\0\0\3" + b"\xff" * 40)
    with pytest.raises(ValueError, match="cannot be read as R data"):
        read_choices(tmp_path / "a.rda")


def test_columns_lined_up_with_spaces_are_read(same, tmp_path):
    (tmp_path / "a.dat").write_text(FRAME.to_string(index=False))
    same(tmp_path / "a.dat")


def test_statas_value_labels_name_the_choices_and_keep_their_codes(same, tmp_path):
    labels = {1: "bus", 2: "car", 3: "rail"}
    coded = FRAME.assign(choice=FRAME["choice"].map({v: k for k, v in labels.items()})).rename(
        columns=lambda name: name.replace(".", "_")
    )
    coded.to_stata(tmp_path / "a.dta", write_index=False, value_labels={"choice": labels})
    same(tmp_path / "a.dta")
    same(tmp_path / "a.dta", alternatives=labels)
    kept = read_choices(tmp_path / "a.dta", where="choice != 2 or cost_bus > 5")
    assert kept.n == len(FRAME.query("choice != 'car' or `cost.bus` > 5"))


@pytest.mark.parametrize("form", ["${:.2f}", "{:.2f} €", "CHF {:.1f}", "{:.1f}km"])
def test_a_unit_on_every_cell_is_taken_off(form, same):
    same(FRAME.assign(**{name: FRAME[name].map(form.format) for name in FRAME.filter(like="cost")}))


def test_mixed_units_are_refused():
    dollars = FRAME.assign(**{name: FRAME[name].map("${}".format) for name in FRAME.filter(like="cost")})
    with pytest.raises(ValueError, match="different units"):
        read_choices(dollars.assign(**{"cost.car": FRAME["cost.car"].map("£{}".format)}))
    with pytest.raises(ValueError, match="not a finite number"):
        read_choices(dollars.assign(**{"cost.car": np.where(FRAME.index == 7, "£2", dollars["cost.car"])}))
