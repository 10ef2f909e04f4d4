import io

import numpy as np
import pandas as pd
import pytest

from datagen import InputError, read_choices

TABLE = """id,price.tea,price.NA,price.St. Ives,size.tea,size.NA,size.St. Ives,income,choice
7,1,2,3,10,20,30,0.5,NA
7,4,5,6,40,50,60,0.7,tea
9,7,8,9,70,80,90,0.9,St. Ives
"""


@pytest.fixture
def read(tmp_path):
    def read_text(text, encoding="utf-8", **options):
        (tmp_path / "sales.csv").write_bytes(text.encode(encoding))
        return read_choices(tmp_path / "sales.csv", **options)

    return read_text


def test_the_default_model_is_intercepts_then_generic_attributes(read, dense):
    data = read(TABLE)
    assert data.alternatives == ("tea", "NA", "St. Ives")
    assert data.coef_names == ("intercept.NA", "intercept.St. Ives", "price", "size")
    np.testing.assert_array_equal(data.choices, [1, 0, 2])
    np.testing.assert_array_equal(dense(data)[0], [[0, 0, 1, 10], [1, 0, 2, 20], [0, 1, 3, 30]])


def test_specific_and_individual_coefficients_follow_and_the_base_comes_first(read, dense):
    data = read(TABLE, specific=["size"], individual=["income"], base="NA", household="id")
    assert data.coef_names[2:] == (
        "price",
        "size.NA",
        "size.tea",
        "size.St. Ives",
        "income.tea",
        "income.St. Ives",
    )
    np.testing.assert_array_equal(dense(data)[0, 1], [1, 0, 1, 0, 10, 0, 0.5, 0])
    np.testing.assert_array_equal(data.choices, [0, 1, 2])
    np.testing.assert_array_equal(data.households, [0, 0, 1])


def test_a_dataframe_a_bom_and_windows_lines_read_like_the_plain_file(read, dense):
    frame = pd.read_csv(io.StringIO(TABLE), keep_default_na=False)
    for data in (read_choices(frame), read(TABLE.replace("\n", "\r\n\r\n").replace(",", " , "), "utf-8-sig")):
        assert data.alternatives == read(TABLE).alternatives
        np.testing.assert_array_equal(dense(data), dense(read(TABLE)))


def test_numbered_alternatives_match_a_numeric_choice_column():
    data = read_choices(pd.DataFrame({"x.1": [1, 2], "x.2": [3, 4], "choice": [2.0, 1.0]}))
    assert (data.alternatives, list(data.choices)) == (("1", "2"), [1, 0])


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("7,4,5", "7,4,", r"sales.csv, line 3: 'price.NA' is empty"),
        ("7,4,5", "7,4,NaN", r"line 3: 'price.NA' is missing \('NaN'\), but 'NA' was on offer"),
        ("7,4,5", "7,4,5,5", "line 3 has 10 cells"),
        ("7,1,2", "7,1,", "line 2: 'price.NA' is empty, but 'NA' was chosen. Fill it in or drop the case"),
        ("7,4,5", "7,4,5 EUR", "line 3: 'price.NA' is '5 EUR', which is not a finite number"),
        ("7,4,5", "7,4,inf", "line 3: 'price.NA' is 'inf', which is not a finite number"),
        (",tea\n", ',"tea\n', "line 3 opens a quote"),
        (",tea\n", ",NA\n", "'tea' is never chosen"),
        (",tea\n", ",\n", "line 3: 'choice' is empty"),
        (",tea\n", ",coffee\n", "line 3: the choice 'coffee' has no columns"),
        ("choice", "choise", "Did you mean 'choise'"),
        ("size.NA", "size.tea", "'size.tea' appears 2 times"),
        ("size.NA", "weight", "has no column 'size.NA'"),
        (TABLE[3 : TABLE.index(",income")], "a,b,c,d,e,f", "needs columns named attribute.alternative"),
        (TABLE, TABLE.replace(" ", "").replace(",", ":"), "Separate the columns with"),
        (TABLE, "", "is empty"),
        (TABLE[TABLE.index("\n") :], "", "has no rows"),
    ],
)
def test_a_bad_table_gets_one_line_that_names_the_cause(read, old, new, cause):
    with pytest.raises(ValueError, match=cause) as error:
        read(TABLE.replace(old, new))
    assert "\n" not in str(error.value)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_a_value_whose_square_overflows_is_refused_by_name(trips, trips_model):
    table = trips.assign(cost=trips["cost"].mask(trips.index == 0, 1e300))
    with pytest.raises(InputError, match="'cost' has a value too large"):
        read_choices(table, **trips_model)
