import gzip
import unicodedata

import pandas as pd
import pytest

from datagen import DataWarning, read_choices


@pytest.fixture
def check(trips, trips_model, assert_same_data, tmp_path):
    """Holds a file's content, or the file that a function writes, to the DataFrame's reading."""

    def run(content, name="trips.dat", **options):
        path = tmp_path / name
        content(path) if callable(content) else path.write_bytes(content)
        assert_same_data(read_choices(path, **trips_model, **options), read_choices(trips, **trips_model))

    return run


def test_every_format_gives_the_same_data(trips, check):
    check(lambda path: trips.to_csv(path))
    check(lambda path: trips.to_csv(path, sep="\t", index=False))
    check(lambda path: trips.to_parquet(path))
    check(lambda path: trips.to_excel(path, index=False, startrow=2, startcol=1), "trips.xlsx")
    for version in (114, 118):
        check(lambda path, v=version: trips.astype({"mode": "category"}).to_stata(path, version=v))
    check(gzip.compress(trips.to_csv(index=False).encode()))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_unicode_is_recognised(trips, check, encoding):
    check(trips.to_csv(index=False).encode(encoding))


def test_only_western_text_is_assumed_and_never_silently(trips, check):
    text = trips.to_csv(index=False)
    with pytest.warns(DataWarning, match="line 5 is not UTF-8, so it was read as Windows-1252"):
        check(text.encode("cp1252"))
    check(text.encode("cp850"), encoding="cp850")
    with pytest.raises(
        ValueError, match=r"line 5 is not UTF-8, and its code page cannot be told.*`encoding`"
    ):
        check(text.replace("vélo", "вело").encode("cp1251"))
    with pytest.raises(ValueError, match="cannot be read as 'ascii'"):
        check(text.encode(), encoding="ascii")


@pytest.mark.parametrize(
    "write",
    [
        lambda t: t.to_csv(index=False, sep=";", decimal=","),
        lambda t: t.to_csv(index=False, decimal=","),
        lambda t: "sep=;\r\n" + t.to_csv(index=False, sep=";", lineterminator="\r\n"),
        lambda t: t.to_csv(index=False, lineterminator="\r"),
        lambda t: t.assign(income=t["income"].map("{:,}".format)).to_csv(index=False),
        lambda t: t.assign(income=t["income"].map("{:_}".format).str.translate({95: ".", 46: ","})).to_csv(
            sep=";", decimal=","
        ),
        lambda t: t.to_csv(index=False).replace(",", " ,\u00a0").replace("\n", " \n\n,,,\n"),
        lambda t: t.to_csv(index=False, quoting=1).replace(",", ", "),
        lambda t: t.assign(note="two\nlines").to_csv(index=False),
        lambda t: t.to_csv(index=False).replace("1\n", "1,,\n"),
        lambda t: "Trips, as chosen\n\nExported,2024,,,,,,,,\n" + t.to_csv(index=False),
        lambda t: t.rename(columns=lambda name: name if name in ("cost", "seat") else name.upper()).to_csv(),
        lambda t: unicodedata.normalize("NFD", t.to_csv(index=False)),
    ],
)
def test_a_file_as_people_save_it_reads_like_a_clean_one(trips, check, write):
    check(write(trips).encode())


@pytest.mark.parametrize(("delimiter", "cell", "thousands"), [(";", "1.250", ","), ("\t", "1,250", ".")])
def test_a_mark_that_could_be_either_is_refused_until_it_is_named(tmp_path, delimiter, cell, thousands):
    path = tmp_path / "sales.csv"
    path.write_text(f"choice|x.a|x.b\na|3|4\nb|{cell}|2\n".replace("|", delimiter))
    with pytest.raises(ValueError, match=r"line 3: 'x.a' is .* for decimals or thousands"):
        read_choices(path)
    assert read_choices(path, decimal=thousands).columns[0, 1] == 1250
    assert read_choices(path, decimal=cell[1]).columns[0, 1] == 1.25


def test_another_column_can_show_the_mark(tmp_path):
    (tmp_path / "sales.csv").write_text("choice;x.a;x.b\na;3;0,5\nb;1.250;2\n")
    assert read_choices(tmp_path / "sales.csv").columns.tolist() == [[3, 1250], [0.5, 2]]


def test_line_numbers_count_titles_empty_lines_and_broken_cells(tmp_path):
    for note, line in (("ok", 7), ('"two\nlines"', 8)):
        (tmp_path / "sales.csv").write_text(f"Sales\n\nchoice,x.a,x.b,note\na,1,2,{note}\n\n,,,\nb,3,?,ok\n")
        with pytest.raises(ValueError, match=f"line {line}: 'x.b' is '\\?'"):
            read_choices(tmp_path / "sales.csv")


def test_a_workbooks_sheet_is_found_by_its_header_and_never_guessed(trips, check):
    def write(*names):
        def to(path):
            with pd.ExcelWriter(path) as book:
                pd.DataFrame({"about": ["a survey"], "year": [2024]}).to_excel(book, sheet_name="Notes")
                for name in names:
                    trips.to_excel(book, sheet_name=name, index=False)

        return to

    check(write("Data"), "trips.xlsx")
    with pytest.raises(ValueError, match="several sheets that could be meant: 'Data', 'Copy'"):
        check(write("Data", "Copy"), "trips.xlsx")
    check(lambda path: None, "trips.xlsx", sheet="copy")


@pytest.mark.parametrize(
    "start", [b"PAR1", b"PK\3\4", b"<stata_dta>", b"\xd0\xcf\x11\xe0", b"\x1f\x8b", b"\x89PNG"]
)
def test_a_damaged_file_gets_one_line(check, start):
    with pytest.raises(ValueError, match=r"trips.dat (cannot be read|is not text)") as error:
        check(start + bytes(range(8)) * 40)
    assert "\n" not in str(error.value)
