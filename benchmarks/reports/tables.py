"""Records as tables: one row a trial for results.csv, and means over replications for the terminal."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict
from pathlib import Path

import pandas as pd
from rich import box
from rich.table import Table
from rich.text import Text

from benchmarks.command import printable
from benchmarks.records import UNFITTED, WARNING, Record
from benchmarks.reports.summary import PROBLEM

# Column, heading, format.
_RECOVERY = [
    ("seconds", "time\n(s)", ".1f"),
    ("rmse", "\nRMSE", ".3f"),
    ("rmse_se", "\nits SE", ".3f"),
    ("floor_ratio", "over\nfloor", ".2f"),
    ("rmse_coef", "RMSE\ncoef", ".3f"),
    ("rmse_cov", "RMSE\ncov", ".3f"),
    ("coverage", "95%\ncover", ".3f"),
    ("interval_width", "95%\nwidth", ".3f"),
]
_PREDICTION = [
    ("log_score_in", "log score\nin", ".4f"),
    ("log_score_out", "\nout", ".4f"),
    ("hit_rate_in", "hit rate\nin", ".3f"),
    ("hit_rate_out", "\nout", ".3f"),
    ("brier_in", "Brier\nin", ".3f"),
    ("brier_out", "\nout", ".3f"),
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

    safe = frame.apply(lambda column: column if pd.api.types.is_numeric_dtype(column) else column.map(inert))
    safe.rename(columns=inert).to_csv(path, index=False)


def parameters_frame(frame: pd.DataFrame, records: Sequence[Record]) -> pd.DataFrame:
    """Every fit's summary, one under another."""
    keys = frame.loc[frame["status"] == "ok", [*PROBLEM, "label", "seed", "fold"]]
    summaries = [
        pd.DataFrame({**key, **records[index].parameters, "uncertainty": records[index].uncertainty})
        for index, key in keys.to_dict("index").items()
    ]
    return pd.concat(summaries) if summaries else keys


def comparison_tables(summary: pd.DataFrame) -> Iterator[Table]:
    """For each problem, a table of recovery and one of prediction; or one in all, where there is no truth."""
    for (data, d, n), rows in summary.groupby(PROBLEM, sort=False):
        counts = rows["converged"].map("{:.0f}/".format, na_action="ignore").astype("string")
        rows = rows.assign(converged=counts + rows["trials"].astype("string"))
        verdict = ("converged", "con-\nverged", "")
        title = f"{data}, d = {d}, n = {n:,}"
        if rows["rmse"].isna().all():
            yield _table(title, rows, [verdict, *_RECOVERY, *_PREDICTION])
        else:
            yield _table(title, rows, [verdict, *_RECOVERY])
            yield _table("", rows, _PREDICTION)


def _table(title: str, rows: pd.DataFrame, columns: list[tuple[str, str, str]]) -> Table:
    shown = [entry for entry in columns if rows[entry[0]].notna().any()]
    table = Table(box=box.SIMPLE_HEAD, padding=0, show_edge=False, title_justify="left")
    table.title = Text(printable(title), "bold") if title else None
    table.add_column("\nestimator", overflow="fold")
    for _, heading, _ in shown:
        table.add_column(heading, justify="right", no_wrap=True, min_width=6)
    for row in rows.to_dict("records"):
        cells = ["" if pd.isna(row[column]) else format(row[column], spec) for column, _, spec in shown]
        if any(cells):
            table.add_row(Text(printable(row["label"])), *cells)
    return table


def notes(frame: pd.DataFrame) -> Iterator[str]:
    """What a reader of the tables must know: failures, unconverged fits, warnings and mixed hardware."""
    outcomes = pd.Series(None, frame.index, object)
    outcomes[frame["message"].str.contains(WARNING)] = "warned"
    outcomes[frame["converged"].eq(False)] = "did not converge"
    outcomes = outcomes.mask(frame["status"].isin(UNFITTED), frame["status"])
    for (data, d, n, label, outcome), rows in frame.groupby([*PROBLEM, "label", outcomes], sort=False):
        count = f" {len(rows)} times, first" if len(rows) > 1 else ""
        yield f"{label} on {data}, d = {d}, n = {n:,}, {outcome}{count}: {rows['message'].iloc[0]}"
    machines = frame.loc[frame["status"] == "ok", ["cpu", "threads"]].drop_duplicates()
    if len(machines) > 1:
        listed = "; ".join(f"{cpu}, {threads} threads" for cpu, threads in machines.itertuples(index=False))
        yield f"The times are not comparable, since they come from different set-ups: {listed}."
