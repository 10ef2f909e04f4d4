"""Averages over a problem's seeds and folds: one row for each estimator."""

import numpy as np
import pandas as pd

from benchmarks.reports.frames import PROBLEM
from benchmarks.trials.records import UNFITTED

_RMSES = ["rmse", "rmse_coef", "rmse_cov", "rmse_taste", "rmse_population"]
_BASE_FREE = ["probability_error", "own_elasticity_error", "cross_elasticity_error"]
_ERRORS = [*_RMSES, *_BASE_FREE]
_SCORES = [f"{name}_{sample}" for name in ("log_score", "hit_rate", "brier") for sample in ("in", "out")]
_MEANS = [
    "seconds",
    "coverage",
    "interval_width",
    *_SCORES,
    "coverage_taste",
    "coverage_population",
    "divergence",
]


def root_mean_square(values: pd.Series) -> float:
    return float(np.sqrt((values**2).mean()))


def _bias(errors: pd.Series) -> float:
    """The root mean square of the parameters' mean errors, less what the trials' noise adds to it."""
    rows = [row for row in errors if isinstance(row, tuple) and row]
    if len(rows) < 2 or len(set(map(len, rows))) > 1:
        return np.nan
    squares = np.mean(rows, axis=0) ** 2 - np.var(rows, axis=0, ddof=1) / len(rows)
    return float(np.sqrt(max(squares.mean(), 0)))


def summary_frame(frame: pd.DataFrame) -> pd.DataFrame:
    """Errors are averaged as root mean squares, which is what the floor bounds; the rest as means.

    The `_se` columns are standard errors over the trials, and `floor_ratio` is `rmse` over the floor's.
    `setup` lists the set-ups that the times are from, with * if the machine was busy.
    """
    columns = [*PROBLEM, "label", "converged", "capped", "setup", "busy", "errors", *_ERRORS, *_MEANS]
    trials = frame[~frame["status"].isin(UNFITTED)].reindex(columns=columns)
    trials = trials.astype(dict.fromkeys(["converged", "capped", "busy", *_ERRORS, *_MEANS], float))
    trials[_ERRORS] **= 2
    groups = trials.groupby([*PROBLEM, "label"], sort=False)
    errors = np.sqrt(groups[_ERRORS].mean())
    summary = errors.join(groups[_MEANS].mean()).assign(
        trials=groups.size(),
        converged=groups["converged"].sum(min_count=1),
        rmse_se=groups["rmse"].sem() / (2 * errors["rmse"]),  # by the delta method
        bias=[_bias(rows["errors"]) for _, rows in groups],
        coverage_se=groups["coverage"].sem(),
        capped=groups["capped"].sum().where(groups["seconds"].count() > 0),
        setup=[
            "+".join(sorted(set(rows["setup"].dropna()))) + "*" * bool(rows["busy"].any())
            for _, rows in groups
        ],
    )
    summary = summary.reset_index()
    floor = summary["rmse"].where(summary["label"] == "floor").groupby([summary[key] for key in PROBLEM])
    summary["floor_ratio"] = (summary["rmse"] / floor.transform("max")).where(summary["converged"].notna())
    first = [*PROBLEM, "label", "trials", "converged", "seconds", "rmse", "rmse_se", "floor_ratio"]
    order = [*first, *_RMSES, "coverage", "coverage_se", *_MEANS, "capped", "setup", *_BASE_FREE, "bias"]
    return summary[list(dict.fromkeys(order))]
