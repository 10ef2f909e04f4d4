"""What the tables share: their records, their layout and their rounding."""

from collections.abc import Callable, Iterator, Sequence
from functools import cache

import numpy as np
import pandas as pd

from benchmarks import ROOT
from benchmarks.reports.frames import arranged, results_frame
from benchmarks.trials.records import load_records

MIXED = "msm:random=all"

Rows = list[list[str]]  # the first has the headings
Tables = Iterator[tuple[str, str, Rows]]  # each one's page, its name there, and its rows


@cache
def published(folder: str) -> pd.DataFrame:
    return arranged(results_frame(load_records(ROOT / "results" / folder / "records")))


def by_label(
    labels: Sequence[str], columns: dict[str, pd.DataFrame], cell: Callable[[pd.DataFrame], str]
) -> Rows:
    rows = [["Estimator", *columns]]
    for label in labels:
        found = (trials[trials["label"] == label] for trials in columns.values())
        rows.append([f"`{label}`", *(cell(fits) if len(fits) else "" for fits in found)])
    return rows


def ratio_with_range(figures: np.ndarray) -> str:
    return "{} ({} to {})".format(*map(two_digits, figures))


def two_digits(ratio: float) -> str:
    return f"{float(f'{ratio:.2g}'):g}"
