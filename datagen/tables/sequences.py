"""The order of each household's cases in time, and the memory that follows from it."""

import warnings

import numpy as np
import pandas as pd
from pandas.tseries.api import guess_datetime_format

from datagen.errors import InputError
from datagen.files.table import Table
from datagen.memory import remembered, turns_of
from datagen.tables.cells import Variable
from datagen.tables.layout import Layout


def read_turns(layout: Layout, households: np.ndarray) -> np.ndarray:
    """By `order`, or as the table has them."""
    table, name = layout.table, layout.roles.order
    if name is None or (layout.choices is None and not table.find(name)):
        return turns_of(households)
    column, rows = table.column(name), layout.rows.max(axis=0)
    readings = [turns_of(households, times[rows]) for times in _times(table, column)]
    if not np.array_equal(readings[0], readings[-1]):
        row = rows[(readings[0] != readings[-1]).argmax()]
        raise InputError(
            f"{table.place(row)}: {column!r} is {table.cell(column, row)!r}, and no date shows whether the "
            "day or the month comes first. Write the dates like 2024-01-31."
        )
    return readings[0]


def _times(table: Table, column: str) -> list[np.ndarray]:
    """Numbers; or dates, in each way that all of them can be read."""
    codes, texts = table.texts(column)
    table.require_filled(column, np.array([not text for text in texts])[codes])
    with warnings.catch_warnings(action="ignore"):
        forms = [
            "ISO8601",
            *filter(None, (guess_datetime_format(texts[0], first) for first in (False, True))),
        ]
    if (
        not any(mark in texts[0][1:] for mark in "-/:")
        and np.isfinite(numbers := table.numbers(column)).all()
    ):
        return [numbers]
    dates = [pd.to_datetime(texts, format=form, errors="coerce", utc=True) for form in forms]
    if whole := [each.to_numpy("datetime64[us]")[codes] for each in dates if not each.hasnans]:
        return whole if dates[0].hasnans else whole[:1]
    unread = min([~np.isfinite(table.numbers(column)), *(each.isna()[codes] for each in dates)], key=np.sum)
    raise InputError(
        f"{table.place(row := int(unread.argmax()))}: {column!r} is {table.cell(column, row)!r}, which gives "
        "no order. Write numbers, or dates like 2024-01-31."
    )


def read_memory(layout: Layout, name: str, rate: float, households: np.ndarray | None) -> Variable:
    """Data with no choices have none, until they continue from a history."""
    if layout.choices is None:
        return Variable(np.zeros(layout.rows.shape), None, [])
    if households is None:
        raise InputError(
            f"{name} comes from a household's earlier choices. Give `household`, their ids' column."
        )
    if layout.ranks is not None or layout.counts is not None:
        kind = "counts" if layout.ranks is None else "rankings"
        raise InputError(
            f"{name} needs a single choice in each case, and these data are {kind}. Leave it out."
        )
    turns = read_turns(layout, households)
    return Variable(remembered(rate, layout.choices, households, turns, len(layout.rows)), None, [])
