"""Delimited text. Every cell stays text, so that a label such as NA or 007 survives."""

import codecs
import contextlib
import csv
import io
import statistics
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice, pairwise
from typing import IO, Any

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from datagen.files.archives import Content
from datagen.files.encoding import detect_encoding
from datagen.files.labels import find_header
from datagen.files.table import Table, filled_rows

_DELIMITERS = ",;\t|"
_HEAD_LINES, _ROWS_AT_ONCE = 200, 65_536
_END = "\0end"  # a last line, which a quote that is never closed would swallow


@dataclass(frozen=True)
class _Dialect:
    content: Content
    encoding: str
    delimiter: str
    header: list[str]
    header_line: int  # where the header ends

    def records(self) -> Iterator[tuple[int, list[str]]]:
        """Each row below the header that is not empty, after the line that it starts on."""
        with _open_text(self.content, self.encoding) as file:
            reader = _reader(chain(islice(file, self.header_line, None), [_END]), self.delimiter)
            line = self.header_line + 1
            try:
                for cells in reader:
                    if cells == [_END]:
                        return
                    if cells and cells[-1].endswith(_END):
                        break
                    if any(map(str.strip, cells)):
                        yield line, cells
                    line = self.header_line + reader.line_num + 1
            except csv.Error:
                pass  # a cell of endless length
        raise ValueError(
            f'{self.content.name}, line {line} opens a quote (") that is never closed. Close or remove it.'
        )

    def locate(self, row: int) -> str:
        return f"line {next(islice(self.records(), row, None))[0]}"


def read_text(content: Content, anchors: Sequence[str], encoding: str | None) -> Table:
    if encoding is None:
        with content.open() as file:
            encoding = detect_encoding(file, content.name)
    try:
        dialect = _sniff(content, codecs.lookup(encoding).name.replace("utf-8-sig", "utf-8"), anchors)
        cells = _read_regular(dialect) or _read_irregular(dialect)
    except (LookupError, UnicodeError):
        raise ValueError(
            f"{content.name} cannot be read as {encoding!r}. Give another `encoding`, or save it as UTF-8."
        ) from None
    table = Table(content.name, dialect.header, cells, dialect.locate)
    table.semicolons = dialect.delimiter == ";"
    return table


def _open_text(content: Content, encoding: str) -> IO[str]:
    return io.TextIOWrapper(content.open(), "utf-8-sig" if encoding == "utf-8" else encoding, newline="")


def _reader(lines: Iterable[str], delimiter: str) -> Any:
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _sniff(content: Content, encoding: str, anchors: Sequence[str]) -> _Dialect:
    """The delimiter that shows a header with an anchor in it or, failing that, the most columns."""
    with _open_text(content, encoding) as file:
        head = list(islice(file, _HEAD_LINES))
    candidates = []
    for delimiter in f"{_DELIMITERS} ":
        reader = _reader(head, delimiter)
        rows: list[tuple[int, list[str]]] = []
        with contextlib.suppress(csv.Error):
            rows.extend((reader.line_num, cells) for cells in reader if any(map(str.strip, cells)))
        if rows:
            index, anchored = find_header([cells for _, cells in rows], anchors)
            width = min(len(rows[index][1]), statistics.mode(len(cells) for _, cells in rows[index:]))
            line, header = rows[index]
            if delimiter == " " and any(mark in head[line - 1] for mark in _DELIMITERS):
                continue
            if _has_row_names(header, [cells for _, cells in rows[index + 1 :]]):
                header = ["", *header]
            candidates.append((anchored, width, _Dialect(content, encoding, delimiter, header, line)))
    if not candidates:
        raise ValueError(f"{content.name} is empty. Give a line of column names, and the choices below it.")
    dialect = max(candidates, key=lambda candidate: candidate[:2])[2]
    if len(dialect.header) < 2:
        raise ValueError(
            f"{content.name}, line {dialect.header_line} has one column name, {dialect.header[0][:60]!r}. "
            "Separate the columns with commas, semicolons, tabs, bars or spaces."
        )
    return dialect


def _has_row_names(header: list[str], rows: list[list[str]]) -> bool:
    """R's write.table starts each row with its number, and gives that column no name."""
    if len(rows) < 2 or not all(
        len(row) == len(header) + 1 and row[0].isdecimal() and row[-1] for row in rows
    ):
        return False
    return all(int(above[0][:18]) < int(below[0][:18]) for above, below in pairwise(rows))


def _read_regular(dialect: _Dialect) -> list[pa.ChunkedArray] | None:
    """Quickly, by Arrow; or None if the file has anything on which Arrow and the csv module might differ."""
    names = [str(index) for index in range(len(dialect.header))]
    try:
        with dialect.content.open() as file:
            cells = pyarrow.csv.read_csv(
                file,
                pyarrow.csv.ReadOptions(
                    use_threads=False,
                    skip_rows=dialect.header_line,
                    column_names=names,
                    encoding=dialect.encoding,
                ),
                pyarrow.csv.ParseOptions(delimiter=dialect.delimiter),
                pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
            ).columns
    except pa.ArrowInvalid:
        return None
    if dialect.delimiter == " " and any(pc.any(pc.equal(column, "")).as_py() for column in cells):
        return None  # a run of spaces is one separator
    for chunk in chain.from_iterable(column.chunks for column in cells):
        if (text := chunk.buffers()[2]) and any(mark in text.to_pybytes() for mark in (b"\n", b"\r", b'"')):
            return None
    rows = filled_rows(cells)
    return cells if rows is None else [column.take(rows) for column in cells]


def _read_irregular(dialect: _Dialect) -> list[pa.ChunkedArray]:
    """It takes padded quotes, line breaks in cells, and empty cells that trail in some lines only."""
    width, records, batches = len(dialect.header), dialect.records(), []
    named = max(index for index, name in enumerate(dialect.header) if name.strip()) + 1
    while batch := list(islice(records, _ROWS_AT_ONCE)):
        for line, cells in batch:
            if len(cells) < named or any(map(str.strip, cells[width:])):
                raise ValueError(
                    f"{dialect.content.name}, line {line} has {len(cells)} cells, but line "
                    f"{dialect.header_line} names {named} columns. Give every line the same number, and "
                    f"quote cells that hold {dialect.delimiter!r}."
                )
            cells[:] = (cells + [""] * width)[:width]
        batches.append(
            [pa.array(column, pa.string()) for column in zip(*(cells for _, cells in batch), strict=True)]
        )
    return [pa.chunked_array([batch[index] for batch in batches], pa.string()) for index in range(width)]
