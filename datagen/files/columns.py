"""A column as its file has it: the cells, and what the file says that they are."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from datagen.files.labels import FLAGS, key
from datagen.files.numbers import Spellings, is_measure, without_unit

_THOUSANDS = re.compile(r"^-?[1-9]\d*\.\d{3}$")


@dataclass(frozen=True, eq=False)
class Column:
    """Under value labels the `cells` show the labels, and `codes` has the numbers behind them."""

    cells: pa.ChunkedArray
    levels: tuple[str, ...] = ()  # in the file's order, if it declares a category
    codes: np.ndarray | None = None
    value_labels: Mapping[float, str] = field(default_factory=dict)
    by_code: bool = False  # whether its value as a number is the code, and not what the label says
    fault: str = ""  # why a model cannot use it

    def take(self, rows: np.ndarray) -> "Column":
        codes = None if self.codes is None else self.codes[rows]
        return replace(self, cells=self.cells.take(rows), codes=codes)


def from_pandas(values: pd.Series | pd.Index) -> Column:
    if isinstance(values.dtype, pd.CategoricalDtype):
        return factor(values.array.codes, [cell_text(level) for level in values.dtype.categories])
    if values.dtype != object:
        with suppress(pa.ArrowException, TypeError):
            return from_arrow(pa.array(values, from_pandas=True))
    return from_objects(values.to_numpy(object))


def from_objects(values: Iterable[Any]) -> Column:
    """Cells of several types become text."""
    cells = [None if isinstance(cell, str) and not cell.strip() else cell for cell in values]
    with suppress(pa.ArrowException, OverflowError, TypeError):
        return from_arrow(pa.array(cells, from_pandas=True))
    return from_arrow(pa.array(map(cell_text, cells), pa.string()))


def from_arrow(array: pa.Array | pa.ChunkedArray) -> Column:
    cells, kind = pa.chunked_array(array if isinstance(array, pa.ChunkedArray) else [array]), array.type
    if pa.types.is_dictionary(kind):
        whole = cells.combine_chunks()
        return factor(whole.indices.fill_null(-1).to_numpy(), as_text(whole.dictionary).to_pylist())
    if pa.types.is_nested(kind) or isinstance(kind, pa.BaseExtensionType):
        return nested(len(cells))
    if kind in (pa.large_string(), pa.string_view()):
        return Column(cells.cast(pa.string()))
    return Column(cells.cast(pa.float64()) if kind in (pa.null(), pa.float16()) else cells)


def nested(length: int) -> Column:
    cells = pa.chunked_array([pa.nulls(length, pa.float64())])
    return Column(cells, fault="holds several values in a cell. Give each a column of its own")


def repeated(columns: Sequence[Column]) -> Column:
    """For a name that they all have."""
    cells = pc.binary_join_element_wise(*(as_text(column.cells) for column in columns), " ")
    return Column(cells, fault=f"appears {len(columns)} times. Keep one, or rename the others")


def factor(places: np.ndarray, levels: Sequence[str]) -> Column:
    """`places` index the `levels`, and -1 is missing. The two levels no and yes make a flag."""
    cells = pa.array(levels, pa.string()).take(pa.array(places, mask=places < 0))
    is_flag = [FLAGS.get(key(level)) for level in levels] == [False, True]
    return Column(pa.chunked_array([cells]), () if is_flag else tuple(levels))


def value_labelled(codes: np.ndarray, labels: Mapping[float, str]) -> Column:
    """As Stata and SPSS have them. It is a category if every value has a label, unless those are amounts.

    Codes that share a label stay apart.
    """
    places, present = pd.factorize(codes, sort=True)
    uses = Counter(key(label) for label in labels.values())
    names = {
        code: label if uses[key(label)] == 1 else f"{label} ({cell_text(float(code))})"
        for code, label in labels.items()
        if label.strip()
    }
    shown = [names.get(code) or cell_text(code) for code in present.tolist()]
    column = replace(factor(places, shown), levels=(), codes=codes, value_labels=names, by_code=True)
    if not (shown and all(code in names for code in present.tolist())):
        return column
    bare, unit = without_unit(pa.chunked_array([shown], pa.string()))
    values = Spellings(bare).values(".")
    if not np.isfinite(values).all():
        return replace(column, levels=tuple(shown))
    is_number = is_measure(unit) or sorted(values) == [0, 1]
    return replace(column, levels=() if is_number else tuple(shown), by_code=False)


def as_text(cells: Any) -> Any:
    """A missing cell is empty. A whole number has all its digits and no point, whatever type holds it."""
    if pa.types.is_floating(cells.type):
        whole = pc.and_(pc.equal(pc.floor(cells), cells), pc.less(pc.abs(cells), 2.0**63))
        digits = pc.cast(pc.if_else(whole, cells, 0), pa.int64(), safe=False)
        cells = pc.if_else(whole, digits.cast(pa.string()), cells.cast(pa.string()))
    elif pa.types.is_temporal(cells.type) or pa.types.is_binary(cells.type):
        distinct = pc.unique(cells)
        cells = pa.array(map(cell_text, distinct.to_pylist()), pa.string()).take(pc.index_in(cells, distinct))
    return pc.fill_null(cells.cast(pa.string()), "")


def cell_text(cell: Any) -> str:
    if pd.api.types.is_scalar(cell) and pd.isna(cell):
        return ""
    if not isinstance(cell, float):
        return str(cell)
    # An added zero shows that the point in a true number like 1.234 is no mark of thousands.
    return str(int(cell)) if cell.is_integer() else _THOUSANDS.sub(r"\g<0>0", str(cell))
