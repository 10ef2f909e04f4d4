"""A quick look at many columns at once, so that those which a model leaves out cost next to nothing."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from datagen.files.columns import Column
from datagen.files.labels import FLAGS

_WORDS = {"": np.nan, "0.0": 0.0, "1.0": 1.0} | FLAGS


class Grid(NamedTuple):
    """`codes` (columns, rows) are equal where two cells of a column are, and -1 in a cell with no value."""

    codes: np.ndarray
    meanings: np.ndarray  # of each code: 0 or 1 for a flag, NaN for an empty cell, and else infinity

    @property
    def flags(self) -> np.ndarray:
        return self.meanings[self.codes]

    @property
    def distinct(self) -> np.ndarray:
        """How many different cells each column has."""
        return 1 + np.count_nonzero(np.diff(np.sort(self.codes, axis=1), axis=1), axis=1)


def grid_of(columns: Sequence[Column], rows: np.ndarray | None) -> Grid:
    """Of their `rows`, or of all. Padding and letter case are ignored."""
    cells = [
        pa.chunked_array([pa.array(column.codes, from_pandas=True)]) if column.by_code else column.cells
        for column in columns
    ]
    if rows is not None:
        cells = pa.Table.from_arrays(cells, [""] * len(cells)).take(rows).columns
    by_type: dict[pa.DataType, list[int]] = {}
    for place, column in enumerate(cells):
        by_type.setdefault(column.type, []).append(place)
    codes, meanings = np.empty((len(cells), len(cells[0])), np.int32), np.zeros(0)
    for kind, places in by_type.items():
        chunks = [chunk for place in places for chunk in cells[place].chunks]
        encoded = pc.dictionary_encode(pa.chunked_array(chunks, kind)).combine_chunks()
        merged, column = _meanings(encoded.dictionary)
        renumbered = np.append(merged + len(meanings), -1).astype(np.int32)
        codes[places] = renumbered[encoded.indices.fill_null(-1).to_numpy()].reshape(len(places), -1)
        meanings = np.append(meanings, column)
    return Grid(codes, np.append(meanings, np.nan))


def _meanings(distinct: pa.Array) -> tuple[np.ndarray, np.ndarray]:
    """A code for each of the `distinct` cells, and each code's meaning."""
    if pa.types.is_string(distinct.type):
        merged = pc.dictionary_encode(pc.utf8_lower(pc.utf8_trim_whitespace(distinct)))
        words = pc.index_in(merged.dictionary, pa.array(list(_WORDS))).fill_null(-1).to_numpy()
        return merged.indices.to_numpy(), np.array([*_WORDS.values(), np.inf])[words]
    values = np.full(len(distinct), np.inf)
    if is_number(distinct.type):
        values = pc.cast(distinct, pa.float64(), safe=False).to_numpy()
    return np.arange(len(distinct)), np.where(np.isin(values, (0, 1)) | np.isnan(values), values, np.inf)


def is_number(kind: pa.DataType) -> bool:
    tests = pa.types.is_integer, pa.types.is_floating, pa.types.is_boolean, pa.types.is_decimal
    return any(test(kind) for test in tests)
