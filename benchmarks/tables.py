"""Records as tables: one row a trial for results.csv, and means over replications for the terminal."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict
from pathlib import Path

import pandas as pd
from rich import box
from rich.table import Table
from rich.text import Text

from benchmarks.records import Record

PROBLEM = ["data", "d", "n"]

# Column, heading, format.
_SHOWN = [
    ("seconds", "time\n(s)", ".1f"),
    ("rmse", "RMSE\nall", ".3f"),
    ("rmse_coef", "\ncoef", ".3f"),
    ("rmse_cov", "\ncov", ".3f"),
    ("log_score_in", "log score\nin", ".4f"),
    ("log_score_out", "\nout", ".4f"),
    ("hit_rate_out", "hit\nout", ".3f"),
    ("brier_out", "Brier\nout", ".3f"),
]


def results_frame(records: Sequence[Record]) -> pd.DataFrame:
    """Row i is records[i]. Trials that share a label but not a time budget get the budget in their label."""
    frame = pd.DataFrame(
        {
            "label": record.label,
            "estimator": record.estimator,
            **asdict(record.problem),
            "status": record.status,
            "converged": record.converged,
            "seconds": record.seconds,
            **record.metrics,
            "max_seconds": record.options.get("max_seconds"),
            "message": record.message,
            "cpu": record.provenance.cpu,
            "threads": record.provenance.threads["numba"],
            "commit": record.provenance.commit,
        }
        for record in records
    ).astype({"seconds": float, "max_seconds": float, "fold": "Int64", "folds": "Int64"})
    budget = frame["max_seconds"].map(lambda seconds: "no limit" if pd.isna(seconds) else f"{seconds:g} s")
    mixed = budget.groupby([frame[key] for key in ("label", *PROBLEM)]).transform("nunique") > 1
    frame.loc[mixed, "label"] += " (" + budget[mixed] + ")"
    return frame


def in_order(frame: pd.DataFrame) -> pd.DataFrame:
    """Simulated problems before real ones, and within a problem the estimators before the references."""
    keys = frame.assign(real=frame["fold"].notna(), reference=frame["status"] == "reference")
    return frame.loc[keys.sort_values(["real", *PROBLEM, "reference", "label", "seed", "fold"]).index]


def write_csv(frame: pd.DataFrame, path: Path) -> None:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""

    def inert(cell: object) -> object:
        return (
            f"'{cell}" if isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@")) else cell
        )

    text = {name: frame[name].map(inert) for name in frame.select_dtypes(exclude="number")}
    frame.assign(**text).to_csv(path, index=False)


def comparison_tables(frame: pd.DataFrame) -> Iterator[Table]:
    """A table for each problem, of means over its seeds and folds."""
    for (data, d, n), trials in frame[frame["status"] != "failed"].groupby(PROBLEM, sort=False):
        shown = [entry for entry in _SHOWN if entry[0] in trials and trials[entry[0]].notna().any()]
        title = Text(f"{data}, d = {d}, n = {n:,}", "bold")
        table = Table(title=title, title_justify="left", box=box.SIMPLE_HEAD, padding=0, show_edge=False)
        table.add_column("\nestimator", overflow="fold")
        for heading in ("con-\nverged", *(heading for _, heading, _ in shown)):
            table.add_column(heading, justify="right", no_wrap=True, min_width=6)
        for label, rows in trials.groupby("label", sort=False):
            verdicts = rows["converged"].dropna()
            means = [(rows[column].mean(), spec) for column, _, spec in shown]
            table.add_row(
                Text(label),
                f"{verdicts.sum():.0f}/{len(verdicts)}" if len(verdicts) else "",
                *("" if pd.isna(mean) else format(mean, spec) for mean, spec in means),
            )
        yield table


def notes(frame: pd.DataFrame) -> Iterator[str]:
    """What a reader of the tables must know: failures, fits that did not converge, and mixed hardware."""
    troubled = frame[(frame["status"] == "failed") | frame["converged"].eq(False)]
    for (data, d, n, label, status), rows in troubled.groupby([*PROBLEM, "label", "status"], sort=False):
        outcome = "failed" if status == "failed" else "did not converge"
        count = f" {len(rows)} times, first" if len(rows) > 1 else ""
        yield f"{label} on {data}, d = {d}, n = {n:,}, {outcome}{count}: {rows['message'].iloc[0]}"
    machines = frame.loc[frame["status"] == "ok", ["cpu", "threads"]].drop_duplicates()
    if len(machines) > 1:
        listed = "; ".join(f"{cpu}, {threads} threads" for cpu, threads in machines.itertuples(index=False))
        yield f"The times are not comparable, since they come from different set-ups: {listed}."
