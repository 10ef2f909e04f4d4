"""The 95% intervals that the figures draw. With one replication their ends are NaN, and there is no bar."""

import numpy as np
import pandas as pd

from benchmarks.reports.paired import Interval, difference, interval, pair

BARS = "Bars are 95% intervals over the replications."
NO_BARS = "A point that rests on one replication has no error bar."
SCORE_BARS = "The bar of a log score is for its gap from the best score, on the same held-out choices."


def mean_interval(values: pd.Series, power: int = 1) -> Interval:
    """Of a positive mean, or at `power` 2 a root mean square. By the delta method, in logs."""
    found = interval(values.astype(float) ** power)
    centre = found.mean ** (1 / power)
    factor = np.exp((found.upper - found.mean) / (power * found.mean)) if found.mean > 0 else np.nan
    return Interval(centre, centre / factor, centre * factor)


def score_interval(trials: pd.DataFrame, label: str, best: str) -> Interval:
    """Held-out choices differ far more than estimators do, so an unpaired bar would hide every gap."""
    score = trials.loc[trials["label"] == label, "log_score_out"].mean()
    if label == best:
        return Interval(score, np.nan, np.nan)
    gap = difference(pair(trials, label, best), "log_score_out")
    return Interval(score, score + gap.lower - gap.mean, score + gap.upper - gap.mean)
