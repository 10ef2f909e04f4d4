"""All the estimators of one problem: their order, the frontier, and each one against the most accurate."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.reports.frames import PROBLEM, without_repeats
from benchmarks.reports.judgements import SPEED_FACTOR
from benchmarks.reports.notes import timing_caveat
from benchmarks.reports.paired import Measure, compare_pairs, difference, logarithms, measure_of, pair
from benchmarks.reports.summary import summary_frame


def standings(frame: pd.DataFrame) -> pd.DataFrame:
    """The summary of the fits, with `loss` (an error, or else minus the held-out log score) and `frontier`.

    Only an estimator that finished every replication is `ranked`: a mean over the easy ones would flatter it.
    """
    fits = without_repeats(frame[frame["status"] == "ok"])
    table = summary_frame(frame).merge(fits[[*PROBLEM, "label"]].drop_duplicates())
    table["loss"] = np.nan
    for _, rows in table.groupby(PROBLEM):
        measure = measure_of(rows)
        table.loc[rows.index, "loss"] = rows[measure.column] * (1 if measure.is_error else -1)
    table = table.dropna(subset=["loss", "seconds"])
    table["ranked"] = table["trials"] == table.groupby(PROBLEM)["trials"].transform("max")
    by_time = table[table["ranked"]].sort_values(["seconds", "loss"])
    leaders = by_time[by_time["loss"] == by_time.groupby(PROBLEM)["loss"].cummin()]
    table["frontier"] = table.index.isin(leaders.drop_duplicates([*PROBLEM, "loss"]).index)
    return table


def problems(frame: pd.DataFrame) -> Iterator[tuple[dict[str, Any], pd.DataFrame, Measure, pd.Series]]:
    """Each problem's keys, fits and measure, and the mean losses of its ranked estimators, from the least."""
    fits = without_repeats(frame[frame["status"] == "ok"])
    for problem, trials in fits.groupby(PROBLEM, sort=False):
        measure = measure_of(trials)
        trials = trials.dropna(subset=[measure.column, "seconds"])
        if len(trials):
            losses = measure.losses(trials[measure.column]).groupby(trials["label"], sort=False)
            ranked = losses.mean()[losses.size() == losses.size().max()].sort_values(kind="stable")
            yield dict(zip(PROBLEM, problem, strict=True)), trials, measure, ranked


def log_times(trials: pd.DataFrame) -> pd.Series:
    return logarithms(trials["seconds"]).groupby(trials["label"]).mean()


def near_the_best(measure: Measure, ranked: pd.Series) -> pd.Index:
    return ranked.index[ranked <= ranked.iloc[0] + measure.near]


def leader_of(trials: pd.DataFrame, measure: Measure, ranked: pd.Series) -> str:
    """The best choice by the estimates: the most accurate, unless one near it is clearly faster."""
    times = log_times(trials)[near_the_best(measure, ranked)]
    return times.index[times < times.min() + np.log(SPEED_FACTOR)][0]


def paired_differences(frame: pd.DataFrame) -> pd.DataFrame:
    """Each estimator less the problem's most accurate, over the replications that both finished."""
    rows = []
    for keys, trials, measure, ranked in problems(frame):
        for label in trials["label"].unique():
            if label != (best := ranked.index[0]) and len(pairs := pair(trials, label, best)):
                row = keys | {"label": label, "against": best, "pairs": len(pairs)}
                for column in ("rmse", "log_score_out"):
                    ends = difference(pairs, column)
                    row |= dict(zip((column, f"{column}_lower", f"{column}_upper"), ends, strict=True))
                found = compare_pairs(pairs, measure)
                row |= {"time_ratio": np.exp(found.time.mean), "basis": found.evidence.text}
                caution = timing_caveat(trials[trials["label"].isin([label, best])], paired=True)
                rows.append(row | {"caution": caution, "accuracy": measure.text(found.loss)})
    return pd.DataFrame(rows)
