"""What the tables share: their records, their layout and their rounding."""

from collections.abc import Callable, Iterator, Sequence
from functools import cache

import numpy as np
import pandas as pd

from benchmarks import ROOT
from benchmarks.reports.frames import arranged, results_frame
from benchmarks.reports.paired import difference, pair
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


def gains_on_the_logit(trials: pd.DataFrame, files: dict[str, str], labels: Sequence[str]) -> Rows:
    """In held-out log score. `files` has each row's name, and how the stored name of its data starts."""
    rows = [["Data", "`logit`'s score", *(f"Gain of `{label}`" for label in labels)]]
    for name, start in files.items():
        fits = trials[trials["data"].str.startswith(start)]
        pairs = (pair(fits, label, "logit") if label in set(fits["label"]) else None for label in labels)
        gains = ("" if both is None else difference(both, "log_score_out").text("+.3f") for both in pairs)
        rows.append([name, f"{fits.loc[fits['label'] == 'logit', 'log_score_out'].mean():.3f}", *gains])
    return rows


def ratio_with_range(figures: np.ndarray) -> str:
    return "{} ({} to {})".format(*map(two_digits, figures))


def two_digits(ratio: float) -> str:
    return f"{float(f'{ratio:.2g}'):g}"
