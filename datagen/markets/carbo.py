"""Dunnhumby's Carbo-Loading data, prepared as in the paper's empirical study."""

import os
import re
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

from datagen import portable
from datagen.checks import listing
from datagen.choice_data import ChoiceData
from datagen.errors import DataWarning, InputError
from datagen.files.formats import open_table
from datagen.files.labels import key
from datagen.files.table import Table
from datagen.markets.pasta import BRANDS, pasta_choices

_AMOUNT = r"(?<![\d./])(?:(\d+\.?\d*|\.\d+)(?!\d*/)\s*)?(?:(\d+)/([1-9]\d*))?\s*"
_SIZE = re.compile(_AMOUNT + r"(LBS?|OZ|OUNCES?|Z)\b")


def read_carbo_loading(folder: str | os.PathLike[str]) -> ChoiceData:
    """From the folder of dh_transactions.csv and dh_product_lookup.csv. Each purchase is one choice.

    The covariate is the log price an ounce: the price paid for the brand that was bought, and for each other
    brand its mean price on the nearest day that it sold.
    """
    products = _products(open_table(Path(folder, "dh_product_lookup.csv"), ["upc"]))
    table = open_table(Path(folder, "dh_transactions.csv"), ["upc"])
    sales = pd.DataFrame({"upc": _numbers(table, "upc")}).join(products, on="upc", how="inner")
    for name in ("dollar_sales", "units", "day", "coupon", "household"):
        sales[name] = _numbers(table, name, sales.index.to_numpy())
    sales = sales.query("coupon == 0 and dollar_sales > 0 and units > 0")
    if unsized := int(sales["ounces"].isna().sum()):
        message = f"{unsized:,} purchases were dropped, since their products have no size."
        warnings.warn(message, DataWarning, 2)
    sales = sales.dropna().sort_index().eval("price = dollar_sales / units / ounces")
    if unsold := [brand for j, brand in enumerate(BRANDS) if not (sales["brand"] == j).any()]:
        raise InputError(f"{table.source} has no usable sale of {listing(unsold)}. Give the complete files.")
    days, prices = sales["day"].to_numpy(), np.empty((len(sales), len(BRANDS)))
    for j, daily in sales.groupby(["brand", "day"])["price"].mean().groupby(level="brand"):
        sold = daily.index.get_level_values("day").to_numpy()
        nearest = np.searchsorted((sold[1:] + sold[:-1]) / 2, days)  # the earlier day, in a tie
        prices[:, j] = np.where(sales["brand"] == j, sales["price"], daily.to_numpy()[nearest])
    return pasta_choices(portable.log(prices), sales["brand"].to_numpy(), sales["household"].to_numpy())


def ounces(text: str) -> float:
    """The weight in a size such as 16 OZ, P 1 LB, 6 LB 11 OZ or 6 1/2 OZ; NaN if it gives none."""
    weights: dict[int, float] = {}
    for whole, top, bottom, unit in _SIZE.findall(text.upper()):
        amount = float(whole or 0) + (int(top) / int(bottom) if top else 0)
        if amount and not (weights and (unit.startswith("LB") or 1 in weights or amount >= 16)):
            weights[16 if unit.startswith("LB") else 1] = amount
    return sum(factor * amount for factor, amount in weights.items()) or np.nan


def _products(table: Table) -> pd.DataFrame:
    """The ten brands' pasta, by upc: the brand's position, and the size."""

    def text(name: str) -> pd.Series:
        codes, names = table.labels(table.column(name), table.length, name)
        return pd.Series([*names, ""]).iloc[codes].reset_index(drop=True)

    brands = text("brand").map(key).map({key(brand): j for j, brand in enumerate(BRANDS)})
    sizes = text("product_size").map(ounces).fillna(text("product_description").map(ounces))
    kept = np.flatnonzero((text("commodity").map(key) == "pasta") & brands.notna())
    products = pd.DataFrame({"brand": brands[kept].astype(int), "ounces": sizes[kept]})
    products = products.set_axis(_numbers(table, "upc", kept))
    for row in kept[products.index.duplicated()][:1]:
        raise InputError(f"{table.place(row)} repeats an earlier upc. Keep one row for each product.")
    return products


def _numbers(table: Table, name: str, rows: np.ndarray | None = None) -> np.ndarray:
    rows, column = np.arange(table.length) if rows is None else rows, table.column(name)
    values = table.numbers(column)[rows]
    for row in rows[~np.isfinite(values)][:1]:
        raise InputError(
            f"{table.place(row)}: {column!r} is {table.cell(column, row)!r}. Give a number, or drop the row."
        )
    return values
