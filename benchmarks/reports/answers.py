"""For a reader who has data of some kind and size: the estimator, its command, and what to expect of it."""

import dataclasses
import re
import shlex
from collections.abc import Iterator, Sequence
from functools import cache
from typing import Any, NamedTuple

import pandas as pd

from benchmarks.reports.comparisons import problems
from benchmarks.reports.frames import PROBLEM
from benchmarks.reports.notes import mark
from benchmarks.reports.summary import summary_frame
from benchmarks.reports.table_formats import BELOW_BOUND, cell
from benchmarks.reports.verdicts import WINS
from benchmarks.reports.versions import is_outdated, lag_notes
from benchmarks.studies.gauntlet.invariances import INVARIANCES
from benchmarks.studies.gauntlet.kept import Kept, ours
from benchmarks.studies.gauntlet.tally import LEAST_COVERAGE
from benchmarks.trials.records import Record
from benchmarks.trials.titles import data_title, departures, is_plain
from datagen.orders import BOTH_ENDS
from estimators.interface.built_in import BUILT_IN
from estimators.interface.registry import estimator_class

_OF_THE_SWEEP = ("seed", "max_seconds", "threads", "device")  # options that are no part of the advice
_MEASURES = {
    "rmse": ("RMSE", ".3f"),
    "probability_error": ("probability error", ".4f"),
    "log_score_out": ("log score", ".4f"),
}
_MOST_NAMED = 2


class Answer(NamedTuple):
    problem: tuple[str, int, int]
    kind: str
    fits: int
    advice: str
    command: str
    expect: str
    lag: str
    headings: list[str]
    rows: list[list[str]]


def answers(frame: pd.DataFrame, records: Sequence[Record], advised: pd.DataFrame) -> Iterator[Answer]:
    """One for each row of the advice."""
    if not len(advised):
        return
    summary, picks = summary_frame(frame).groupby(PROBLEM), advised.set_index(PROBLEM).to_dict("index")
    for keys, trials, measure, ranked in problems(frame):
        pick = picks[problem := tuple(keys.values())]
        fits, means = trials.groupby("label"), summary.get_group(problem).set_index("label")
        heading, spec = _MEASURES[measure.column]
        rows = [
            [
                label + mark(own := fits.get_group(label)),
                cell(means.at[label, measure.column], spec),
                cell(means.at[label, "seconds"], "time"),
                interval_words(means.loc[label], own),
                gauntlet_words(own["estimator"].iloc[0], own.get("source", pd.Series([None])).iloc[0]),
            ]
            for label in ranked.index
        ]
        first = fits.get_group(pick["label"]).index[0]
        yield Answer(
            problem,
            kind_of(problem[0], pd.notna(trials["fold"].iloc[0])),
            pick["trials"],
            f"{'Use' if pick['verdict'] in WINS else 'Start with'} {pick['label']}.",
            command_for(records[first]) if records else "",
            _expectation(pick),
            " ".join(lag_notes(trials)),
            ["estimator", heading, "seconds", "95% intervals", "gauntlet"],
            rows,
        )


def kind_of(data: str, is_real: bool) -> str:
    """Problems that differ only in their size, or in the family of their truths, are of one kind."""
    if is_real:
        return f"Real: {data_title(data)}"
    if not is_plain(data):
        return (title := data_title(data))[0].upper() + title[1:]
    found = [re.sub(r"^\d+ ", "", words) for words in departures(data)]
    return f"Simulated: {', '.join(found) or 'single choices'}"


def command_for(record: Record) -> str:
    """With the options that are not at their defaults."""
    options = {key: value for key, value in record.options.items() if key not in _OF_THE_SWEEP}
    if record.estimator in BUILT_IN:
        defaults = {
            field.name: field.default for field in dataclasses.fields(estimator_class(record.estimator))
        }
        options = {key: value for key, value in options.items() if value != defaults.get(key, value)}
    if is_outdated(record):  # its defaults were others
        options = {key: value for key, value in options.items() if f"{key}=" in record.label}
    given = ",".join(f"{key}={_written(value)}" for key, value in options.items() if value is not None)
    estimator = shlex.quote(record.estimator + (given and f":{given}"))
    return " ".join(["mnpbench fit FILE", *_reading_flags(record), "--estimator", estimator])


def _reading_flags(record: Record) -> Iterator[str]:
    """Without them a file is read as single choices, each by another person."""
    if order := record.problem.order:
        yield "--choice COLUMN --worst COLUMN" if order == BOTH_ENDS else "--rank COLUMN"
    if record.problem.held_out or record.options.get("random"):
        yield "--household COLUMN"


def _written(value: object) -> str:
    if isinstance(value, dict):
        parts = {key: _written(each) for key, each in value.items()}
        return "/".join(text if text == key else f"{key}={text}" for key, text in parts.items())
    return "+".join(map(str, value)) if isinstance(value, list) else str(value)


def _expectation(pick: dict[str, Any]) -> str:
    errors = [f"an RMSE of {pick['rmse']:.2g} in the parameters"] * pd.notna(pick["rmse"])
    if pd.notna(error := pick["probability_error"]):
        errors.append(f"an error of {100 * error:.2g} points in a choice's probability")
    text = " and ".join(errors) or f"a held-out log score of {pick['log_score_out']:.3f}"
    text = f"Expect {text}, after {cell(pick['seconds'], 'time')} s."
    if (ratio := pick["floor_ratio"]) < BELOW_BOUND:
        return f"{text} The data say so little that its prior or penalty beats any unbiased estimator."
    return text + f" The RMSE is {ratio:.2f} times the least of an unbiased estimator." * pd.notna(ratio)


def interval_words(means: pd.Series, fits: pd.DataFrame) -> str:
    if pd.isna(coverage := means["coverage"]):
        return "not tested here" if "uncertainty" in fits and fits["uncertainty"].notna().any() else "none"
    if coverage >= LEAST_COVERAGE:
        return f"cover: {coverage:.1%}"
    is_sure = coverage + 2 * means["coverage_se"] < LEAST_COVERAGE
    return f"{'fall short' if is_sure else 'in doubt'}: {coverage:.1%}"


@cache
def gauntlet_words(estimator: str, source: str | None) -> str:
    """Of a built-in estimator at its defaults."""
    kept = ours(estimator) if estimator in BUILT_IN else Kept({}, {})
    if not (taken := [finding for finding in kept.findings.values() if finding.verdict != "skip"]):
        return "not run"
    failed = [finding.name for finding in taken if finding.verdict == "FAIL"]
    text = f"fails {len(failed)} of {len(taken)}" if failed else f"passes all {len(taken)}"
    text += " invariances" * all(finding.name in INVARIANCES for finding in taken)
    text += f": {', '.join(failed)}" * (0 < len(failed) <= _MOST_NAMED)
    return text + f" ({kept.settings['source']})" * (kept.settings["source"] != source)
