"""A table of cells, which reads a column as labels, flags or numbers, and can say where a bad cell is."""

import contextlib
import copy
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from datagen.checks import require_distinct, require_known
from datagen.files.labels import FLAGS, Names, key, tidy
from datagen.files.numbers import Spellings, without_unit

_SAMPLE_ROWS = 1000


class Labels(NamedTuple):
    codes: np.ndarray  # for each row, an index into `names`; -1 for an empty cell
    names: list[str]  # in order of first appearance


class Table:
    """`locate` turns a row's position into words such as "line 7"."""

    def __init__(
        self,
        source: str,
        names: Sequence[object],
        cells: Sequence[pa.ChunkedArray],
        locate: Callable[[int], str],
    ) -> None:
        tidied = [tidy(name) for name in names]
        require_distinct(f"{source} column", filter(None, tidied))
        self.source, self._locate = source, locate
        self._cells = {name: column for name, column in zip(tidied, cells, strict=True) if name}
        self.names, self.length = list(self._cells), len(cells[0]) if cells else 0
        self.find = Names(self.names).find
        self.decimal: str | None = None  # the user's word on the decimal mark
        self.semicolons = False  # which hint at decimal commas, and so make 1.234 ambiguous
        self.codes: dict[str, np.ndarray] = {}  # the numbers behind a column of value labels
        self.units: dict[str, str] = {}  # of the columns that have been read as numbers, if they had one
        if not self.length:
            raise ValueError(f"{source} has no rows. Give a line of column names, and the choices below it.")

    def take(self, rows: np.ndarray) -> "Table":
        """These rows, which keep their places in messages."""
        if not len(rows):
            raise ValueError(
                f"{self.source} has no rows. Give a line of column names, and the choices below it."
            )
        part = copy.copy(self)
        part._cells = {name: cells.take(rows) for name, cells in self._cells.items()}
        part.codes = {name: codes[rows] for name, codes in self.codes.items()}
        part.length, part._locate = len(rows), lambda row: self._locate(int(rows[row]))
        return part

    def column(self, name: object) -> str:
        """The table's own spelling of `name`."""
        if (found := self.find(name)) is None:
            require_known(f"column of {self.source}:", name, self.names)
        return str(found)

    def place(self, row: int) -> str:
        return f"{self.source}, {self._locate(int(row))}"

    def line(self, row: int) -> str:
        return self._locate(int(row))

    def cell(self, column: str, row: int) -> str:
        return tidy(self._text(column, slice(row, row + 1))[0].as_py())[:60]

    def ids(self, column: str) -> tuple[np.ndarray, pd.Index]:
        """Codes, and the distinct cells as text. Only padding is ignored, so that there can be millions."""
        text = pc.utf8_trim_whitespace(self._text(column))
        self.require_filled(column, pc.equal(text, "").to_numpy())
        encoded = pc.dictionary_encode(text).combine_chunks()
        return encoded.indices.to_numpy(), pd.Index(encoded.dictionary.to_pandas(), name=column)

    def texts(self, column: str) -> Labels:
        """However many there are. An empty cell is a text too."""
        encoded = pc.dictionary_encode(pc.utf8_trim_whitespace(self._text(column))).combine_chunks()
        return Labels(encoded.indices.to_numpy(), encoded.dictionary.to_pylist())

    def labels(self, column: str, most: int, what: str) -> Labels:
        """At most `most` distinct ones; `what` says what the column should hold."""
        encoded = pc.dictionary_encode(self._text(column)).combine_chunks()
        # The margin is for spellings that tidying will merge, and spares tidying a million ids.
        tidied = [tidy(name) or None for name in encoded.dictionary[: 8 * most + 1].to_pylist()]
        merged, names = pd.factorize(np.array(tidied, object))
        if len(names) > most or len(encoded.dictionary) > len(tidied):
            raise ValueError(
                f"{self.source}: {column!r} has {len(encoded.dictionary):,} different values, but the limit "
                f"is {most}. If it is an id or a measurement, name the column of {what} instead."
            )
        return Labels(merged.astype(np.int32)[encoded.indices.to_numpy()], list(names))

    def flags(self, column: str, rows: np.ndarray | None = None) -> np.ndarray:
        """A column of 0/1, TRUE/FALSE or yes/no; or those of its `rows`."""
        values = self.coded(column) if rows is None else self.coded(column)[rows]
        for at in np.flatnonzero(~np.isin(values, (0, 1)))[:1]:
            row = at if rows is None else rows[at]
            cell = repr(self.cell(column, row)) if self.cell(column, row) else "empty"
            raise ValueError(
                f"{self.place(row)}: {column!r} is {cell}. Write 0 or 1, TRUE or FALSE, or yes or no."
            )
        return values == 1

    def coded(self, column: str) -> np.ndarray:
        """As `numbers`, but a column of value labels gives the numbers behind them."""
        return self.codes[column] if column in self.codes else self.numbers(column)

    def sample(self) -> "Table":
        """The first rows, for a quick look at what a column holds."""
        return self.take(np.arange(min(self.length, _SAMPLE_ROWS)))

    def is_words(self, column: str) -> bool:
        """Whether it holds text with no digit anywhere, other than just yes and no."""
        if (
            not self._is_text(column)
            or pc.any(pc.match_substring_regex(self._cells[column][:100], r"\d")).as_py()
        ):
            return False
        distinct = pc.unique(self._text(column))
        has_digit = pc.any(pc.match_substring_regex(distinct, r"\d")).as_py()
        return not has_digit and bool(np.isinf(Spellings(pa.chunked_array([distinct])).values(".")).any())

    def differs(self, column: str, partners: np.ndarray, rows: np.ndarray | None = None) -> bool:
        """Whether the cell of any row, or of any of `rows`, is unlike its partner's."""
        cells = self._cells[column]
        own, other = cells if rows is None else cells.take(rows), cells.take(partners)
        if self._is_text(column):
            own, other = (pc.utf8_lower(pc.utf8_trim_whitespace(side)) for side in (own, other))
        return bool(pc.any(pc.not_equal(own, other)).as_py())

    def numbers(self, column: str) -> np.ndarray:
        """NaN for a missing cell, and infinity for one that is not a number."""
        cells = self._cells[column]
        mark = self.decimal or self._shown_mark
        if not self._is_text(column) or mark == "." or not (mark or self.semicolons):
            with contextlib.suppress(pa.ArrowInvalid):
                return pc.cast(cells, pa.float64(), safe=False).to_numpy()
        cells, unit = without_unit(cells)
        self.units |= {column: unit} if unit else {}
        spellings = Spellings(cells)
        mark = self.decimal or next(iter(spellings.shown_marks()), mark)
        for row in [] if mark else spellings.ambiguous_rows(".," if self.semicolons else ",")[:1]:
            raise ValueError(
                f"{self.place(row)}: {column!r} is {self.cell(column, row)!r}, and no cell shows whether "
                "that mark is for decimals or thousands. Give `decimal` as '.' or ','."
            )
        return spellings.values(mark or ".")

    def require_filled(self, column: str, empty: np.ndarray) -> None:
        for row in np.flatnonzero(empty)[:1]:
            raise ValueError(f"{self.place(row)}: {column!r} is empty. Fill it in or drop the row.")

    @cached_property
    def _shown_mark(self) -> str | None:
        """The decimal mark, if the first rows show one and not the other."""
        sample = [self._text(name, slice(_SAMPLE_ROWS)) for name in self.names if self._is_text(name)]
        chunks = [chunk for column in sample for chunk in without_unit(column)[0].chunks]
        marks = Spellings(pa.chunked_array(chunks)).shown_marks() if chunks else []
        return marks[0] if len(marks) == 1 else None

    def _is_text(self, column: str) -> bool:
        return pa.types.is_string(self._cells[column].type)

    def _text(self, column: str, rows: slice = slice(None)) -> pa.ChunkedArray:
        return pc.fill_null(pc.cast(self._cells[column][rows], pa.string()), "")


def is_flags(labels: Labels) -> bool:
    return all(key(name) in FLAGS for name in labels.names)


def filled_rows(cells: Sequence[pa.ChunkedArray]) -> np.ndarray | None:
    """The positions of the rows that are not wholly empty, or None if that is all of them."""
    empty = np.ones(len(cells[0]) if cells else 0, bool)
    for column in cells:
        blank = (
            pc.equal(pc.utf8_trim_whitespace(column), "")
            if pa.types.is_string(column.type)
            else column.is_null()
        )
        empty &= pc.fill_null(blank, True).to_numpy()
        if not empty.any():
            return None
    return np.flatnonzero(~empty)
