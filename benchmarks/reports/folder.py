"""A folder of results as a report: tables in the terminal, one page, and its tables and figures as files."""

from pathlib import Path

from rich.console import Console

from benchmarks.reports.asv_results import asv_frame, is_asv_folder
from benchmarks.reports.canvas import Drawn, Styles, save_figure, views
from benchmarks.reports.console_tables import comparison_tables
from benchmarks.reports.figures import draw_figures, drawable
from benchmarks.reports.frames import LISTS, arranged, parameters_frame, results_frame
from benchmarks.reports.notes import outcome_notes, timing_notes
from benchmarks.reports.overviews import overviews
from benchmarks.reports.page import render_page
from benchmarks.reports.paper.comparison_page import write_comparison
from benchmarks.reports.report_files import PAPER_PRESETS, kind_of, present_files, require_room
from benchmarks.reports.summary import summary_frame
from benchmarks.reports.table_formats import to_latex_floats, write_csv, write_table, write_text
from benchmarks.reports.tables import report_tables, short_accuracy, with_history
from benchmarks.reports.verdicts import verdict_lines
from benchmarks.reports.versions import lag_notes, version_notes
from benchmarks.studies.record_store import Store
from benchmarks.trials.records import Record
from datagen import InputError
from datagen.display.escapes import printable
from estimators.fits.plots.look import theme


def write_report(source: Path, out: Path, console: Console, overwrite: bool = False) -> None:
    """`source` is a sweep's folder, or asv's results folder. A damaged record is raised after the rest."""
    records: list[Record] = []
    faults: list[str] = []
    if is_asv_folder(source):
        frame = arranged(asv_frame(source))
    else:
        store = Store(source / "records")
        records = store.records
        faults = [
            f"{path.name} is damaged, and is left out. Run its sweep again to redo it, or move it away."
            for path in store.damaged
        ]
        if not records:
            remedy = faults[0] if faults else "Give the --out folder of a sweep, or asv's results folder."
            raise InputError(f"{source} holds no records. {remedy}")
        frame = arranged(results_frame(records))
    with_paper = any(record.preset in PAPER_PRESETS for record in records)
    require_room(out, with_paper, overwrite)
    summary, tables = summary_frame(frame), report_tables(frame, records)
    for shown in comparison_tables(summary, with_history(frame)):
        console.print(shown, "")
    for note in [*outcome_notes(frame), *timing_notes(frame), *version_notes(frame), *lag_notes(frame)]:
        console.print(printable(note), soft_wrap=True)

    out.mkdir(parents=True, exist_ok=True)
    write_csv(frame.drop(columns=LISTS), out / "results.csv")
    write_csv(summary, out / "summary.csv")
    if records:
        write_csv(parameters_frame(frame, records), out / "parameters.csv")
    stale = {"failures", "cautions", "plugins"} - set(tables)  # they must not outlive their trials
    for path in present_files(out, with_paper):
        if path.stem in stale and kind_of(path).describes(path):
            path.unlink()
    for table in tables.values():
        write_table(table, out / "tables")
    if "accuracy" in tables and len((short := short_accuracy(tables["accuracy"])).frame):
        write_text(to_latex_floats(short), out / "tables" / f"{short.name}.tex")
    with theme():
        styles, figures = Styles(frame), {}
        for name, figure in draw_figures(frame, records, styles):
            figures[name] = Drawn(save_figure(figure, out / "figures" / name), figure.get_suptitle())
        for name, draw in overviews(drawable(frame), styles):
            png = save_figure(figure := draw(), out / "figures" / name)
            figures[name] = Drawn(png, "", views(name, figure, draw))
        if with_paper:
            write_comparison(frame, records, styles, out)
        write_text(render_page(frame, records, tables, figures, styles, faults), out / "report.html")
    for name in ("advice", "plugins"):
        if name in tables:
            console.print(f"\n{tables[name].title}", style="bold")
            for line in verdict_lines(tables[name].frame):
                console.print(printable(line), soft_wrap=True)
    closing = f"Open {out / 'report.html'}. Its tables and figures are beside it."
    console.print("\n" + printable(closing), soft_wrap=True)
    if faults:
        raise InputError(" ".join(faults))
