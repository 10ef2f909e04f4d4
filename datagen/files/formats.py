"""Open a path or a DataFrame as a Table. A file's format is told from its first bytes, not from its name."""

import os
import re
import struct
import zlib
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd
import pyarrow as pa

from datagen.checks import listing, require_known
from datagen.files.labels import Names, find_header
from datagen.files.table import Table, filled_rows
from datagen.files.text import read_text

Source: TypeAlias = str | os.PathLike[str] | pd.DataFrame

_SIGNATURES = {
    b"PAR1": "Parquet",
    b"PK\x03\x04": "Excel",
    b"\xd0\xcf\x11\xe0": "Excel",
    b"<stata_dta>": "Stata",
}
_HEAD_ROWS = 200


def open_table(
    source: Source,
    anchors: Sequence[str],
    *,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> Table:
    """`anchors` are names that the header is known to have one of."""
    if decimal is not None:
        require_known("decimal mark", decimal, ".,")
    if isinstance(source, pd.DataFrame):
        table = _from_frame(source, "the DataFrame", lambda row: f"row {source.index[row]}")
    elif isinstance(source, str | os.PathLike):
        try:
            table = _read_file(Path(source), anchors, sheet, encoding)
        except (OSError, EOFError, zlib.error) as error:
            cause = getattr(error, "strerror", None) or error
            raise ValueError(f"{source} cannot be read: {cause}. Check the path and the file.") from None
    else:
        raise ValueError(f"Choices are read from a path or a DataFrame, not from {type(source).__name__}.")
    table.decimal = decimal
    return table


def _read_file(path: Path, anchors: Sequence[str], sheet: str | None, encoding: str | None) -> Table:
    if path.exists() and not (path.is_file() or path.is_dir()):
        raise ValueError(
            f"{path} is a pipe or a device, which cannot be read twice. Save it as a file first."
        )
    with path.open("rb") as file:
        start = file.read(16)
    kind = next((name for mark, name in _SIGNATURES.items() if start.startswith(mark)), "text")
    if start[1:3] in (b"\1\1", b"\2\1"):  # before Stata 13: a version, a byte order, and a 1
        kind = "Stata"
    if sheet is not None and kind != "Excel":
        raise ValueError(f"{path} is not a workbook, so it has no sheets. Leave out `sheet`.")
    if kind == "text":
        return read_text(path, anchors, encoding)
    if kind == "Excel":
        return _read_workbook(path, anchors, sheet)
    try:
        frame = pd.read_parquet(path) if kind == "Parquet" else pd.read_stata(path)
    except (ValueError, KeyError, IndexError, struct.error, pa.ArrowException) as error:
        cause = " ".join(str(error).split())[:120]
        raise ValueError(f"{path} cannot be read as {kind} ({cause}). Save it again, or as CSV.") from None
    return _from_frame(frame, str(path), lambda row: f"row {row + 1}")


def _read_workbook(path: Path, anchors: Sequence[str], sheet: str | None) -> Table:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        with path.open("rb") as file:
            book = CalamineWorkbook.from_filelike(file)
        names = book.sheet_names
        if sheet is not None:
            require_known(f"sheet of {path}:", sheet := Names(names).find(sheet) or sheet, names)
        sheets = {
            name: book.get_sheet_by_name(name).to_python(False) for name in ([sheet] if sheet else names)
        }
    except CalamineError as error:
        raise ValueError(
            f"{path} cannot be read as a workbook ({error}). Unzip it, or save it again."
        ) from None
    headers = {}
    for name, rows in sheets.items():
        head = [list(map(_text, row)) for row in rows[:_HEAD_ROWS]]
        if any(cell.strip() for row in head for cell in row):
            headers[name] = find_header(head, anchors)
    fitting = [name for name, (_, anchored) in headers.items() if anchored] or list(headers)
    if not fitting:
        raise ValueError(f"{path} is empty. Give a row of column names, and the choices below it.")
    if len(fitting) > 1:
        raise ValueError(f"{path} has several sheets that could be meant: {listing(fitting)}. Give `sheet`.")
    start, rows = headers[fitting[0]][0], sheets[fitting[0]]
    frame = pd.DataFrame(rows[start + 1 :], columns=list(map(_text, rows[start])), dtype=object)
    source = str(path) if len(names) == 1 else f"{path}, sheet {fitting[0]!r}"
    return _from_frame(frame, source, lambda row: f"row {start + row + 2}")


def _from_frame(frame: pd.DataFrame, source: str, locate: Callable[[int], str]) -> Table:
    """Named levels of the index, such as a case and an alternative, count as columns."""
    levels = [name for name in frame.index.names if name is not None and name not in frame.columns]
    named = [(name, frame.index.get_level_values(name).to_series()) for name in levels] + list(frame.items())
    names, cells = [name for name, _ in named], [_to_arrow(values) for _, values in named]
    rows = filled_rows(cells[len(levels) :])
    if rows is None:
        return Table(source, names, cells, locate)
    return Table(source, names, [column.take(rows) for column in cells], lambda row: locate(int(rows[row])))


def _to_arrow(values: pd.Series) -> pa.ChunkedArray:
    """Numbers and flags as they are, and everything else as text."""
    if values.dtype == object:
        values = values.mask(
            values.map(lambda cell: isinstance(cell, str) and not cell.strip())
        ).infer_objects()
    if isinstance(values.dtype, pd.StringDtype) or values.dtype.kind in "biuf":
        array = pa.array(values, from_pandas=True)
        array = array.cast(pa.string()) if pa.types.is_large_string(array.type) else array
    else:
        array = pa.array([_text(cell) for cell in values], pa.string())
    return array if isinstance(array, pa.ChunkedArray) else pa.chunked_array([array])


def _text(cell: Any) -> str:
    if pd.api.types.is_scalar(cell) and pd.isna(cell):
        return ""
    if isinstance(cell, float):
        # An added zero shows that the point in a true number like 1.234 is no mark of thousands.
        return str(int(cell)) if cell.is_integer() else re.sub(r"^-?[1-9]\d*\.\d{3}$", r"\g<0>0", str(cell))
    return str(cell)
