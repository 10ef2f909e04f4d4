"""The choices of a long table: a flag on each row, or the chosen label on one or all of a case's rows."""

import numpy as np
import pandas as pd

from datagen.errors import InputError, LayoutError
from datagen.files.labels import MISSING, Names, key
from datagen.files.table import Labels, Table, is_flags
from datagen.specification import Roles
from datagen.tables.layout import case_codes, first_repeat, recode
from datagen.tables.long_guesses import rank_advice
from datagen.tables.rows import RowValues, blank_rows, column_or_expression
from datagen.tables.size_limits import MOST_ALTERNATIVES


def read_long_choices(
    table: Table, roles: Roles, labels: Labels, codes: np.ndarray, cases: pd.Index
) -> np.ndarray:
    try:
        return _picked(table, roles, labels, codes, cases)
    except ValueError as error:
        named = table.find(roles.choice)
        free = [name for name in table.names if name != table.find(roles.alternative)]
        if rank := rank_advice(table, [named] if named else free * (roles.choice == "choice"), codes):
            cause = f"{table.source}: {rank!r} holds ranks, not flags for the choice." if named else error
            raise LayoutError(str(cause), {"rank": rank}) from None
        raise


def require_choices_kept(table: Table, roles: Roles, kept: np.ndarray) -> None:
    """With an outside option, a case that lost only its chosen row would pass for one that chose nothing."""
    choice = column_or_expression(table, roles.choice)
    column = choice.name and table.column(choice.name)
    if column and not is_flags(table.labels(column, MOST_ALTERNATIVES, "choices")):
        marked = ~blank_rows(table, [column])
    else:
        marked = RowValues(table).of(choice) == 1
    codes, cases = case_codes(table, roles.case)
    if (lost := marked & np.isin(codes, codes[kept]) & ~np.isin(codes, codes[kept & marked])).any():
        raise InputError(
            f"{table.place(row := int(lost.argmax()))}: `where` drops the choice of case "
            f"{cases[codes[row]]!r}, but not the case. Filter whole cases, or leave an alternative out with "
            "`without`."
        )


def _picked(table: Table, roles: Roles, labels: Labels, codes: np.ndarray, cases: pd.Index) -> np.ndarray:
    """The choice is a flag on each row, or the chosen label on every row of the case."""
    choice, chosen = column_or_expression(table, roles.choice), None
    if choice.name:
        chosen = _chosen_labels(table, column := table.column(choice.name), roles, labels, codes)
        picked = table.flags(column) if chosen is None else chosen == labels.codes
    else:
        picked = RowValues(table).flags(choice, np.arange(table.length))
    counts = np.bincount(codes[picked], minlength=len(cases))
    outside = labels.names.index(roles.outside) if roles.outside else -1
    implied = np.full(len(cases), outside >= 0)
    implied[codes[labels.codes == outside]] = False  # its row is there, and could have been marked
    for case in np.flatnonzero((counts > 1) | ((counts == 0) & ~implied))[:1]:
        case_rows = np.flatnonzero(codes == case)
        marked = case_rows[picked[case_rows]]
        fault = f"has a second choice, beside {table.line(marked[0])}" if len(marked) else "has no choice"
        many = outside < 0 and counts.max() == 1 and (counts == 0).sum() > 1
        hint = f" If all {(counts == 0).sum():,} such cases answered, and chose nothing, name that option."
        raise LayoutError(
            f"{table.place(marked[1] if len(marked) else case_rows[0])}: case {cases[case]!r} {fault}. "
            f"Make {roles.choice!r} pick exactly one of its rows, or drop the case.{hint if many else ''}",
            {"outside": "none"} if many else None,
        )
    choices = np.full(len(cases), outside)
    choices[codes[picked]] = labels.codes[picked]
    for row in [] if chosen is None else np.flatnonzero((chosen != choices[codes]) & (chosen >= 0))[:1]:
        raise InputError(
            f"{table.place(row)}: case {cases[codes[row]]!r} has a second choice in {roles.choice!r}, or no "
            "row for its choice. Give the same label on all its rows."
        )
    return choices


def _chosen_labels(
    table: Table, column: str, roles: Roles, labels: Labels, codes: np.ndarray
) -> np.ndarray | None:
    """The alternative that each row's cell names; or None if the column holds flags."""
    marks = table.labels(column, MOST_ALTERNATIVES, "choices")
    if not is_flags(marks) and (once := _written_once(table, column, roles, labels, codes)) is not None:
        return once
    table.require_filled(column, marks.codes < 0)
    known = Names([*labels.names, *roles.codes])
    named = np.array([known.find(word) is not None for word in marks.names])
    if named.all() and is_flags(marks):  # alternatives called 0 and 1, or yes and no
        first = np.empty(codes.max() + 1, marks.codes.dtype)
        first[codes] = marks.codes
        by_label = bool((first[codes] == marks.codes).all())
    else:
        by_label = not is_flags(marks) and named[marks.codes].mean() > 0.5
    return recode(table, column, marks, labels.names, roles) if by_label else None


def _written_once(
    table: Table, column: str, roles: Roles, labels: Labels, codes: np.ndarray
) -> np.ndarray | None:
    """A case's choice may stand on its first row alone, or on its own, with 0 or nothing on the others.

    It is -1 for a case that has none.
    """
    marks, known = table.labels(column, MOST_ALTERNATIVES, "choices"), Names([*labels.names, *roles.codes])
    filled = [key(word) not in ("0", *MISSING[:-1]) or bool(known.find(word)) for word in marks.names]
    rows = np.flatnonzero(np.append(filled, False)[marks.codes])
    if not len(rows) or first_repeat(codes[rows]):
        return None
    marks = (part := table.take(rows)).labels(column, MOST_ALTERNATIVES, "choices")
    alternatives = labels.codes[rows]
    named = [known.find(marks.names[k]) for k in marks.codes[:100]]
    names_own_row = named == [labels.names[j] for j in alternatives[:100]]
    if is_flags(marks) or not (names_own_row or np.ptp(alternatives) == 0):
        return None
    chosen = np.full(codes.max() + 1, -1)
    chosen[codes[rows]] = recode(part, column, marks, labels.names, roles, on_one_row=True)
    return chosen[codes]
