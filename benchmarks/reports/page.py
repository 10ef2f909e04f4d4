"""The report as one HTML page. It loads nothing, and needs its one script for the controls alone."""

import base64
import hashlib
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined

from benchmarks.reports.canvas import Drawn, Styles, inline_svg
from benchmarks.reports.comparison_figures import frontier
from benchmarks.reports.frames import PROBLEM
from benchmarks.reports.judgements import SETTLING
from benchmarks.reports.notes import MARKS, timing_notes
from benchmarks.reports.table_formats import ReportTable
from benchmarks.reports.verdicts import RULE, WINS, headline
from benchmarks.reports.versions import lag_notes, version_notes
from benchmarks.trials.records import Record
from benchmarks.trials.titles import problem_title

_CAPTIONS = {
    "frontier": "Accuracy against time, for every problem",
    "posterior_distance": "Distance from the exact posterior. A bar spans the parameters' SD ratios",
    "panel_scores": "Households: held-out log score against time",
    "taste_spread": "How up to ten coefficients spread across households. A logit's are on our scale",
    "many_alternatives": "Many alternatives: error and lost score against time. A point is marked with its d",
    "spread": "Each replication's RMSE, beside the floor",
    "held_out_scores": "Held-out scores, with a point for each fold",
    "rmse_against_n": "RMSE against the number of choices. A band spans the replications",
    "time_against_n": "Time against the number of choices. A band spans the replications",
    "error_against_time": "The error while each fit ran, for the first three replications",
    "true_against_estimated": "True against estimated values, for the first replication at the largest n",
    "loss_curves": "The training loss, for the first three replications",
    "price_response": "Choice probabilities as one price moves. A band spans the folds",
}


def render_page(
    frame: pd.DataFrame,
    records: Sequence[Record],
    tables: Mapping[str, ReportTable],
    figures: Mapping[str, Drawn],
    styles: Styles,
    faults: Sequence[str],
) -> str:
    """`faults` are those of the folder itself."""
    environment = Environment(
        loader=PackageLoader("benchmarks.reports", "page_parts"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    script, trials = environment.get_template("controls.js").render(), frame[frame["status"] != "reference"]
    advised = tables["advice"].frame if "advice" in tables else pd.DataFrame(columns=PROBLEM)
    maps, others = _maps(advised, styles)
    return environment.get_template("page.html.jinja").render(
        counts=trials["status"].value_counts().to_dict(),
        capped=int(trials["capped"].sum()),
        estimators={label: styles.estimators[label] for label in sorted(trials["label"].unique())},
        problems={problem_title(*problem): number for problem, number in styles.problems.items()},
        styles=styles,
        headline=headline(advised) if len(advised) else "No fit finished. The failures are listed below.",
        maps=maps,
        others=others,
        first=(maps[0]["first"] if maps else others[0]["problem"] if others else None),
        races=_races(frame, advised, styles),
        faults=faults,
        timing=list(timing_notes(frame)),
        versions=" ".join(version_notes(frame)),
        lag=" ".join(lag_notes(frame)),
        marks=MARKS,
        winning=WINS,
        rule=f"{RULE} {SETTLING}",
        tables=tables,
        overviews={name: figure.svg for name, figure in figures.items() if figure.svg},
        images={
            name: (_caption(name, figure), base64.b64encode(figure.png).decode())
            for name, figure in figures.items()
            if not figure.svg
        },
        logs=_logs(frame, records, tables),
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )


def _caption(name: str, figure: Drawn) -> str:
    return _CAPTIONS[name.rstrip("_0123456789")] + (figure.title and f" ({figure.title})")


def _maps(advised: pd.DataFrame, styles: Styles) -> tuple[list[dict[str, Any]], list[dict[str, Any]]]:
    """The verdicts over d and n, for each kind of data with several sizes; and then those of the rest.

    The map that rests on the most fits comes first.
    """
    maps: list[dict[str, Any]] = []
    others: list[dict[str, Any]] = []
    for data, rows in advised.groupby("data", sort=False):
        cells = {
            (row["d"], row["n"]): row | {"problem": styles.problems[data, row["d"], row["n"]]}
            for row in rows.astype(object).fillna("").to_dict("records")
        }
        if len(cells) == 1:
            others += cells.values()
            continue
        first = max(cells.values(), key=lambda row: (row["trials"] > 1, row["d"], row["n"]))["problem"]
        sizes = {"ds": sorted(set(rows["d"])), "ns": sorted(set(rows["n"]))}
        maps.append(sizes | {"data": data, "cells": cells, "first": first, "fits": rows["trials"].sum()})
    return sorted(maps, key=lambda entry: -entry["fits"]), others


def _races(frame: pd.DataFrame, advised: pd.DataFrame, styles: Styles) -> dict[int, str]:
    """Each problem's accuracy against time."""
    groups = frame.groupby(PROBLEM)
    return {
        styles.problems[problem]: inline_svg(frontier(groups.get_group(problem), styles), str(problem))
        for problem in advised[PROBLEM].itertuples(index=False, name=None)
    }


def _logs(
    frame: pd.DataFrame, records: Sequence[Record], tables: Mapping[str, ReportTable]
) -> list[tuple[str, str]]:
    failed = frame.loc[tables["failures"].frame.index] if records and "failures" in tables else frame[:0]
    return [
        (f"{row['label']} on {problem_title(*row[PROBLEM])}", records[index].log)
        for index, row in failed.iterrows()
        if records[index].log.strip()
    ]
