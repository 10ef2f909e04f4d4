"""The long layout: a row for each alternative of each case, in any order."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from datagen.checks import listing
from datagen.files.labels import Names, key
from datagen.files.table import Labels, Table, is_flags
from datagen.specification import Roles
from datagen.tables.layout import Layout, case_codes, first_repeat
from datagen.tables.size_limits import MOST_ALTERNATIVES, require_size

_ROW_NUMBERS = re.compile(r"rownames|unnamed: \d+|index")  # as R and pandas write them


def long_layout(table: Table, roles: Roles, known: Sequence[str] | None = None) -> Layout:
    """With `known` alternatives the data are to be predicted, and need no choices."""
    codes, cases = case_codes(table, roles.case)
    labels = table.labels(column := table.column(roles.alternative), MOST_ALTERNATIVES, "alternatives")
    table.require_filled(column, labels.codes < 0)
    require_size(table.source, len(cases), len(known or labels.names))
    labels = _merge_spellings(labels, codes) if known is None else _recode(table, labels, known)
    if len(labels.names) < 2:
        raise ValueError(
            f"{table.source}: {column!r} names only one alternative. Give the column of alternatives."
        )
    if repeat := first_repeat(codes.astype(np.int64) * len(labels.names) + labels.codes):
        raise ValueError(
            f"{table.place(repeat[1])} repeats {labels.names[labels.codes[repeat[1]]]!r} for case "
            f"{cases[codes[repeat[1]]]!r}, from {table.line(repeat[0])}. Drop one; or if case ids start "
            "again for each person, give both columns as `case`."
        )
    rows = np.full((len(labels.names), len(cases)), -1)
    rows[labels.codes, codes] = np.arange(table.length)
    offered = rows >= 0
    if roles.available:
        offered &= table.flags(table.column(roles.available))[rows]

    def attributes() -> list[str]:
        reserved, same_case = set(map(table.find, roles.names)), rows.max(axis=0)[codes]
        free = [
            name for name in table.names if name not in reserved and not _ROW_NUMBERS.fullmatch(key(name))
        ]
        return [name for name in free if table.differs(name, same_case)]

    return Layout(
        table=table,
        alternatives=labels.names,
        rows=rows,
        offered=offered,
        choices=None if known else _choices(table, table.column(roles.choice), labels, codes, cases),
        cases=cases,
        attributes=attributes,
        column_of=lambda attribute, _: table.find(attribute),
        long=True,
    )


def _merge_spellings(labels: Labels, cases: np.ndarray) -> Labels:
    """Bus and bus are one alternative, under the commoner spelling, unless some case has both."""
    groups = pd.factorize(np.array([key(name) for name in labels.names], object))[0]
    count = int(groups.max()) + 1
    if count == len(groups):
        return labels
    wide = cases.astype(np.int64) * len(groups)
    if first_repeat(wide + groups[labels.codes]) and not first_repeat(wide + labels.codes):
        return labels
    uses = np.bincount(labels.codes)
    return Labels(groups[labels.codes], [labels.names[np.argmax(uses * (groups == g))] for g in range(count)])


def _recode(table: Table, labels: Labels, known: Sequence[str]) -> Labels:
    found = map(Names(known).find, labels.names)
    codes = np.array([-1 if label is None else known.index(label) for label in found])[labels.codes]
    for row in np.flatnonzero(codes < 0)[:1]:
        raise ValueError(
            f"{table.place(row)}: {labels.names[labels.codes[row]][:60]!r} is not one of the alternatives, "
            f"{listing(known)}. Correct it, or drop the row."
        )
    return Labels(codes, list(known))


def _chosen_labels(table: Table, column: str, labels: Labels, codes: np.ndarray) -> np.ndarray | None:
    """The alternative that each row's cell names; or None if the column holds flags."""
    marks = table.labels(column, MOST_ALTERNATIVES, "choices")
    table.require_filled(column, marks.codes < 0)
    named = np.array([found is not None for found in map(Names(labels.names).find, marks.names)])
    if named.all() and is_flags(marks):  # alternatives called 0 and 1, or yes and no
        first = np.empty(codes.max() + 1, marks.codes.dtype)
        first[codes] = marks.codes
        by_label = bool((first[codes] == marks.codes).all())
    else:
        by_label = not is_flags(marks) and named[marks.codes].mean() > 0.5
    return _recode(table, marks, labels.names).codes if by_label else None


def _choices(table: Table, column: str, labels: Labels, codes: np.ndarray, cases: pd.Index) -> np.ndarray:
    """The column has a flag on each row, or the chosen label on every row of the case."""
    chosen = _chosen_labels(table, column, labels, codes)
    picked = table.flags(column) if chosen is None else chosen == labels.codes
    counts = np.bincount(codes[picked], minlength=len(cases))
    for case in np.flatnonzero(counts != 1)[:1]:
        own = np.flatnonzero(codes == case)
        marked = own[picked[own]]
        fault = f"has a second choice, beside {table.line(marked[0])}" if len(marked) else "has no choice"
        raise ValueError(
            f"{table.place(marked[1] if len(marked) else own[0])}: case {cases[case]!r} {fault}. "
            f"Make {column!r} pick exactly one of its rows, or drop the case."
        )
    choices = np.empty(len(cases), np.int64)
    choices[codes[picked]] = labels.codes[picked]
    for row in [] if chosen is None else np.flatnonzero(chosen != choices[codes])[:1]:
        raise ValueError(
            f"{table.place(row)}: case {cases[codes[row]]!r} has a second choice in {column!r}. "
            "Give the same label on all its rows."
        )
    return choices
