"""Delimited text. Every cell stays text, so that a label such as NA or 007 survives."""

import codecs
import contextlib
import csv
import gzip
import io
import statistics
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path
from typing import IO, Any, cast

import pyarrow as pa
import pyarrow.csv

from datagen.files.encoding import detect_encoding
from datagen.files.labels import find_header
from datagen.files.table import Table, filled_rows

_DELIMITERS = ",;\t|"
_HEAD_LINES, _ROWS_AT_ONCE = 200, 65_536
_END = "\0end"  # a last line, which a quote that is never closed would swallow


@dataclass(frozen=True)
class _Dialect:
    path: Path
    encoding: str
    delimiter: str
    header: list[str]
    header_line: int  # where the header ends

    def records(self) -> Iterator[tuple[int, list[str]]]:
        """Each row below the header that is not empty, after the line that it starts on."""
        with _open_text(self.path, self.encoding) as file:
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
            f'{self.path}, line {line} opens a quote (") that is never closed. Close or remove it.'
        )

    def locate(self, row: int) -> str:
        return f"line {next(islice(self.records(), row, None))[0]}"


def read_text(path: Path, anchors: Sequence[str], encoding: str | None) -> Table:
    if encoding is None:
        with _open_bytes(path) as file:
            encoding = detect_encoding(file, str(path))
    try:
        dialect = _sniff(path, codecs.lookup(encoding).name.replace("utf-8-sig", "utf-8"), anchors)
        cells = _read_regular(dialect) or _read_irregular(dialect)
    except (LookupError, UnicodeError):
        raise ValueError(
            f"{path} cannot be read as {encoding!r}. Give another `encoding`, or save it as UTF-8."
        ) from None
    table = Table(str(path), dialect.header, cells, dialect.locate)
    table.semicolons = dialect.delimiter == ";"
    return table


def _open_bytes(path: Path) -> IO[bytes]:
    with path.open("rb") as file:
        zipped = file.read(2) == b"\x1f\x8b"
    return cast(IO[bytes], gzip.open(path)) if zipped else path.open("rb")


def _open_text(path: Path, encoding: str) -> IO[str]:
    return io.TextIOWrapper(_open_bytes(path), "utf-8-sig" if encoding == "utf-8" else encoding, newline="")


def _reader(lines: Iterable[str], delimiter: str) -> Any:
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _sniff(path: Path, encoding: str, anchors: Sequence[str]) -> _Dialect:
    """The delimiter that shows a header with an anchor in it or, failing that, the most columns."""
    with _open_text(path, encoding) as file:
        head = list(islice(file, _HEAD_LINES))
    candidates = []
    for delimiter in _DELIMITERS:
        reader = _reader(head, delimiter)
        rows: list[tuple[int, list[str]]] = []
        with contextlib.suppress(csv.Error):
            rows.extend((reader.line_num, cells) for cells in reader if any(map(str.strip, cells)))
        if rows:
            index, anchored = find_header([cells for _, cells in rows], anchors)
            width = min(len(rows[index][1]), statistics.mode(len(cells) for _, cells in rows[index:]))
            line, header = rows[index]
            candidates.append((anchored, width, _Dialect(path, encoding, delimiter, header, line)))
    if not candidates:
        raise ValueError(f"{path} is empty. Give a line of column names, and the choices below it.")
    dialect = max(candidates, key=lambda candidate: candidate[:2])[2]
    if len(dialect.header) < 2:
        raise ValueError(
            f"{path}, line {dialect.header_line} has one column name, {dialect.header[0][:60]!r}. "
            "Separate the columns with commas, semicolons, tabs or bars."
        )
    return dialect


def _read_regular(dialect: _Dialect) -> list[pa.ChunkedArray] | None:
    """Quickly, by Arrow; or None if the file has anything on which Arrow and the csv module might differ."""
    names = [str(index) for index in range(len(dialect.header))]
    try:
        with _open_bytes(dialect.path) as file:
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
                    f"{dialect.path}, line {line} has {len(cells)} cells, but line {dialect.header_line} "
                    f"names {named} columns. Give every line the same number, and quote cells that hold "
                    f"{dialect.delimiter!r}."
                )
            cells[:] = (cells + [""] * width)[:width]
        batches.append(
            [pa.array(column, pa.string()) for column in zip(*(cells for _, cells in batch), strict=True)]
        )
    return [pa.chunked_array([batch[index] for batch in batches], pa.string()) for index in range(width)]
