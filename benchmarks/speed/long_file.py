"""What a file of many rows, or of many spare columns, costs to read, beside pandas' own reading of it."""

import tempfile
import time
import timeit
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

from benchmarks.speed.fresh_process import in_child, peak_bytes
from benchmarks.speed.samples import Sample, SpeedTable
from datagen import read_choices

_ALTERNATIVES = 10
_ROLES: dict[str, Any] = {"case": "case", "alternative": "brand"}
SURVEY: dict[str, Any] = _ROLES | {"generic": ["price"]}
READERS: dict[str, Callable[[str], object]] = {
    "`read_choices`": partial(read_choices, **_ROLES),
    "with three terms": partial(read_choices, **_ROLES, generic=["log(price)", "price / size", "size:shelf"]),
    "`pandas.read_csv`": pd.read_csv,
}


def write_long_file(path: Path, rows: int, rng: np.random.Generator) -> None:
    """Six columns, with the rows shuffled."""
    case, alternative = np.divmod(rng.permutation(rows), _ALTERNATIVES)
    columns = {
        "case": case,
        "brand": pa.array([f"brand {j}" for j in range(_ALTERNATIVES)]).take(alternative),
        "choice": (rng.integers(_ALTERNATIVES, size=rows // _ALTERNATIVES)[case] == alternative).astype(int),
        **{name: rng.uniform(1, 100, rows).round(2) for name in ("price", "size", "shelf")},
    }
    pyarrow.csv.write_csv(pa.table(columns), path)


def write_survey_file(path: Path, rows: int, spare: int, rng: np.random.Generator) -> None:
    """A long table of three brands, with `spare` columns of flags, ratings and measurements in turn."""
    case, brand = np.divmod(np.arange(rows), 3)
    table = {"case": case, "brand": np.array(list("abc"))[brand], "price": rng.uniform(1, 9, rows).round(2)}
    table["choice"] = (rng.integers(3, size=rows)[case] == brand).astype(int)
    for k in range(spare):
        values = rng.integers(2, size=rows), rng.integers(1, 8, rows), rng.random(rows).round(3)
        table[f"q{k}"] = values[k % 3][case]
    pd.DataFrame(table).to_csv(path, index=False)


def read_cost(path: str, reader: str) -> list[float]:
    """For a fresh process: seconds, and the megabytes that reading adds to its peak."""
    before, start = peak_bytes(), time.perf_counter()
    READERS[reader](path)
    return [time.perf_counter() - start, (peak_bytes() - before) / 1e6]


def _reading(seed: int) -> Iterator[Sample]:
    with tempfile.TemporaryDirectory() as folder:
        for rows in (1_000_000, 10_000_000):
            write_long_file(path := Path(folder, "long.csv"), rows, np.random.default_rng(seed))
            costs = {}
            for reader in READERS:
                costs[f"{reader}, s"], costs[f"{reader}, MB"] = in_child(read_cost, str(path), reader)
            yield Sample(f"{rows:,}", costs)


def _spare_columns(seed: int) -> Iterator[Sample]:
    def added(read: Callable[[Path], object], narrow: Path, wide: Path) -> float:
        least = (min(timeit.repeat(partial(read, path), number=1, repeat=3)) for path in (wide, narrow))
        return next(least) - next(least)

    with tempfile.TemporaryDirectory() as folder:
        paths = Path(folder, "narrow.csv"), Path(folder, "wide.csv")
        for rows in (300, 3000, 12_000):
            for path, spare in zip(paths, (0, 2000), strict=True):
                write_survey_file(path, rows, spare, np.random.default_rng(seed))
            ours, theirs = (added(read, *paths) for read in (partial(read_choices, **SURVEY), pd.read_csv))
            yield Sample(
                f"{rows:,}",
                {"`read_choices`, s": ours, "`pandas.read_csv`, s": theirs, "ratio": ours / theirs},
            )


TABLES = (SpeedTable("reading", "Rows", [_reading]), SpeedTable("spare-columns", "Rows", [_spare_columns]))
