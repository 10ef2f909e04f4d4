"""A variable's values for every case, out of a layout's cells."""

from collections.abc import Sequence
from typing import NamedTuple, NoReturn

import numpy as np
import pandas as pd

from datagen.checks import LayoutError, listing, require_known
from datagen.expressions.parsing import Expression
from datagen.files.labels import key
from datagen.tables.layout import Layout
from datagen.tables.rows import RowValues
from datagen.tables.size_limits import MOST_LEVELS


class Variable(NamedTuple):
    """`values` is (d, n) for an attribute, and zero where it plays no part; or (n,) for a chooser's trait."""

    values: np.ndarray
    levels: list[str] | None  # for a categorical one, whose values are positions in this list
    columns: list[str]  # of the table


def read_attribute(
    layout: Layout, name: str, levels: list[str] | bool, needed: Sequence[bool] | None = None
) -> Variable:
    """`levels` is a categorical variable's known levels, or whether the user called it categorical.

    `needed` says which alternatives must have it; by default, those that have a column.
    """
    table, sources = layout.table, [layout.sources.of(name, label) for label in layout.alternatives]
    declared, present = layout.sources.definition(name) is not None, has_attribute(layout, name)
    if not present.any() and not declared:
        if table.find(name):
            refuse_person_level(table.source, name)
        known = [*layout.roles.attributes, *(table.names if layout.long else layout.attributes())]
        require_known(f"attribute of {table.source}:", name, known)
    wanted = present if needed is None else np.array(needed) & (present if declared else layout.inside)
    matters = layout.offered & wanted[:, None]
    used = {}
    for j in np.flatnonzero(matters.any(axis=1)).tolist():
        if (source := sources[j]) is None:
            raise LayoutError(
                f"{table.source} has no column {f'{name}.{layout.alternatives[j]}'!r}. Add it, leave that "
                "covariate out, or say in `attributes` which alternatives have it.",
                layout.advice(),
            )
        used[j] = source
    if not all(source.name for source in used.values()):
        return _computed(layout, name, used, matters, levels)
    columns = {j: table.column(source.name) for j, source in used.items()}
    cells, values = _Cells(layout, list(dict.fromkeys(columns.values())), levels), np.zeros(layout.rows.shape)
    for j, column in columns.items():
        values[j] = np.where(matters[j], cells.values[column][layout.rows[j]], 0)
        for case in np.flatnonzero(~np.isfinite(values[j]))[:1]:
            label, chosen = layout.alternatives[j], layout.choices is not None and layout.choices[case] == j
            remedy = "drop the case" if chosen else "mark it unavailable with `available`"
            context = f", but {label!r} was {'chosen' if chosen else 'on offer'}. Fill it in or {remedy}."
            if layout.long and np.isnan(cells.values[column][layout.rows[j, matters[j]]]).all():
                raise LayoutError(
                    f"{table.place(layout.rows[j, case])}: {column!r} is empty, as on every row of "
                    f"{label!r}. Fill it in, or say in `attributes` which alternatives have it; or if that "
                    "is the option of choosing nothing, name it.",
                    {"outside": label},
                )
            cells.refuse(column, layout.rows[j, case], context)
    return cells.variable(values, matters)


def has_attribute(layout: Layout, name: str) -> np.ndarray:
    """(d,): whether each alternative has a source for it."""
    return (
        np.array([layout.sources.of(name, label) is not None for label in layout.alternatives])
        & layout.inside
    )


def _computed(
    layout: Layout, name: str, sources: dict[int, Expression], matters: np.ndarray, levels: list[str] | bool
) -> Variable:
    if levels:
        raise ValueError(
            f"{name!r} is worked out from other columns, so it cannot be a category. Test it instead."
        )
    values, rows = np.zeros(layout.rows.shape), RowValues(layout.table)
    for j, source in sources.items():
        values[j, matters[j]] = rows.of(source, layout.rows[j, matters[j]])
        for case in np.flatnonzero(~np.isfinite(values[j]))[:1]:
            rows.refuse(source, layout.rows[j, case], "is not a finite number", "Correct one or the other")
    columns = {layout.table.column(column) for source in sources.values() for column in source.names}
    return Variable(values, None, sorted(columns))


