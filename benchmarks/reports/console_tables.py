"""The summary as tables that fit a terminal."""

from collections.abc import Iterator

import pandas as pd
from rich import box
from rich.table import Table
from rich.text import Text

from benchmarks.reports.frames import PROBLEM
from benchmarks.reports.tables import HISTORY, SCORES
from benchmarks.trials.titles import problem_title
from datagen.display.escapes import printable

# Column, heading, format.
_RECOVERY = [
    ("seconds", "time\n(s)", ".1f"),
    ("rmse", "\nRMSE", ".3f"),
    ("rmse_se", "\nits SE", ".3f"),
    ("floor_ratio", "RMSE /\nbound", ".2f"),
    ("rmse_coef", "RMSE\ncoef", ".3f"),
    ("rmse_cov", "RMSE\ncov", ".3f"),
    ("rmse_taste", "RMSE\ntaste", ".3f"),
    ("coverage", "95%\ncover", ".3f"),
    ("interval_width", "95%\nwidth", ".3f"),
]
_PREDICTION = [
    (key, "\nout" if key.endswith("_out") else heading.replace(" in", "\nin"), str(spec))
    for key, heading, spec in SCORES
]


def comparison_tables(summary: pd.DataFrame, with_history: set[str]) -> Iterator[Table]:
    """For each problem, a table of recovery and one of prediction; or one in all, where there is no truth."""
    for (data, d, n), rows in summary.groupby(PROBLEM, sort=False):
        counts = rows["converged"].map("{:.0f}/".format, na_action="ignore").astype("string")
        rows = rows.assign(converged=counts + rows["trials"].astype("string"))
        verdict = ("converged", "con-\nverged", "")
        title = problem_title(data, d, n)
        caption = HISTORY if title in with_history else None
        if rows["rmse"].isna().all():
            yield _table(title, rows, [verdict, *_RECOVERY, *_PREDICTION], caption)
        else:
            yield _table(title, rows, [verdict, *_RECOVERY])
            yield _table("", rows, _PREDICTION, caption)


def _table(
    title: str, rows: pd.DataFrame, columns: list[tuple[str, str, str]], caption: str | None = None
) -> Table:
    shown = [entry for entry in columns if rows[entry[0]].notna().any()]
    table = Table(box=box.SIMPLE_HEAD, padding=0, show_edge=False, title_justify="left")
    table.title = Text(printable(title), "bold") if title else None
    table.caption, table.caption_justify = caption, "left"
    table.add_column("\nestimator", overflow="fold")
    for _, heading, _ in shown:
        table.add_column(heading, justify="right", no_wrap=True, min_width=6)
    for row in rows.to_dict("records"):
        cells = ["" if pd.isna(row[column]) else format(row[column], spec) for column, _, spec in shown]
        if any(cells):
            table.add_row(Text(printable(row["label"])), *cells)
    return table
