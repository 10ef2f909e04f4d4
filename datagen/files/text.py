"""Delimited text, parsed by Arrow. Every cell stays text, so that a label such as NA or 007 survives."""

import re
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from datagen.errors import InputError
from datagen.files.archives import Content
from datagen.files.columns import Column
from datagen.files.dialect import LINE_END, Dialect, find_dialect, line_at
from datagen.files.encoding import as_utf8
from datagen.files.table import Table

_BLOCK, _BLOCK_A_COLUMN = 1 << 22, 1 << 15  # bytes
_INSIDE_QUOTES = rb'(?:[^"]++|"")*+'


def read_text(content: Content, anchors: Sequence[str], encoding: str | None) -> Table:
    data, source = as_utf8(content, encoding), content.name
    dialect = find_dialect(data, source, anchors)
    first, data = line_at(data, dialect.start), _unpadded(data[dialect.start :], dialect)
    if b'"' in data and data.count(b'"') % 2:
        _require_closed_quotes(data, dialect, source, first)
    try:
        rows, ragged = _parse(dialect.delimiter.encode() * dialect.row_names + data, dialect)
    except pa.ArrowInvalid as error:
        _require_closed_quotes(data, dialect, source, first)
        raise InputError(f"{source} cannot be read as text ({error!s:.80}). Save it again.") from None
    last = ragged[-1].text if ragged else rows.column(dialect.width - 1)[-1].as_py()
    if "\n" in last or "\r" in last:
        _require_closed_quotes(data, dialect, source, first)
    cells = (_with_ragged(rows, ragged, dialect, source, first) if ragged else rows).columns
    columns = [(column[0].as_py(), partial(_below_the_name, column)) for column in cells]
    table = Table(source, columns, len(cells[0]) - 1, lambda row: f"line {_line(cells, row + 1, first)}")
    table.semicolons = dialect.delimiter == ";"
    return table


def _below_the_name(cells: pa.ChunkedArray) -> Column:
    return Column(cells.slice(1))


def _parse(data: bytes, dialect: Dialect) -> tuple[pa.Table, list[Any]]:
    """The rows that have the dialect's width or are empty lines; and the others, unparsed."""
    names, ragged = [str(index) for index in range(dialect.width)], []

    def set_aside(row: Any) -> str:
        ragged.append(row)
        return "skip"

    block = max(_BLOCK, _BLOCK_A_COLUMN * dialect.width)
    rows = pyarrow.csv.read_csv(
        pa.BufferReader(data if data.endswith((b"\n", b"\r")) else data + b"\n"),
        pyarrow.csv.ReadOptions(use_threads=False, column_names=names, block_size=min(block, 1 << 30)),
        pyarrow.csv.ParseOptions(
            delimiter=dialect.delimiter,
            newlines_in_values=b'"' in data,
            ignore_empty_lines=False,
            invalid_row_handler=set_aside,
        ),
        pyarrow.csv.ConvertOptions(check_utf8=False, column_types=dict.fromkeys(names, pa.string())),
    )
    return rows, ragged


def _unpadded(data: bytes, dialect: Dialect) -> bytes:
    """With no space before an opening quote, and with one space where a run of them is the delimiter."""
    if dialect.delimiter == " ":
        spare = rb'((?<![^ \r\n])"%s")|(?<![^ \r\n]) +| +(?![^\r\n])' % _INSIDE_QUOTES
        paddings = b"  ", b"\n ", b"\r ", b" \n", b" \r"
        padded = data.startswith(b" ") or any(padding in data for padding in paddings)
        return re.sub(spare, rb"\1", data) if padded else data
    quoted = rb'%s *("%s")' % (_cell_start(dialect), _INSIDE_QUOTES)
    return re.sub(quoted, rb"\1", data) if b'"' in data and b' "' in data else data


def _cell_start(dialect: Dialect) -> bytes:
    return rb"(?<![^%s\r\n])" % dialect.delimiter.encode()


def _require_closed_quotes(data: bytes, dialect: Dialect, source: str, first: int) -> None:
    for quoted in re.finditer(rb'%s"%s("?)' % (_cell_start(dialect), _INSIDE_QUOTES), data):
        if not quoted[1]:
            line = first - 1 + line_at(data, quoted.start())
            raise InputError(
                f'{source}, line {line} opens a quote (") that is never closed. Close or remove it.'
            )


def _with_ragged(rows: pa.Table, ragged: list[Any], dialect: Dialect, source: str, first: int) -> pa.Table:
    """They are put back if they only lack cells that have no name, or only add empty ones."""
    mark, width, mended = dialect.delimiter, dialect.width, []
    named = 1 + max((k for k, column in enumerate(rows.columns) if column[0].as_py().strip()), default=0)
    for count, row in enumerate(ragged):
        text, *extra = row.text.rsplit(mark, max(row.actual_columns - width, 0))
        if not row.text.replace(mark, "").strip():
            mended.append(mark * (width - 1))
        elif row.actual_columns >= named and all(cell.strip() in ("", '""') for cell in extra):
            mended.append(text + mark * (width - row.actual_columns))
        else:
            line = _line(rows.columns, row.number - 1 - count, first) + count
            line += sum(len(re.findall(LINE_END, row.encode())) for row in mended)
            raise InputError(
                f"{source}, line {line} has {row.actual_columns} cells, but line {first} names {named} "
                f"columns. Give every line the same number, and quote cells that hold {mark!r}."
            )
    places = np.array([row.number - 1 for row in ragged])
    order = np.append(np.delete(np.arange(rows.num_rows + len(places)), places), places)
    return pa.concat_tables([rows, _parse("\n".join(mended).encode(), dialect)[0]]).take(np.argsort(order))


def _line(cells: Sequence[pa.ChunkedArray], row: int, first: int) -> int:
    """A cell may hold line breaks."""
    above = pa.chunked_array([chunk for column in cells for chunk in column[:row].chunks], pa.string())
    return first + row + (pc.sum(pc.count_substring_regex(above, LINE_END.decode())).as_py() or 0)
