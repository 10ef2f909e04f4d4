"""Which columns of a long table hold its cases, its alternatives, and ranks or counts."""

import re
from collections.abc import Sequence
from contextlib import suppress
from itertools import combinations

import numpy as np
import pandas as pd

from datagen.files.grid import Grid
from datagen.files.table import Table
from datagen.tables.size_limits import MOST_ALTERNATIVES

ALTERNATIVES = re.compile(r"(?i)(alt|alternative|option|concept|position)[._ ]?(id|no|nr|num|number)?")
COUNTS = re.compile(r"(?i)n|freq|frequency|counts?|sold|sales|units|quantity|qty|votes|resp|responses")
_MOST_PAIRED = 12  # columns that are tried two at a time
_FIRST_CASES = 50


def rank_advice(table: Table, columns: Sequence[str], cases: np.ndarray) -> str | None:
    """The first of `columns` that numbers each case's rows from 1, and not in one fixed order."""
    for column in _never_repeating(table, columns, cases):
        with suppress(ValueError):
            ranks = pd.Series(table.numbers(column))
            ranked = ranks.max() > 1 and ranks.equals(ranks.groupby(cases).rank(method="first"))
            if ranked and not ranks.groupby(cases).diff().dropna().eq(1).all():
                return column
    return None


def holds_counts(table: Table, column: str, cases: np.ndarray) -> bool:
    """Whole numbers that differ within a case, with several above zero in one."""
    with suppress(ValueError):
        values = pd.Series(table.numbers(column))
        varied = values.max() > 1 and (values != values.groupby(cases).transform("first")).any()
        if varied and (values % 1 == 0).all() and values.min() >= 0:
            return bool(np.bincount(cases, values > 0).max() > 1)
    return False


def case_columns(table: Table, picked: np.ndarray, given: Sequence[str]) -> list[str]:
    """Those that, with any `given`, part the rows into the fewest groups of one `picked` row at most."""

    def groups(names: Sequence[str]) -> int:
        """Their number, or 0 if they cannot be the cases."""
        case_codes = np.zeros(table.length, np.int64)
        for name in names:
            codes = table.grid([table.column(name)]).codes[0] + 1
            case_codes = pd.factorize(case_codes * (codes.max() + 1) + codes)[0]
        sizes = np.bincount(case_codes)
        fits = np.bincount(case_codes, picked).max() == 1 and (sizes > 1).mean() > 0.5
        return len(sizes) * bool(fits and sizes.max() <= MOST_ALTERNATIVES)

    if given and groups(given):
        return list(given)
    marks, rows = int(picked.sum()), np.flatnonzero(picked)
    repeating = table.passing(
        table.names, lambda cells: (cells.distinct > 1) & (cells.distinct < 0.75 * table.length)
    )
    alone = table.passing(repeating, lambda cells: cells.distinct == marks, rows)
    few = [name for name in repeating if name not in alone and name not in map(table.find, given)]
    if given:
        candidates = [[*given, name] for name in (*few[:_MOST_PAIRED], *alone[:_MOST_PAIRED])]
    else:
        candidates = [*([name] for name in alone), *map(list, combinations(few[:_MOST_PAIRED], 2))]
    found = []
    for names in candidates:
        if (count := groups(names)) == marks > 0:
            return names
        found += [(count, names)] * bool(count)
    return min(found, key=lambda candidate: candidate[0], default=(0, []))[1]


def label_column(
    table: Table, cases: np.ndarray, taken: Sequence[str], picked: np.ndarray | None, on_first_row: bool
) -> tuple[str | None, bool]:
    """The likeliest to name the alternatives, and whether it is beyond doubt.

    One that is the same on all `picked` rows is no use, unless the choice is written `on_first_row`.
    """
    size, reserved = np.bincount(cases).max(), set(map(table.find, taken))
    turns: dict[str, tuple[bool, bool, bool]] = {}
    for name in _never_repeating(table, [name for name in table.names if name not in reserved], cases):
        cells = table.grid([name])
        codes, count = cells.codes[0].astype(np.int64) + 1, cells.distinct[0]
        if count > MOST_ALTERNATIVES or pd.Series(cases * (codes.max() + 1) + codes).duplicated().any():
            continue
        if picked is None or (np.ptp(codes[picked]) == 0) == on_first_row:
            with suppress(ValueError):
                turns[name] = not ALTERNATIVES.fullmatch(name), count > size, not table.is_category(name)
    if not turns:
        return None, False
    best = min(turns, key=turns.__getitem__)
    return best, list(turns.values()).count(turns[best]) == 1 and not turns[best][1]


def _never_repeating(table: Table, names: Sequence[str], cases: np.ndarray) -> list[str]:
    """Within any of the first cases, and with no more values there than there can be alternatives."""
    rows = np.flatnonzero(cases < _FIRST_CASES)
    wider = np.flatnonzero(cases < MOST_ALTERNATIVES)

    def test(cells: Grid) -> np.ndarray:
        pairs = cells.codes.astype(np.int64) * _FIRST_CASES + cases[rows]
        return cells._replace(codes=pairs).distinct == len(rows)

    unrepeated = table.passing(names, test, rows)
    return table.passing(unrepeated, lambda cells: cells.distinct <= MOST_ALTERNATIVES, wider)
