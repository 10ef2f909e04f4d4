"""On files of Carbo-Loading's shape. The real ones cannot be had here."""

import numpy as np
import pytest

from datagen import DataWarning, read_carbo_loading
from datagen.markets.carbo import ounces
from datagen.markets.pasta import BRANDS

SIXTEEN = ["16 OZ", "16    OZ", "16OZ", "16.00  OZ", "16  Z", "16 OUNCE", "1 LB", "P     1 LB", "CR   16 OZ"]
OTHERS = {"13OZ FMLY": 13, "3LB": 48, "6 LB 11 OZ": 107, "6 1/2 OZ": 6.5, "1/2 LB": 8, "1 LB 16 OZ": 16}
NO_SIZE = ["KH# 8652", "CUST REQST", "NO TAG", "##########", "", "NO 2 ZITI"]


def test_freely_typed_sizes_become_ounces():
    sizes = dict.fromkeys(SIXTEEN, 16) | OTHERS | dict.fromkeys(NO_SIZE, np.nan)
    assert {text: ounces(text) for text in sizes} == pytest.approx(sizes, nan_ok=True)


def test_purchases_are_filtered_and_unpaid_prices_come_from_the_nearest_day(tmp_path):
    products = [f"{j},PASTA,pasta,{brand},10 OZ" for j, brand in enumerate(BRANDS)]
    products += [
        "10,BARILLA PENNE 20 OZ,pasta,Barilla,NO TAG",
        "11,PLUS,pasta,Barilla Plus,10 OZ",
        "12,SAUCE,pasta sauce,Barilla,10 OZ",
        "13,ELBOWS,pasta,Mueller,KH# 8652",
    ]
    sales = [(j, 1, 1, 1, 0) for j in range(10)]  # upc, dollars, units, day, coupon
    sales += [(10, 12, 2, 10, 0), (0, 5, 1, 10, 0), (1, 2, 1, 4, 0), (1, 3, 1, 8, 0)]
    sales += [(11, 9, 1, 8, 0), (12, 9, 1, 8, 0), (0, 9, 1, 8, 1), (0, -9, 1, 8, 0), (13, 9, 1, 8, 0)]
    (tmp_path / "dh_product_lookup.csv").write_text(
        "\n".join(["upc,product_description,commodity,brand,product_size", *products])
    )
    header = "upc,dollar_sales,units,time_of_transaction,geography,week,household,store,basket,day,coupon"
    lines = [
        f"{upc:010},{paid},{units},1100,1,1,{day},1,1,{day},{coupon}"
        for upc, paid, units, day, coupon in sales
    ]
    (tmp_path / "dh_transactions.csv").write_text("\n".join([header, *lines]))
    with pytest.warns(DataWarning, match="1 purchases were dropped"):
        data = read_carbo_loading(tmp_path)
    assert data.alternatives == BRANDS
    assert data.choices.tolist() == [*range(10), 0, 0, 1, 1]
    np.testing.assert_allclose(np.exp(data.columns[:2, 10:]), [[0.3, 0.5, 0.1, 0.4], [0.3, 0.3, 0.2, 0.3]])
    assert data.households[9:].tolist() == [0, 1, 1, 2, 3]
