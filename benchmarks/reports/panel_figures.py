"""The figures of households that differ: held-out scores against time, and the spread of tastes."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from benchmarks.reports.canvas import AXES, Styles, problem_panels, room_on_the_right, with_caveats
from benchmarks.reports.chart import Chart
from benchmarks.reports.comparison_figures import accuracy_against_time
from benchmarks.reports.frames import PROBLEM
from benchmarks.reports.notes import timing_caveat
from benchmarks.reports.paired import LOG_SCORE
from benchmarks.trials.records import Record
from estimators.fits.plots.look import shortened

_MOST_COEFFICIENTS = 10


def panel_scores(frame: pd.DataFrame, styles: Styles) -> Figure:
    """Each estimator's mean held-out log score and time, and the truth's score where it is known."""
    figure, groups = problem_panels(frame)
    chart, notes = Chart(figure, styles), set[str]()
    for panel, trials in groups:
        scored = trials.dropna(subset="log_score_out")
        if len(truth := scored[scored["label"] == "truth"]):
            chart.reference(panel, "truth", truth["log_score_out"].mean())
        notes.add(accuracy_against_time(chart, panel, scored[scored["seconds"] > 0], LOG_SCORE))
        caveats = f"held out: {trials['held_out'].iloc[0]}", timing_caveat(trials)
        panel.set_xlabel(with_caveats(AXES["seconds"], *caveats))
    return chart.finish(*sorted(notes))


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
    chart, notes = Chart(figure, styles), set[str]()
    for panel, trials in groups:
        in_money = np.array([bool(records[index].options.get("wtp_space")) for index in trials.index])
        if in_money.any():
            notes.add("A fit in WTP space is in money, so it is left out beside any that is not.")
            trials = trials if in_money.all() else trials[~in_money]
        tables = {
            label: tastes(records[index]) for index, label in chart.shown(panel, trials)["label"].items()
        }
        widest = max(tables.values(), key=len)[-_MOST_COEFFICIENTS:]
        if widest["truth"].notna().any() and "truth" in styles.lines:
            tables["truth"] = widest.assign(estimate=widest["truth"], estimate_sd=widest["truth_sd"])
        for place, (label, table) in enumerate(tables.items()):
            series = table.reindex(widest.index)
            heights = np.arange(len(series)) + 0.7 * ((place + 0.5) / len(tables) - 0.5)
            means, sds, colour = series["estimate"], series["estimate_sd"], styles.colour(label)
            panel.plot([means - sds, means + sds], [heights, heights], color=colour, linewidth=1.2)
            panel.plot(means, heights, "o", color=colour, markersize=2.5)
            chart.label(panel, label, trials, means + sds, heights)
        panel.set_yticks(range(len(widest)), [shortened(name, 22) for name in widest.index])
        panel.set(ylim=(len(widest) - 0.5, -0.5), xlabel="mean ± SD across households")
        panel.grid(visible=False, axis="y")
        room_on_the_right(panel)
    return chart.finish("All are scaled so that the differenced errors' variances average 1.", *notes)