def read_trait(layout: Layout, name: str, levels: list[str] | bool) -> Variable:
    """In the long layout it must be the same on all of a case's rows that have it."""
    table, rows = layout.table, layout.rows if layout.long else layout.rows[:1]
    if layout.sources.definition(name) is not None:
        own = read_attribute(layout, name, levels)
        spread = np.where(layout.offered & layout.inside[:, None], own.values, np.nan)
        for case in np.flatnonzero(np.fmin.reduce(spread) < np.fmax.reduce(spread))[:1]:
            raise ValueError(
                f"{table.place(rows[:, case].max())}: {name!r} differs between the alternatives, so it does "
                "not describe the chooser. Correct it, or give it as generic or specific."
            )
        return own._replace(values=np.nan_to_num(np.fmax.reduce(spread)))
    cells = _Cells(layout, [column := table.column(name)], levels)
    spread = np.where(rows >= 0, cells.values[column][rows], np.nan)
    for j, case in np.argwhere(np.isinf(spread))[:1]:
        cells.refuse(column, rows[j, case], "")
    values = np.fmax.reduce(spread)
    for case in np.flatnonzero(np.isnan(values))[:1]:
        cells.refuse(column, rows[:, case].max(), ". Fill it in or drop the case.")
    for j, case in np.argwhere(spread < values)[:1]:
        raise ValueError(
            f"{table.place(rows[j, case])}: {column!r} differs from "
            f"{table.line(rows[np.nanargmax(spread[:, case]), case])} of the same case, so it does not "
            "describe the chooser. Correct it, or give it as generic or specific."
        )
    return cells.variable(values, np.ones(len(values), bool))


def read_weights(layout: Layout, name: str) -> np.ndarray:
    try:
        values, levels, _ = read_trait(layout, name, False)
    except ValueError as error:
        remedy = "Give each case one weight."
        raise ValueError(
            str(error).replace("Correct it, or give it as generic or specific.", remedy)
        ) from None
    if levels is not None or not values.any():
        raise ValueError(
            f"{layout.table.source}: {name!r} holds no weights. Give a column of positive numbers."
        )
    for case in np.flatnonzero(values < 0)[:1]:
        place = layout.table.place(layout.rows[:, case].max())
        raise ValueError(f"{place}: the weight {name!r} is {values[case]:g}. Give weights of 0 or more.")
    return values


def read_households(layout: Layout, name: str) -> tuple[np.ndarray, pd.Index]:
    """Codes, in order of first appearance, and the id of each."""
    table = layout.table
    (codes, ids), own = table.ids(column := table.column(name)), layout.rows.max(axis=0)
    for j, case in (
        np.argwhere((codes[layout.rows] != codes[own]) & (layout.rows >= 0))[:1] if layout.long else []
    ):
        raise ValueError(
            f"{table.place(layout.rows[j, case])}: {column!r} differs from {table.line(own[case])} of the "
            "same case. Give each case one household."
        )
    places, present = pd.factorize(codes[own])
    return places, ids[present]


def refuse_person_level(source: str, name: str) -> NoReturn:
    raise ValueError(
        f"{source}: {name!r} is the same for all of a case's alternatives, so with one coefficient it "
        "cancels out. Give it as `individual`, which has a coefficient for each alternative but the base."
    )


class _Cells:
    """Whole columns as floats: NaN for an empty cell, and infinity for one that cannot be used."""

    def __init__(self, layout: Layout, columns: list[str], levels: list[str] | bool) -> None:
        self._table, self._fixed = layout.table, layout.choices is None
        self.levels = levels if isinstance(levels, list) else None
        if not (levels or (not self._fixed and columns and all(map(self._table.is_words, columns)))):
            self.values = {column: self._table.numbers(column) for column in columns}
            units = {self._table.units[column]: column for column in columns if column in self._table.units}
            if len({key(unit) for unit in units}) > 1:
                raise ValueError(
                    f"{self._table.source}: {listing(units.values())} are in different units, "
                    f"{listing(units)}. Convert them to one, in the file or in `attributes`."
                )
            return
        labels = {column: self._table.labels(column, MOST_LEVELS, "categories") for column in columns}
        if self.levels is None:
            spellings = {
                key(name): name for each in reversed(labels.values()) for name in reversed(each.names)
            }
            self.levels = sorted(spellings.values(), key=_natural_order)
        position = {key(level): index for index, level in enumerate(self.levels)}
        self.values = {
            column: np.array([*(position.get(key(name), np.inf) for name in names), np.nan])[codes]
            for column, (codes, names) in labels.items()
        }

    def variable(self, values: np.ndarray, matters: np.ndarray) -> Variable:
        """A level that occurs only where it does not matter is dropped."""
        if self.levels is None or self._fixed:
            return Variable(values, self.levels, list(self.values))
        seen = np.unique(values[matters])
        return Variable(np.searchsorted(seen, values), [self.levels[int(k)] for k in seen], list(self.values))

    def refuse(self, column: str, row: int, if_empty: str) -> NoReturn:
        cell, start = self._table.cell(column, row), f"{self._table.place(row)}: {column!r} is"
        if np.isnan(self.values[column][row]):
            raise ValueError(f"{start} {f'missing ({cell!r})' if cell else 'empty'}{if_empty}")
        if self.levels:
            raise ValueError(
                f"{start} {cell!r}, a level that the fit has not seen. Use {listing(self.levels)}."
            )
        raise ValueError(
            f"{start} {cell!r}, which is not a finite number. Write it like 1234.5, or if the column holds "
            "categories, give it as `categorical`."
        )


def _natural_order(level: str) -> tuple[float, str]:
    try:
        return float(np.nan_to_num(float(level), nan=np.inf)), key(level)
    except ValueError:
        return np.inf, key(level)
