"""What a reader of the tables must know: failures, unfinished fits, and times that do not compare."""

from collections.abc import Iterator

import pandas as pd

from benchmarks.reports.frames import PROBLEM, REPLICATION
from benchmarks.trials.records import UNFITTED
from benchmarks.trials.titles import problem_title

_MEANINGS = {"‡": "did not converge in some fit", "†": "ran out of time in some fit"}


def key_to_marks(signs: str = "".join(_MEANINGS)) -> str:
    """It explains those that are among the `signs`."""
    return " ".join(
        f"{sign} marks an estimator that {words}." for sign, words in _MEANINGS.items() if sign in signs
    )


def mark(trials: pd.DataFrame) -> str:
    """To follow the label of these fits."""
    signs = "‡" * bool(trials["converged"].eq(False).any()) + "†" * bool(trials["capped"].any())
    return signs and f" {signs}"


def mark_of(label: str, trials: pd.DataFrame) -> str:
    return mark(trials[trials["label"] == label])


def with_marks(rows: pd.DataFrame, frame: pd.DataFrame) -> pd.DataFrame:
    """Each column of labels gets another, such as `label_mark`, for the trials of the row's problem."""
    if not {*PROBLEM} <= {*rows}:
        return rows
    doubtful = frame[frame["converged"].eq(False) | frame["capped"]].groupby([*PROBLEM, "label"])
    marks = {key: mark(trials) for key, trials in doubtful}
    columns = [column for column in ("label", "against", "best", "ahead") if column in rows]
    keys = {column: rows[[*PROBLEM, column]].itertuples(index=False, name=None) for column in columns}
    return rows.assign(**{f"{column}_mark": [marks.get(key, "") for key in keys[column]] for column in keys})


def outcomes(frame: pd.DataFrame) -> pd.DataFrame:
    """A row for each problem, label and outcome short of a clean fit, indexed by its first trial."""
    kinds = pd.Series(None, frame.index, object)
    kinds[frame["warned"]] = "warned"
    kinds[frame["converged"].eq(False)] = "did not converge"
    kinds[frame["capped"]] = "hit its time budget"
    rows = frame.assign(outcome=kinds.mask(frame["status"].isin(UNFITTED), frame["status"]))
    keys = [*PROBLEM, "label", "outcome"]
    rows = rows.dropna(subset="outcome")
    rows = rows.assign(trials=rows.groupby(keys)["status"].transform("size"))
    return rows.drop_duplicates(keys)[[*keys, "trials", "message"]]


def outcome_notes(frame: pd.DataFrame) -> Iterator[str]:
    for data, d, n, label, outcome, trials, message in outcomes(frame).itertuples(index=False):
        count = f" {trials} times, first" if trials > 1 else ""
        yield f"{label} on {problem_title(data, d, n)}, {outcome}{count}: {message}"


def timing_notes(frame: pd.DataFrame) -> Iterator[str]:
    fits = frame[frame["status"] == "ok"]
    if len(setups := fits.drop_duplicates("setup")) > 1:
        listed = "; ".join(f"{row.setup}: {describe_setup(row)}" for row in setups.itertuples())
        yield f"The fits ran on different machines or threads, whose times are not comparable. {listed}."
    if busy := fits["busy"].sum():
        yield (
            f"{busy} of {len(fits)} fits ran while other programs kept the machine busy, so their times are "
            "rough. The tables mark their machine with *."
        )


def timing_caveat(frame: pd.DataFrame, paired: bool = False) -> str:
    """The short form, for a figure or one problem. Times that are `paired` need one set-up a replication."""
    fits = frame[frame["status"] == "ok"]
    setups = fits.groupby(REPLICATION if paired else "status", dropna=False)["setup"].nunique()
    caveats = {"different machines": setups.gt(1).any(), "a busy machine": fits["busy"].any()}
    causes = " and ".join(text for text, holds in caveats.items() if holds)
    return causes and f"times from {causes}"


def describe_setup(row: pd.Series) -> str:
    device = "" if row.device == "cpu" else f", with {row.device}"
    return f"{row.cpu} ({row.system}), {row.threads} of {row.cores} cores{device}"
