"""The long layout: a row for each alternative of each case, in any order."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from datagen.checks import LayoutError
from datagen.expressions.parsing import quoted
from datagen.files.labels import Names, key
from datagen.files.table import Labels, Table, is_flags
from datagen.specification import POSITION, Roles
from datagen.tables.guesses import rank_advice
from datagen.tables.layout import Layout, case_codes, first_repeat, numbered, recode
from datagen.tables.rows import RowValues, column_or_expression
from datagen.tables.size_limits import MOST_ALTERNATIVES, require_size
from datagen.tables.sources import Sources

_FIRST_CASES = 1000
_ROW_NUMBERS = re.compile(r"rownames|unnamed: \d+|index")  # as R and pandas write them


def long_layout(table: Table, roles: Roles, declared: Sequence[str], to_predict: bool = False) -> Layout:
    """Data that are to be predicted need no choices."""
    codes, cases = case_codes(table, roles.case)
    labels, roles = _alternatives(table, roles, codes, declared)
    require_size(table.source, len(cases), len(labels.names))
    if repeat := first_repeat(codes.astype(np.int64) * len(labels.names) + labels.codes):
        raise ValueError(
            f"{table.place(repeat[1])} repeats {labels.names[labels.codes[repeat[1]]]!r} for case "
            f"{cases[codes[repeat[1]]]!r}, from {table.line(repeat[0])}. Drop one; or if case ids start "
            "again for each person, give both columns as `case`."
        )
    rows = np.full((len(labels.names), len(cases)), -1)
    rows[labels.codes, codes] = np.arange(table.length)
    layout = Layout(
        table=table,
        alternatives=labels.names,
        rows=rows,
        offered=(rows >= 0) | (np.array(labels.names) == roles.outside)[:, None],
        choices=None if to_predict else _choices(table, roles, labels, codes, cases),
        cases=cases,
        attributes=list,
        roles=roles,
        sources=Sources(table, roles),
    )

    def attributes() -> list[str]:
        free = [name for name in table.names if not _ROW_NUMBERS.fullmatch(key(name))]
        reserved = layout.sources.columns([*roles.names, *roles.attributes], labels.names)
        return differing(layout, [name for name in free if name not in reserved])

    return replace(layout, attributes=attributes)


def differing(layout: Layout, columns: Sequence[str]) -> list[str]:
    """Those that differ within some case. An outside option's row does not count."""
    rows = layout.rows if layout.inside.all() else layout.rows[layout.inside]
    table, first = layout.table, rows[:, :_FIRST_CASES]  # these settle most columns
    partners = np.broadcast_to(first.max(axis=0), first.shape)[first >= 0]
    found = {name for name in columns if table.differs(name, partners, first[first >= 0])}
    if rest := [name for name in columns if name not in found]:
        partners = np.arange(table.length + 1)  # the last is for the rows that are not there
        partners[rows] = rows.max(axis=0)
        found |= {name for name in rest if table.differs(name, partners[:-1])}
    return [name for name in columns if name in found]


def require_choices_kept(table: Table, roles: Roles, kept: np.ndarray) -> None:
    """With an outside option, a case that lost only its chosen row would pass for one that chose nothing."""
    choice = column_or_expression(table, roles.choice)
    if choice.name and not is_flags(table.labels(table.column(choice.name), MOST_ALTERNATIVES, "choices")):
        return
    codes, cases = case_codes(table, roles.case)
    lost = (RowValues(table).of(choice) == 1) & ~kept & np.isin(codes, codes[kept])
    for row in np.flatnonzero(lost)[:1]:
        raise ValueError(
            f"{table.place(row)}: `where` drops the choice of case {cases[codes[row]]!r}, but not the case. "
            "Filter whole cases, or leave an alternative out with `without`."
        )


def _alternatives(
    table: Table, roles: Roles, cases: np.ndarray, declared: Sequence[str]
) -> tuple[Labels, Roles]:
    if (column := roles.alternative) == POSITION:
        places = pd.Series(cases).groupby(cases).cumcount().to_numpy()
        if places.max() >= MOST_ALTERNATIVES:
            raise ValueError(f"{table.source} has a case of over {MOST_ALTERNATIVES} rows. Check `case`.")
        labels = Labels(places, [str(place + 1) for place in range(places.max() + 1)])
    else:
        labels = table.labels(column := table.column(column), MOST_ALTERNATIVES, "alternatives")
        table.require_filled(column, labels.codes < 0)
    if declared:
        roles = numbered(roles, declared, labels.names)
        known = list(declared) + [roles.outside] * bool(
            roles.outside and not Names(declared).find(roles.outside)
        )
        labels = Labels(recode(table, str(column), labels, known, roles), known)  # type: ignore[arg-type]
    else:
        labels = _merge_spellings(labels, cases)
    if roles.outside:
        roles = replace(roles, outside=(outside := Names(labels.names).find(roles.outside) or roles.outside))
        labels = labels._replace(names=list(dict.fromkeys([*labels.names, outside])))
    if len(labels.names) < 2:
        raise ValueError(
            f"{table.source}: {column!r} names only one alternative. Give the column of alternatives."
        )
    return labels, roles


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


def _chosen_labels(
    table: Table, column: str, roles: Roles, labels: Labels, codes: np.ndarray
) -> np.ndarray | None:
    """The alternative that each row's cell names; or None if the column holds flags."""
    marks = table.labels(column, MOST_ALTERNATIVES, "choices")
    table.require_filled(column, marks.codes < 0)
    named = np.array(
        [found is not None for found in map(Names([*labels.names, *roles.codes]).find, marks.names)]
    )
    if named.all() and is_flags(marks):  # alternatives called 0 and 1, or yes and no
        first = np.empty(codes.max() + 1, marks.codes.dtype)
        first[codes] = marks.codes
        by_label = bool((first[codes] == marks.codes).all())
    else:
        by_label = not is_flags(marks) and named[marks.codes].mean() > 0.5
    return recode(table, column, marks, labels.names, roles) if by_label else None


def _choices(table: Table, roles: Roles, labels: Labels, codes: np.ndarray, cases: pd.Index) -> np.ndarray:
    try:
        return _picked(table, roles, labels, codes, cases)
    except ValueError as error:
        named = table.find(roles.choice)
        free = [name for name in table.names if name != table.find(roles.alternative)]
        if rank := rank_advice(table, [named] if named else free * (roles.choice == "choice"), codes):
            cause = f"{table.source}: {rank!r} holds ranks, not flags for the choice." if named else error
            raise LayoutError(str(cause), {"choice": f"{quoted(rank)} == 1"}) from None
        raise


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
        own = np.flatnonzero(codes == case)
        marked = own[picked[own]]
        fault = f"has a second choice, beside {table.line(marked[0])}" if len(marked) else "has no choice"
        many = outside < 0 and counts.max() == 1 and (counts == 0).sum() > 1
        raise LayoutError(
            f"{table.place(marked[1] if len(marked) else own[0])}: case {cases[case]!r} {fault}. "
            f"Make {roles.choice!r} pick exactly one of its rows, or drop the case."
            + f" If all {(counts == 0).sum():,} such cases chose nothing, name that option."
            * bool(many),
            {"outside": "none"} if many else None,
        )
    choices = np.full(len(cases), outside)
    choices[codes[picked]] = labels.codes[picked]
    for row in [] if chosen is None else np.flatnonzero(chosen != choices[codes])[:1]:
        raise ValueError(
            f"{table.place(row)}: case {cases[codes[row]]!r} has a second choice in {roles.choice!r}, or no "
            "row for its choice. Give the same label on all its rows."
        )
    return choices
