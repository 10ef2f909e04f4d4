"""Whether a table is wide or long, where the arguments do not say; and advice where they do not fit it."""

import warnings
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from datagen.errors import DataWarning, InputError, LayoutError
from datagen.files.table import Table
from datagen.specification import POSITION, Roles
from datagen.tables.declared import Wanted
from datagen.tables.layout import Layout, case_codes
from datagen.tables.long import RepeatError, long_layout
from datagen.tables.long_guesses import COUNTS, case_columns, holds_counts, label_column, rank_advice
from datagen.tables.rows import RowValues, column_or_expression
from datagen.tables.size_limits import MOST_ALTERNATIVES
from datagen.tables.wide import wide_layout

_FEW_REPEATS = 0.02  # of the rows; fewer are slips


def find_layout(table: Table, roles: Roles, declared: list[str], wanted: Wanted) -> Layout:
    """A table that is not wide is taken as long if only one reading fits."""
    try:
        if roles.alternative is not None:
            return long_layout(table, roles, declared)
        return wide_layout(table, roles, declared, wanted.individual)
    except RepeatError as error:
        raise _with_advice(error, table, roles, wanted) from None
    except ValueError as error:
        if (found := _long_reading(table, roles, wanted)) is None:
            raise
        advice, doubt = found
        if roles.alternative is not None:  # only how the choices are written can be at fault
            if "counts" not in advice:
                raise
            raise LayoutError(f"{error} {doubt}", {"counts": advice["counts"]}) from None
    case, alternative = tuple(advice.get("case", roles.case)), advice.get("alternative", POSITION)
    if doubt:
        advice |= {"case": case[0]} if len(advice.get("case", ())) == 1 else {}
        cause = f"{table.source} seems to have a row for each alternative of a case."
        raise LayoutError(f"{cause} {doubt}", advice)
    if alternative != POSITION:
        shown = case[0] if len(case) == 1 else list(case)
        message = f"{table.source} was read as long, with case={shown!r} and alternative={alternative!r}."
        warnings.warn(message, DataWarning, stacklevel=3)
    return long_layout(table, replace(roles, case=case, alternative=alternative), declared)


def _long_reading(table: Table, roles: Roles, wanted: Wanted) -> tuple[dict[str, Any], str] | None:
    """The arguments to add, and what they leave open, if anything; or None if no reading fits."""
    advice: dict[str, Any] = {}
    doubts, picked, on_first_row = [], None, False
    if (marked := None if roles.counts else _marked_rows(table, roles)) is not None:
        case, picked, on_first_row, ranks = marked
        advice |= {"rank": ranks} if ranks else {}
        doubts += [f"{ranks!r} holds ranks."] * bool(ranks)
    elif not (case := list(roles.case)) or not all(map(table.find, case)):
        return None
    cases = case_codes(table, case)[0]
    if not 1 < np.bincount(cases).max() <= MOST_ALTERNATIVES:
        return None
    if roles.ranking:
        return None
    if picked is None and not (roles.counts or roles.rank):
        named = table.find(roles.choice)
        columns = [named] if named else [name for name in table.names if COUNTS.fullmatch(name)]
        if len(columns := [name for name in columns if holds_counts(table, name, cases)]) != 1:
            return None
        advice["counts"] = columns[0]
        doubts.append(f"{columns[0]!r} may count how many chose each alternative.")
    if case != list(roles.case):
        advice["case"] = case
        doubts += ["Check the columns that make a case."] * bool(roles.case or len(case) > 1)
    covariates = [*(wanted.generic or ()), *wanted.specific, *wanted.categorical, *roles.names, *case]
    label, sure = label_column(table, cases, [*covariates, advice.get("counts", "")], picked, on_first_row)
    by_position = not wanted.intercepts and (
        label is None or (not sure and (wanted.labelled is False or not table.is_category(label)))
    )
    if label is not None and not by_position:
        advice["alternative"] = label
        doubts += [f"Check that {label!r} names the alternatives, and is no attribute."] * (not sure)
    elif wanted.intercepts or not roles.case:
        advice["intercepts"] = False
        doubts.append(
            "No column names the alternatives, so they would be unlabelled, and have no intercepts."
        )
    if picked is not None and not roles.outside and (empty := np.sum(np.bincount(cases, picked) == 0)):
        advice["outside"] = "none"
        doubts.append(
            f"{empty:,} cases have no choice. If they chose nothing, that is an outside option; if "
            "they gave no answer, drop them instead."
        )
    return advice, " ".join(doubts)


def _marked_rows(table: Table, roles: Roles) -> tuple[list[str], np.ndarray, bool, str | None] | None:
    """The case's columns; the rows that hold a choice; whether each names it; and any column of ranks."""
    with suppress(ValueError):
        if roles.rank:
            first = RowValues(table).of(column_or_expression(table, roles.rank)) == 1
            case = case_columns(table, first, roles.case) if first.any() else []
            return (case, first, False, None) if case and not roles.case else None
        column = table.find(roles.choice)
        values = np.nan_to_num(table.numbers(column), posinf=np.inf) if column else np.zeros(1)
        if column is None or not 1 < values.max() <= MOST_ALTERNATIVES:
            choice = column_or_expression(table, roles.choice)
            picked = RowValues(table).flags(choice, np.arange(table.length))
            return (case, picked, False, None) if (case := case_columns(table, picked, roles.case)) else None
        case = case_columns(table, values == 1, roles.case)
        if case and rank_advice(table, [column], case_codes(table, case)[0]):
            return case, values == 1, False, column
        if case := case_columns(table, values != 0, roles.case):
            return case, values != 0, True, None
    return None


def _with_advice(error: RepeatError, table: Table, roles: Roles, wanted: Wanted) -> InputError:
    """The case's id may lack a column, or what was named as the alternative may be an attribute."""
    marked = _marked_rows(table, roles)
    if marked is None or error.count < _FEW_REPEATS * table.length or error.copies(table):
        return error
    if marked[0] != list(roles.case):
        cause = f"{error.cause} A case has several choices, so its id lacks a column."
        return LayoutError(cause, {"case": marked[0]})
    name = str(roles.alternative)
    cause = f"{error.cause} So do {error.count - 1:,} more rows"
    advice: dict[str, Any] = {"alternative": POSITION, "intercepts": False}
    advice |= {} if table.is_category(table.column(name)) else {"categorical": [name]}
    if wanted.specific or wanted.individual or (wanted.generic is not None and name not in wanted.generic):
        remedy = f"Give alternative={POSITION!r} and no intercepts, and make {name!r} a generic term."
        return InputError(f"{cause}, so it is an attribute. {remedy}")
    meaning = f"so {name!r} is an attribute of unlabelled alternatives"
    return LayoutError(f"{cause}, {meaning}, and its dummies take the place of intercepts.", advice)
