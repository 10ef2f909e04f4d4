"""Estimators against each other on one problem: the frontier, the one to use, and paired differences."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy import stats

from benchmarks.reports.frames import PROBLEM, REPLICATION, without_repeats
from benchmarks.reports.notes import timing_caveat
from benchmarks.reports.summary import summary_frame

# How near to the most accurate an estimator must be, to count as equally good.
NEAR_RMSE, NEAR_LOG_SCORE = 0.1, 0.001


def standings(frame: pd.DataFrame) -> pd.DataFrame:
    """The summary of the fits, with `loss` (the RMSE, or else minus the held-out log score) and `frontier`.

    Only an estimator that finished every replication is `ranked`: a mean over the easy ones would flatter it.
    """
    fits = without_repeats(frame[frame["status"] == "ok"])
    table = summary_frame(frame).merge(fits[[*PROBLEM, "label"]].drop_duplicates())
    table["loss"] = table["rmse"].fillna(-table["log_score_out"])
    table = table.dropna(subset=["loss", "seconds"])
    table["ranked"] = table["trials"] == table.groupby(PROBLEM)["trials"].transform("max")
    by_time = table[table["ranked"]].sort_values(["seconds", "loss"])
    leaders = by_time[by_time["loss"] == by_time.groupby(PROBLEM)["loss"].cummin()]
    table["frontier"] = table.index.isin(leaders.drop_duplicates([*PROBLEM, "loss"]).index)
    return table


def advice(frame: pd.DataFrame) -> pd.DataFrame:
    """For each problem, the fastest of the estimators that are about as accurate as the best."""
    rows, trials = [], without_repeats(frame).groupby(PROBLEM)
    for problem, table in standings(frame).query("ranked").groupby(PROBLEM, sort=False):
        best = table.loc[table["loss"].idxmin()]
        margin = NEAR_LOG_SCORE if pd.isna(best["rmse"]) else NEAR_RMSE * best["rmse"]
        pick = table.loc[table.loc[table["loss"] <= best["loss"] + margin, "seconds"].idxmin()]
        doubts = {
            "one replication": pick["trials"] == 1,
            "no rival": len(table) == 1,
            "it hit its budget": pick["capped"] > 0,
            "it did not always converge": pick["converged"] < pick["trials"],
        }
        cautions = [*filter(doubts.get, doubts), timing_caveat(trials.get_group(problem))]
        rows.append(pick.to_dict() | {"best": best["label"], "caution": "; ".join(filter(None, cautions))})
    return pd.DataFrame(rows)


def paired_differences(frame: pd.DataFrame) -> pd.DataFrame:
    """Each estimator less the problem's most accurate, over the replications that both finished."""
    fits = without_repeats(frame[frame["status"] == "ok"])
    best = advice(frame).reindex(columns=[*PROBLEM, "best"]).set_index(PROBLEM)["best"].to_dict()
    return pd.DataFrame(
        dict(zip(PROBLEM, problem, strict=True)) | row
        for problem, trials in fits.groupby(PROBLEM, sort=False)
        if problem in best
        for row in _against(trials, best[problem])
    )


def _against(trials: pd.DataFrame, best: str) -> Iterator[dict[str, object]]:
    for label in trials["label"].unique():
        if label != best and len(pairs := pair(trials, label, best)):
            row: dict[str, object] = {"label": label, "against": best, "pairs": len(pairs)}
            for column in ("rmse", "log_score_out"):
                ends = difference(pairs, column)
                row |= dict(zip((column, f"{column}_lower", f"{column}_upper"), ends, strict=True))
            ratio = np.exp(np.log(pairs["seconds"] / pairs["seconds_other"]).mean())
            yield row | {
                "time_ratio": ratio,
                "caution": timing_caveat(trials[trials["label"].isin([label, best])]),
            }


def pair(trials: pd.DataFrame, label: str, other: str) -> pd.DataFrame:
    """A row for each replication that both have. `other`'s columns end in _other."""
    own, others = (trials[trials["label"] == name] for name in (label, other))
    return own.merge(others, on=REPLICATION, suffixes=("", "_other"))


def difference(pairs: pd.DataFrame, column: str) -> tuple[float, float, float]:
    """The mean, and the ends of Student's 95% interval.

    Folds share training data, so their variance gets Nadeau and Bengio's (2003) correction: the ratio of
    test rows to training rows is added to 1 / pairs.
    """
    values = (pairs[column] - pairs[f"{column}_other"]).astype(float)
    overlap = 0.0 if pairs["folds"].isna().all() else 1 / (pairs["folds"].min() - 1)
    half = stats.t.ppf(0.975, len(values) - 1) * np.sqrt(values.var() * (1 / len(values) + overlap))
    return values.mean(), values.mean() - half, values.mean() + half
