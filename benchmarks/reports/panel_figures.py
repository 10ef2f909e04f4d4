"""The figures of households that differ: held-out scores against time, and the spread of tastes."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from benchmarks.reports.canvas import AXES, Styles, log_axis, problem_panels, with_caveats
from benchmarks.reports.frames import PROBLEM
from benchmarks.reports.notes import timing_caveat
from benchmarks.reports.summary import summary_frame
from benchmarks.trials.records import Record
from estimators.fits.plots.look import shortened

_MOST_COEFFICIENTS = 10


def panel_scores(frame: pd.DataFrame, styles: Styles) -> Figure:
    """Each estimator's mean held-out log score and time, and the truth's score where it is known."""
    figure, groups = problem_panels(frame)
    for panel, trials in groups:
        for row in summary_frame(trials).itertuples():
            if row.label == "truth":
                panel.axhline(row.log_score_out, color=styles.colour("truth"), linestyle=":")
            elif row.seconds > 0:
                unconverged = row.converged < row.trials
                styles.point(panel, row.label, row.seconds, row.log_score_out, unconverged, row.capped > 0)
        log_axis(panel, "x")
        panel.margins(0.08)
        caveats = f"held out: {trials['held_out'].iloc[0]}", timing_caveat(trials)
        panel.set(xlabel=with_caveats(AXES["seconds"], *caveats), ylabel=AXES["log_score_out"])
    styles.legend(figure, set(frame["label"]) - {"floor", "independent"}, marks=frame)
    return figure


def tastes(record: Record) -> pd.DataFrame:
    """For each random coefficient, its mean and SD, and the truth's if that is known."""
    table = pd.DataFrame(record.parameters).reindex(columns=["parameter", "estimate", "truth"])
    names = table["parameter"].astype(str)
    after = names.str.startswith("cov.")[::-1].cumsum()[::-1] == 0
    sds = table.assign(parameter=names.str.removeprefix("sd."))[after & names.str.startswith("sd.")]
    return table[~after].merge(sds, on="parameter", suffixes=("", "_sd")).set_index("parameter")


def taste_spread(frame: pd.DataFrame, records: Sequence[Record], styles: Styles) -> Figure:
    """For each problem's first replication, and its last ten random coefficients."""
    figure, groups = problem_panels(frame.drop_duplicates([*PROBLEM, "label"]))
    for panel, trials in groups:
        tables = {label: tastes(records[index]) for index, label in trials["label"].items()}
        widest = max(tables.values(), key=len)[-_MOST_COEFFICIENTS:]
        if widest["truth"].notna().any():
            tables["truth"] = widest.assign(estimate=widest["truth"], estimate_sd=widest["truth_sd"])
        for place, (label, table) in enumerate(tables.items()):
            series = table.reindex(widest.index)
            colour = styles.colour(label) if label in styles.lines else "black"
            heights = np.arange(len(series)) + 0.7 * ((place + 0.5) / len(tables) - 0.5)
            means, sds = series["estimate"], series["estimate_sd"]
            panel.errorbar(means, heights, xerr=sds, color=colour, fmt="o", ms=2.5, lw=1.2)
        panel.set_yticks(range(len(widest)), [shortened(name, 22) for name in widest.index])
        panel.set(ylim=(len(widest) - 0.5, -0.5), xlabel="mean ± SD (at trace Σ = J)")
        panel.grid(visible=False, axis="y")
    truth = [Line2D([], [], label="truth", color="black")] * bool(frame["fold"].isna().any())
    styles.legend(figure, frame["label"], extra=truth, trials=frame)
    return figure
