"""The time and memory that a large long file takes to read, beside pandas' own reading of it."""

import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

from benchmarks.speed.fresh_process import in_child, peak_bytes
from benchmarks.speed.samples import Sample, Table
from datagen import read_choices

_ALTERNATIVES = 10
_ROLES: dict[str, Any] = {"case": "case", "alternative": "brand"}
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


TABLES = (Table("reading", "Rows", [_reading]),)
