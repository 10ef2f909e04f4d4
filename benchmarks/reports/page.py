"""The report as one HTML page, which loads nothing and runs no script."""

import base64
from collections.abc import Mapping, Sequence

import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined

from benchmarks.reports.frames import PROBLEM
from benchmarks.reports.notes import timing_notes
from benchmarks.reports.table_formats import Table
from benchmarks.trials.problems import problem_title
from benchmarks.trials.records import Record

_CAPTIONS = {
    "frontier": "Accuracy against time, averaged over the replications. The grey band is the frontier.",
    "posterior_distance": "Exact is far left, on the dotted line. A bar spans the parameters' SD ratios.",
    "panel_scores": "Held-out log score against time, averaged over the replications.",
    "taste_spread": "How up to ten coefficients spread across households. A logit's are on our scale.",
    "many_alternatives": "Error and lost score against time. A point is marked with its d.",
    "spread": "Each seed's RMSE, beside the floor.",
    "held_out_scores": "Held-out scores, with a point for each fold.",
    "rmse_against_n": "RMSE against the number of choices. A band spans the seeds.",
    "time_against_n": "Time against the number of choices. A band spans the seeds.",
    "error_against_time": "The error while each fit ran, for the first three replications.",
    "true_against_estimated": "True against estimated values, for the first seed at the largest n.",
    "loss_curves": "The training loss, for the first three replications.",
    "price_response": "Choice probabilities as one price moves. A band spans the folds.",
}


def render_page(
    frame: pd.DataFrame,
    records: Sequence[Record],
    tables: Mapping[str, Table],
    images: Mapping[str, bytes],
    problems: Sequence[str],
) -> str:
    """`images` are PNG files by name, and `problems` are faults in the folder itself."""
    figures = {
        name: {"caption": _CAPTIONS[name.rstrip("_0123456789")], "data": base64.b64encode(image).decode()}
        for name, image in images.items()
    }
    failed = frame.loc[tables["failures"].frame.index] if records and "failures" in tables else frame[:0]
    logs = [
        (f"{row['label']} on {problem_title(*row[PROBLEM])}", records[index].log)
        for index, row in failed.iterrows()
        if records[index].log.strip()
    ]
    trials = frame[frame["status"] != "reference"]
    environment = Environment(
        loader=PackageLoader("benchmarks.reports", ""),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return environment.get_template("page.html.jinja").render(
        counts=trials["status"].value_counts().to_dict(),
        capped=int(trials["capped"].sum()),
        estimators=trials["label"].nunique(),
        cases=len(trials[PROBLEM].drop_duplicates()),
        warnings=[*problems, *timing_notes(frame)],
        tables=tables,
        figures=figures,
        logs=logs,
    )
