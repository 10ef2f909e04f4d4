"""One estimator against another on the same replications, with paired 95% intervals."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

from benchmarks.reports.frames import REPLICATION
from benchmarks.reports.table_formats import cell
from benchmarks.trials.problems import WITH_HISTORY

_LEAST = 1e-12  # an error or a time of 0 has no logarithm


class Interval(NamedTuple):
    """The ends are NaN if there is one pair, so that it is then neither below nor above zero."""

    mean: float
    lower: float
    upper: float

    def reversed(self) -> "Interval":
        return Interval(-self.mean, -self.upper, -self.lower)

    def within(self, margin: float) -> bool:
        return bool(-margin < self.lower and self.upper < margin)

    def narrowed(self, factor: float) -> "Interval":
        """At 0 it is its mean, even if it had no ends."""
        below, above = (factor and factor * (end - self.mean) for end in (self.lower, self.upper))
        return Interval(self.mean, self.mean + below, self.mean + above)

    def text(self, spec: str, ratio: bool = False, less: float = 0.0, unit: str = "") -> str:
        """If it is of a `ratio`'s logarithm, the ratio is shown, `less` a number."""
        mean, lower, upper = (cell(float(np.exp(end)) - less if ratio else end, spec) for end in self)
        return f"{mean}{unit}" + (lower and f" ({lower} to {upper})")


class Measure(NamedTuple):
    """An error is compared by its ratio, so that each truth counts alike, and a score by its difference."""

    column: str
    name: str
    is_error: bool
    near: float  # the margin of equivalence: a loss that is too small to wait for

    def losses(self, values: pd.Series) -> pd.Series:
        return logarithms(values) if self.is_error else -values.astype(float)

    def text(self, loss: Interval) -> str:
        if self.is_error:
            return f"{self.name} {loss.text('+.0%' if abs(loss.mean) > 0.03 else '+.1%', True, 1)}"
        return f"{self.name} {loss.reversed().text('+.3f' if abs(loss.mean) > 0.01 else '+.4f')}"


NEAR_ERROR, NEAR_LOG_SCORE = 0.1, 0.001
RMSE = Measure("rmse", "RMSE", True, np.log1p(NEAR_ERROR))
PROBABILITY = Measure("probability_error", "probability error", True, np.log1p(NEAR_ERROR))
LOG_SCORE = Measure("log_score_out", "log score", False, NEAR_LOG_SCORE)


def measure_of(trials: pd.DataFrame) -> Measure:
    """Of the parameters if every fit has true ones; else of the probabilities; or else a score."""
    has = trials[[RMSE.column, PROBABILITY.column]].notna()
    own_models = (has[PROBABILITY.column] & ~has[RMSE.column]).any()
    return PROBABILITY if own_models else RMSE if has[RMSE.column].any() else LOG_SCORE


class Evidence(NamedTuple):
    """What an interval rests on."""

    text: str
    size: int  # the number of values behind it
    noun: str  # what there would have to be more of
    real: bool = False  # whether the values are parts of one data set


class Comparison(NamedTuple):
    """Each interval is below zero where the first estimator is the better."""

    loss: Interval
    time: Interval  # of the ratio's logarithm
    margin: float  # of the loss
    evidence: Evidence

    @property
    def speed(self) -> str:
        faster = self.time.mean < 0
        time = self.time.reversed() if faster else self.time
        return time.text("ratio", True, unit="× as fast" if faster else "× as slow")


def compare_pairs(pairs: pd.DataFrame, measure: Measure) -> Comparison:
    losses, other = (measure.losses(pairs[measure.column + end]) for end in ("", "_other"))
    parts = _parts(pairs)
    loss = interval(pd.Series(parts)).reversed() if len(parts) else interval(losses - other, overlap(pairs))
    return Comparison(loss, log_ratio(pairs, "seconds"), measure.near, evidence(pairs))


def pair(trials: pd.DataFrame, label: str, other: str) -> pd.DataFrame:
    """A row for each replication that both have. `other`'s columns end in _other."""
    fits, others = (trials[trials["label"] == name] for name in (label, other))
    return fits.merge(others, on=REPLICATION, suffixes=("", "_other"))


def difference(pairs: pd.DataFrame, column: str) -> Interval:
    return interval((pairs[column] - pairs[f"{column}_other"]).astype(float), overlap(pairs))


def log_ratio(pairs: pd.DataFrame, column: str) -> Interval:
    return interval(logarithms(pairs[column]) - logarithms(pairs[f"{column}_other"]))


def interval(values: pd.Series, shared: float = 0.0) -> Interval:
    """Student's, widened by the `overlap` that is `shared` between folds."""
    count = values.count()
    half = stats.t.ppf(0.975, count - 1) * np.sqrt(values.var() * (1 / max(count, 1) + shared))
    return Interval(values.mean(), values.mean() - half, values.mean() + half)


def logarithms(values: pd.Series) -> pd.Series:
    return np.log(values.astype(float).clip(lower=_LEAST))


def evidence(rows: pd.DataFrame) -> Evidence:
    """There is a row for each replication."""
    if rows["fold"].notna().any():
        noun = "choices" if rows.reindex(columns=["held_out"])["held_out"].isna().all() else "households"
        if not _is_one_split(rows):
            return Evidence(_counted(len(rows), "fold"), len(rows), noun, real=True)
        groups = len(_parts(rows))
        return Evidence("1 split" + f", in {groups} groups" * bool(groups), groups, noun, real=True)
    truths = len(rows[["family", "truth"]].drop_duplicates())
    if len(rows) > truths:
        return Evidence(f"{len(rows)} samples from {_counted(truths, 'model')}", len(rows), "samples")
    return Evidence(_counted(truths, "replication"), truths, "replications")


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"


def _is_one_split(rows: pd.DataFrame) -> bool:
    """Every seed holds out the same last choices."""
    return rows["fold"].notna().any() and (len(rows) == 1 or rows["held_out"].iloc[0] in WITH_HISTORY)


def overlap(pairs: pd.DataFrame) -> float:
    """Folds share training data. Nadeau and Bengio (2003) add the ratio of test rows to training rows.

    Runs on one split say nothing of how another would differ.
    """
    if _is_one_split(pairs):
        return np.nan
    return 0.0 if pairs["folds"].isna().all() else 1 / (pairs["folds"].min() - 1)


def _parts(pairs: pd.DataFrame) -> np.ndarray:
    """The differences in the parts of one split's log score, if all the records have them."""
    if not _is_one_split(pairs) or "score_parts_other" not in pairs:
        return np.zeros(0)
    parts, other = pairs["score_parts"].tolist(), pairs["score_parts_other"].tolist()
    counts = set(map(len, parts + other))
    return np.subtract(parts, other).mean(axis=0) if len(counts) == 1 and min(counts) > 1 else np.zeros(0)
