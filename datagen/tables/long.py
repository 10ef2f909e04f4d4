"""The long layout: a row for each alternative of each case, in any order."""

import re
import warnings
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from datagen.errors import DataWarning, InputError
from datagen.files.grid import Grid
from datagen.files.labels import Names, key
from datagen.files.table import Labels, Table
from datagen.specification import POSITION, Roles
from datagen.tables.layout import Layout, case_codes, first_repeat, numbered, recode
from datagen.tables.long_choices import read_long_choices
from datagen.tables.ranks import with_rank_cells, with_worst
from datagen.tables.size_limits import MOST_ALTERNATIVES, require_size
from datagen.tables.sources import Sources

_FIRST_CASES = 20
_ROW_NUMBERS = re.compile(r"rownames|unnamed: \d+|index")  # as R and pandas write them


class RepeatError(InputError):
    """The `rows`, of which there are `count` pairs like them, have one alternative in one case."""

    def __init__(self, cause: str, rows: tuple[int, int], count: int) -> None:
        self.cause, self.rows, self.count = cause, rows, count
        super().__init__(
            f"{cause} If it is a copy, drop it; or if case ids start again for each person, give both "
            "columns as `case`."
        )

    def copies(self, table: Table) -> bool:
        """Whether the table has as many rows that are whole copies."""
        return bool(pd.DataFrame(table.grid(table.names).codes.T).duplicated().sum() >= self.count)


def long_layout(table: Table, roles: Roles, declared: Sequence[str], to_predict: bool = False) -> Layout:
    """Data that are to be predicted need no choices, nor do those with a count for each alternative."""
    codes, cases = case_codes(table, roles.case)
    labels, roles = _alternatives(table, roles, codes, declared)
    require_size(table.source, len(cases), len(labels.names))
    rows = np.full((len(labels.names), len(cases)), -1)
    rows[labels.codes, codes] = np.arange(table.length)
    if (listed := int((offered := rows >= 0).sum())) < table.length:
        first, again = repeat = first_repeat(codes.astype(np.int64) * len(rows) + labels.codes) or (0, 0)
        raise RepeatError(
            f"{table.place(again)} repeats {labels.names[labels.codes[again]]!r} for case "
            f"{cases[codes[again]]!r}, from {table.line(first)}.",
            repeat,
            table.length - listed,
        )
    layout = Layout(
        table=table,
        alternatives=labels.names,
        rows=rows,
        offered=offered,
        choices=None,
        cases=cases,
        roles=roles,
        sources=Sources(table, roles),
    )
    if roles.counts and not to_predict and (table.find(roles.choice) or roles.outcome != ["choice"]):
        each = differing(layout, sorted(layout.sources.columns([roles.counts], labels.names)))
        roles = replace(roles, count_is_of_case=not each)
    observed = not to_predict and (not roles.counts or roles.count_is_of_case)
    layout = replace(layout, roles=roles) if observed else layout
    if observed and not roles.rank:
        layout = replace(layout, choices=read_long_choices(table, roles, labels, codes, cases))
    layout = _with_outside_offered(layout) if roles.outside else layout
    if observed and roles.rank:
        layout = with_rank_cells(layout)
    elif observed and roles.worst:
        layout = with_worst(
            layout, read_long_choices(table, replace(roles, choice=roles.worst), labels, codes, cases)
        )

    def attributes() -> list[str]:
        free = [name for name in table.names if not _ROW_NUMBERS.fullmatch(key(name))]
        reserved = layout.sources.columns([*roles.names, *roles.attributes], labels.names)
        return differing(layout, [name for name in free if name not in reserved])

    return replace(layout, attributes=attributes)


def differing(layout: Layout, columns: Sequence[str]) -> list[str]:
    """Those that differ within some case. An outside option's row does not count."""
    rows = layout.rows if layout.inside.all() else layout.rows[layout.inside]
    found: set[str] = set()
    for part in (rows[:, :_FIRST_CASES], rows):  # the first cases settle most columns
        if rest := [name for name in columns if name not in found]:
            found.update(_differing_in(layout.table, rest, part))
    return [name for name in columns if name in found]


def _differing_in(table: Table, columns: list[str], rows: np.ndarray) -> list[str]:
    present, partners = rows[rows >= 0], np.broadcast_to(rows.max(axis=0), rows.shape)[rows >= 0]
    read = None
    if len(present) < table.length / 2:
        read, places = np.unique(np.append(present, partners), return_inverse=True)
        present, partners = np.split(places, 2)

    def test(grid: Grid) -> np.ndarray:
        one, other = grid.codes[:, present], grid.codes[:, partners]
        return ((one != other) & (one >= 0) & (other >= 0)).any(axis=1)

    return table.passing(columns, test, read)


def row_labels(table: Table, roles: Roles, cases: np.ndarray) -> Labels:
    """Each row's alternative, as the table has it."""
    if roles.alternative != POSITION:
        labels = table.labels(column := table.column(roles.alternative), MOST_ALTERNATIVES, "alternatives")
        table.require_filled(column, labels.codes < 0)
        return labels
    places = pd.Series(cases).groupby(cases).cumcount().to_numpy()
    if places.max() >= MOST_ALTERNATIVES:
        raise InputError(f"{table.source} has a case of over {MOST_ALTERNATIVES} rows. Check `case`.")
    return Labels(places, [str(place + 1) for place in range(places.max() + 1)])


def _with_outside_offered(layout: Layout) -> Layout:
    """If it has rows, a case without one did not offer it, unless the choices show otherwise."""
    j, roles, offered = layout.index(layout.roles.outside), layout.roles, layout.offered.copy()
    always = roles.outside_is_always
    if layout.choices is not None and (listed := offered[j]).any() and not listed.all():
        chosen = layout.choices == j
        if (implied := chosen & ~listed).any():
            message = (
                f"{layout.place(implied.argmax())}: this case has no row for {roles.outside!r} and no other "
                f"choice, so {roles.outside!r} is taken to be on offer in every case. If cases without its "
                "row were forced choices, drop those that have no answer."
            )
            warnings.warn(message, DataWarning, 2)
        always = bool(always or implied.any() or chosen[listed].all())
    offered[j] |= always or not offered[j].any()
    return replace(layout, offered=offered, roles=replace(roles, outside_is_always=always))


def _alternatives(
    table: Table, roles: Roles, cases: np.ndarray, declared: Sequence[str]
) -> tuple[Labels, Roles]:
    labels, column = row_labels(table, roles, cases), table.find(roles.alternative) or roles.alternative
    if declared:
        roles = numbered(roles, declared, labels.names)
        known = list(declared)
        if roles.outside and not Names(declared).find(roles.outside):
            known.append(roles.outside)
        labels = Labels(recode(table, str(column), labels, known, roles), known)
    else:
        labels = _merge_spellings(labels, cases)
    if roles.outside:
        roles = replace(roles, outside=(outside := Names(labels.names).find(roles.outside) or roles.outside))
        labels = labels._replace(names=list(dict.fromkeys([*labels.names, outside])))
    if len(labels.names) < 2:
        raise InputError(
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
