"""A folder of results as tables in the terminal, CSV files and figures."""

from pathlib import Path

from rich.console import Console

from benchmarks.command import printable
from benchmarks.records import Record, load_records
from benchmarks.reports.asv_results import asv_frame, is_asv_folder
from benchmarks.reports.canvas import theme
from benchmarks.reports.figures import draw_figures
from benchmarks.reports.summary import summary_frame
from benchmarks.reports.tables import (
    comparison_tables,
    in_order,
    notes,
    parameters_frame,
    results_frame,
    write_csv,
)


def write_report(source: Path, out: Path, console: Console) -> None:
    """`source` is a sweep's folder, or asv's results folder."""
    records: list[Record] = []
    if is_asv_folder(source):
        frame = in_order(asv_frame(source))
    elif records := load_records(source / "records"):
        frame = in_order(results_frame(records))
    else:
        raise ValueError(
            f"{source} holds no records. Give the --out folder of a sweep, or asv's results folder."
        )
    summary = summary_frame(frame)
    for table in comparison_tables(summary):
        console.print(table, "")
    for note in notes(frame):
        console.print(printable(note), soft_wrap=True)
    (out / "figures").mkdir(parents=True, exist_ok=True)
    write_csv(frame, out / "results.csv")
    write_csv(summary, out / "summary.csv")
    if records:
        write_csv(parameters_frame(frame, records), out / "parameters.csv")
    with theme():
        for name, figure in draw_figures(frame, records):
            figure.savefig(out / "figures" / f"{name}.png", dpi=130)
    console.print(f"Wrote the tables (CSV) and figures in {out}", soft_wrap=True)
