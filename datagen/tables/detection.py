"""Whether a table is wide or long, where the arguments do not say."""

import warnings
from dataclasses import replace

import numpy as np

from datagen.checks import DataWarning, LayoutError
from datagen.expressions.parsing import quoted
from datagen.files.table import Table
from datagen.specification import POSITION, Roles
from datagen.tables.arguments import (
    Wanted,
    names,
)
from datagen.tables.guesses import long_advice, rank_advice
from datagen.tables.layout import Layout, case_codes
from datagen.tables.long import long_layout
from datagen.tables.rows import RowValues, column_or_expression
from datagen.tables.size_limits import MOST_ALTERNATIVES
from datagen.tables.wide import wide_layout


def find_layout(table: Table, roles: Roles, declared: list[str], wanted: Wanted) -> Layout:
    """A table that is not wide is taken as long if only one reading fits."""
    if roles.alternative is not None:
        return long_layout(table, roles, declared)
    try:
        return wide_layout(table, roles, declared, wanted.individual)
    except ValueError as error:
        try:
            picked, ranked = _picked_rows(table, roles.choice)
            advice, sure = long_advice(table, picked, roles.case)
        except ValueError:
            raise error from None
        if ranked:
            cases = case_codes(table, names(advice["case"]))[0] if advice else None
            if cases is None or not rank_advice(table, [ranked], cases):
                raise
            advice, sure = {"choice": f"{quoted(ranked)} == 1", **advice}, False
        if roles.case and advice and not ranked and not wanted.intercepts and "alternative" not in advice:
            return long_layout(table, replace(roles, alternative=POSITION), declared)
        if not advice:
            raise
        if not sure:
            raise LayoutError(
                f"{table.source} seems to have a row for each alternative of a case.", advice
            ) from None
    case, alternative = advice["case"], advice["alternative"]
    message = f"{table.source} was read as long, with case={case!r} and alternative={alternative!r}."
    warnings.warn(message, DataWarning, stacklevel=3)
    return long_layout(table, replace(roles, case=(case,), alternative=alternative), declared)


def _picked_rows(table: Table, choice: str) -> tuple[np.ndarray, str | None]:
    """Those that a long table would have chosen; and the column, if it may hold ranks and not flags."""
    if (column := table.find(choice)) and 1 < np.fmax.reduce(table.coded(column)) <= MOST_ALTERNATIVES:
        return table.coded(column) == 1, column
    return RowValues(table).flags(column_or_expression(table, choice), np.arange(table.length)), None
