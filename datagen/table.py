"""A table of cells from a CSV file or a DataFrame, which can say where a bad cell is."""

import csv
import os
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from datagen.checks import require_distinct, require_known

_REMEDY = "Save it as comma-separated UTF-8 text, with the column names on the first line."


@dataclass(frozen=True)
class Table:
    frame: pd.DataFrame  # indexed by line number for a file
    source: str
    row_word: str

    def place(self, row: int) -> str:
        return f"{self.source}, {self.row_word} {self.frame.index[row]}"

    def labels(self, column: str) -> np.ndarray:
        """A column as text, with no empty cell."""
        cells = self._filled(column)
        if pd.api.types.is_float_dtype(cells) and (cells % 1 == 0).all():
            cells = cells.astype("int64")
        return cells.astype(str).str.strip().to_numpy()

    def numbers(self, column: str) -> np.ndarray:
        """A column as finite floats."""
        cells = self._filled(column)
        values = pd.to_numeric(cells, errors="coerce").to_numpy(dtype=float, na_value=np.nan)
        for row in np.flatnonzero(~np.isfinite(values))[:1]:
            raise ValueError(
                f"{self.place(row)}: {column!r} is {str(cells.iloc[row])!r}, which is not a finite number. "
                "Write it like 1234.5, or drop the row."
            )
        return values

    def _filled(self, column: str) -> pd.Series:
        require_known(f"column of {self.source}:", column, self.frame.columns)
        cells = self.frame[column]
        empty = cells.isna()
        if not pd.api.types.is_numeric_dtype(cells):
            empty |= cells.astype(str).str.strip() == ""
        for row in np.flatnonzero(empty)[:1]:
            raise ValueError(f"{self.place(row)}: {column!r} is empty or NaN. Fill it in or drop the row.")
        return cells


def open_table(source: str | os.PathLike[str] | pd.DataFrame) -> Table:
    if isinstance(source, pd.DataFrame):
        table = Table(source.rename(columns=lambda name: str(name).strip()), "the DataFrame", "row")
    elif isinstance(source, str | os.PathLike):
        table = Table(_read_csv(Path(source)), str(source), "line")
    else:
        raise ValueError(f"Choices are read from a path or a DataFrame, not from {type(source).__name__}.")
    require_distinct(f"{table.source} column", filter(None, table.frame.columns))
    if table.frame.empty:
        raise ValueError(f"{table.source} has no rows. Give one row for each choice.")
    return table


def _read_csv(path: Path) -> pd.DataFrame:
    """Every cell as text, so that a label such as NA or 007 survives. Empty lines are passed over."""
    try:
        with path.open(encoding="utf-8-sig", newline="") as file:
            reader = csv.reader(file, skipinitialspace=True)
            lines = {reader.line_num: cells for cells in reader if any(map(str.strip, cells))}  # noqa: B035
    except OSError as error:
        raise ValueError(f"{path} cannot be read: {error.strerror}. Check the path.") from None
    except UnicodeDecodeError:
        raise ValueError(f"{path} is not UTF-8 text. {_REMEDY}") from None
    except csv.Error as error:
        raise ValueError(f"{path}, line {reader.line_num} is not valid CSV ({error}). {_REMEDY}") from None
    if not lines:
        raise ValueError(f"{path} is empty. Give a line of column names, then one line for each choice.")
    first = min(lines)
    header = [name.strip() for name in lines.pop(first)]
    if any("\0" in name for name in header):
        raise ValueError(f"{path} is not UTF-8 text. {_REMEDY}")
    if sum(map(bool, header)) == 1:
        raise ValueError(f"{path}, line {first} has one column name, {''.join(header)[:60]!r}. {_REMEDY}")
    for line, cells in lines.items():
        if len(cells) != len(header):
            raise ValueError(
                f"{path}, line {line} has {len(cells)} cells, but line {first} names {len(header)} columns. "
                "Give every line the same number, and quote cells that hold a comma."
            )
    return pd.DataFrame(list(lines.values()), index=list(lines), columns=header)
