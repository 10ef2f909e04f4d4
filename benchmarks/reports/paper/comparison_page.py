"""The page that sets the paper's results beside ours, with its tables and figures."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined
from matplotlib.figure import Figure

from benchmarks.reports.canvas import Styles, save_figure
from benchmarks.reports.figures import (
    against_n,
    held_out_scores,
    loss_curves,
    price_response,
    true_against_estimated,
)
from benchmarks.reports.frames import without_repeats
from benchmarks.reports.notes import describe_setup, timing_notes
from benchmarks.reports.paper.claims import claims_table
from benchmarks.reports.paper.headline_figure import headline_figure, headline_trials
from benchmarks.reports.paper.published import METHODS
from benchmarks.reports.paper.side_by_side import paper_tables
from benchmarks.reports.paper.stand_ins import grid, market
from benchmarks.reports.table_formats import to_markdown, write_table, write_text
from benchmarks.reports.versions import lag_notes, version_notes
from benchmarks.trials.records import UNFITTED, Record
from datagen.display.escapes import markdown_text

_DRAWN = ["cvi", "cvi-debiased", "gibbs", "lmn", "msm"]


def write_comparison(frame: pd.DataFrame, records: Sequence[Record], styles: Styles, out: Path) -> None:
    tables = [claims_table(frame, records), *paper_tables(frame, records)]
    fits = frame[frame["status"] == "ok"]
    for table in tables:
        write_table(table, out / "paper")
    captions = {}
    for name, caption, figure in _figures(frame, records, styles):
        save_figure(figure, out / "paper" / name)
        captions[name] = caption
    environment = Environment(
        loader=PackageLoader("benchmarks.reports.paper", ""), undefined=StrictUndefined, trim_blocks=True
    )
    notes = list(timing_notes(frame)) or [f"We ran on {describe_setup(r)}." for r in fits[:1].itertuples()]
    page = environment.get_template("comparison.md.jinja").render(
        claims=to_markdown(tables[0]),
        tables=map(to_markdown, tables[1:]),
        figures=captions,
        timing=markdown_text(" ".join(notes)),
        versions=markdown_text(" ".join([*version_notes(frame), *lag_notes(frame)])),
        fits=len(fits),
        capped=fits["capped"].sum(),
        budget=fits["max_seconds"].max(),
    )
    write_text(page, out / "comparison.md")


def _figures(
    frame: pd.DataFrame, records: Sequence[Record], styles: Styles
) -> Iterator[tuple[str, str, Figure]]:
    frame = without_repeats(frame[~frame["status"].isin(UNFITTED)])
    simulated = grid(frame)
    fits = simulated[simulated["status"] == "ok"]
    if len(rows := headline_trials(simulated)):
        yield "headline", "Accuracy against time", headline_figure(rows, styles)
    cvi = fits[fits["label"] == "cvi"]
    for number, rows in ((5, cvi.query("n == 5000")), (6, cvi.query("d == 20 and n == 1e6"))):
        if len(rows):
            yield f"figure_{number}", f"Figure {number}: CVI's loss", loss_curves(rows, records, styles)
    large = simulated[(simulated["d"] > 3) & simulated["label"].isin([*_DRAWN, "floor"])]
    large = large[large.groupby("d")["n"].transform("nunique") > 1]
    if large["seconds"].notna().any():
        yield "figure_7_time", "Figure 7: time", against_n(large.dropna(subset="seconds"), "seconds", styles)
        yield "figure_7_rmse", "Figure 7: RMSE", against_n(large, "rmse", styles)
    theirs = fits[fits["n"].isin(METHODS["n"]) & fits["label"].isin(_DRAWN)]
    for part, appendix, d in (("a", "B", 10), ("b", "C", 20)):
        if len(rows := theirs[theirs["d"] == d]):
            caption = f"Figure 8{part} and appendix {appendix}: true against estimated values at d = {d}"
            yield f"figure_8{part}", caption, true_against_estimated(rows, records, styles)
    if len(rows := market(frame)):
        caption = "Figure 9: cross-validation on the market that stands for the pasta"
        yield "figure_9", caption, held_out_scores(rows, styles)
        yield "figure_10", "Figure 10: price curves there", price_response(rows, records, styles)
