import numpy as np
import pandas as pd
import pytest

from datagen import load_dataset
from datagen.markets.datasets import read_dataset
from datagen.markets.journey import purchases


def test_every_product_has_its_weeks_median_price_whatever_was_paid():
    rows = [
        (1, 7, 1, 1.0, 1),
        (2, 7, 2, 4.0, 1),
        (3, 7, 1, 9.0, 1),
        (1, 8, 1, 5.0, 2),
        (2, 8, 1, 3.0, 3),
        (2, 9, 1, 1.0, 3),
        (3, 9, 0, 0.0, 3),
        (3, 7, 1, 6.0, 4),
    ]
    sales = pd.DataFrame(rows, columns=["household_id", "product_id", "quantity", "sales_value", "week"])
    frame = purchases(sales.assign(transaction_timestamp=range(8))[::-1], 2, "x")
    assert list(frame["choice"]) == list("777887")
    np.testing.assert_allclose(np.exp(frame[["logprice.7", "logprice.8"]]), [[2, 5]] * 4 + [[2, 3], [6, 3]])


def test_the_top_soft_drinks_have_the_known_numbers_of_purchases():
    assert load_dataset("complete-journey").n == 15_045
    assert read_dataset("complete-journey:category=Soft Drinks,products=20", {}).n == 21_525
    with pytest.raises(ValueError, match="Did you mean 'SOUP'"):
        load_dataset("complete-journey", category="soups")


@pytest.mark.parametrize(
    ("source", "words"),
    [("complete-journey:top=3", "Unknown argument"), ("complete-journey:products=x", "whole number")],
)
def test_a_slip_in_the_arguments_is_named(source, words):
    with pytest.raises(ValueError, match=words):
        read_dataset(source, {})
