"""Open a path or a DataFrame as a Table. A file's format is told from its first bytes, not from its name."""

import io
import lzma
import os
import re
import struct
import zipfile
import zlib
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd
import pyarrow as pa

from datagen.checks import listing, require_known
from datagen.files.archives import Content, unpack
from datagen.files.labels import Names, find_header, tidy
from datagen.files.r_data import R_START, read_r_frames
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
_UNREADABLE = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, NotImplementedError)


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
            table = _read_file(unpack(Path(source), sheet), anchors, sheet, encoding)
        except _UNREADABLE as error:
            cause = getattr(error, "strerror", None) or error
            raise ValueError(f"{source} cannot be read: {cause}. Check the path and the file.") from None
    else:
        raise ValueError(f"Choices are read from a path or a DataFrame, not from {type(source).__name__}.")
    table.decimal = decimal
    return table


def _read_file(content: Content, anchors: Sequence[str], sheet: str | None, encoding: str | None) -> Table:
    with content.open() as file:
        start = file.read(16)
    kind = next((name for mark, name in _SIGNATURES.items() if start.startswith(mark)), "text")
    if start[1:3] in (b"\1\1", b"\2\1"):  # before Stata 13: a version, a byte order, and a 1
        kind = "Stata"
    sheet = None if content.member else sheet
    if R_START.match(start):
        frames = read_r_frames(content)
        heads = {name: [list(map(str, frame))] for name, frame in frames.items() if not frame.empty}
        name, source = _pick(content.name, "table", heads, sheet, anchors)
        return _from_frame(frames[name], source, lambda row: f"row {row + 1}")
    if kind == "Excel":
        return _read_workbook(content, anchors, sheet)
    if sheet is not None:
        raise ValueError(f"{content.name} is not a workbook, so it has no sheets. Leave out `sheet`.")
    if kind == "text":
        return read_text(content, anchors, encoding)
    try:
        return _read_parquet(content) if kind == "Parquet" else _read_stata(content)
    except (KeyError, IndexError, ValueError, struct.error, pa.ArrowException) as error:
        if content.name in str(error):
            raise
        cause = " ".join(str(error).split())[:120]
        raise ValueError(
            f"{content.name} cannot be read as {kind} ({cause}). Save it again, or as CSV."
        ) from None


def _read_parquet(content: Content) -> Table:
    with content.open() as file:
        return _from_frame(pd.read_parquet(file), content.name, lambda row: f"row {row + 1}")


def _read_stata(content: Content) -> Table:
    """A column with value labels shows them, and keeps its numbers for flags and tests."""
    with content.open() as file:
        raw = file.read()
    frame = pd.read_stata(io.BytesIO(raw))
    labelled = [name for name, values in frame.items() if isinstance(values.dtype, pd.CategoricalDtype)]
    whole = [
        name for name in labelled if all(isinstance(label, str) for label in frame[name].dropna().unique())
    ]
    codes = pd.read_stata(io.BytesIO(raw), convert_categoricals=False, columns=whole) if whole else {}
    return _from_frame(frame, content.name, lambda row: f"row {row + 1}", codes)


def _read_workbook(content: Content, anchors: Sequence[str], sheet: str | None) -> Table:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        with content.open() as file:
            book = CalamineWorkbook.from_filelike(file)
        asked = sheet and Names(book.sheet_names).find(sheet)
        sheets = {
            name: book.get_sheet_by_name(name).to_python(False) if asked in (None, name) else []
            for name in book.sheet_names
        }
    except CalamineError as error:
        raise ValueError(f"{content.name} cannot be read as a workbook ({error}). Save it again.") from None
    heads = {name: [list(map(_text, row)) for row in rows[:_HEAD_ROWS]] for name, rows in sheets.items()}
    name, source = _pick(content.name, "sheet", heads, sheet, anchors)
    start, rows = find_header(heads[name], anchors)[0], sheets[name]
    frame = pd.DataFrame(rows[start + 1 :], columns=list(map(_text, rows[start])), dtype=object)
    return _from_frame(frame, source, lambda row: f"row {start + row + 2}")


def _pick(
    source: str, kind: str, heads: Mapping[str, list[list[str]]], asked: str | None, anchors: Sequence[str]
) -> tuple[str, str]:
    """The table that was asked for, or the one whose first rows have an anchor; and its name in messages."""
    if asked is not None:
        require_known(f"{kind} of {source}:", asked := Names(heads).find(asked) or asked, heads)
    filled = [
        name
        for name, head in heads.items()
        if asked in (None, name) and any(cell.strip() for row in head for cell in row)
    ]
    fitting = [name for name in filled if find_header(heads[name], anchors)[1]] or filled
    if not fitting:
        raise ValueError(f"{source} is empty. Give a row of column names, and the choices below it.")
    if len(fitting) > 1:
        raise ValueError(
            f"{source} has several {kind}s that could be meant: {listing(fitting)}. Give `sheet`."
        )
    return fitting[0], source if len(heads) == 1 else f"{source}, {kind} {fitting[0]!r}"


def _from_frame(frame: pd.DataFrame, source: str, locate: Callable[[int], str], codes: Any = None) -> Table:
    """Named levels of the index, such as a case and an alternative, count as columns."""
    levels = [name for name in frame.index.names if name is not None and name not in frame.columns]
    named = [(name, frame.index.get_level_values(name).to_series()) for name in levels] + list(frame.items())
    names, cells = [name for name, _ in named], [_to_arrow(values) for _, values in named]
    table = Table(source, names, cells, locate)
    table.codes = {} if codes is None else {tidy(name): own.to_numpy(float) for name, own in codes.items()}
    rows = filled_rows(cells[len(levels) :])
    return table if rows is None else table.take(rows)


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
