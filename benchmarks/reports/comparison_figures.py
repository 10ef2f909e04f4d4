"""The figures that set estimators against each other: accuracy against time, and the spread over seeds."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from benchmarks.reports.canvas import AXES, Styles, log_axis, problem_panels, with_caveats
from benchmarks.reports.chart import Chart
from benchmarks.reports.comparisons import standings
from benchmarks.reports.error_bars import SCORE_BARS, mean_interval, score_interval
from benchmarks.reports.frames import PROBLEM
from benchmarks.reports.notes import timing_caveat
from benchmarks.reports.paired import LOG_SCORE, Measure, measure_of
from benchmarks.reports.selection import MOST_SHOWN
from estimators.fits.plots.look import shortened

_FRONTIER: dict[str, Any] = {"color": "0.87", "linewidth": 5, "solid_capstyle": "round", "zorder": 1.5}
_BAND = "The grey band joins the estimators that no other beats on both time and accuracy."


def frontier(frame: pd.DataFrame, styles: Styles, most: int = MOST_SHOWN) -> Figure:
    """Each estimator's average accuracy and time.

    One that lacks some replications is named but not drawn, since its average is over other data.
    """
    figure, groups = problem_panels(standings(frame))
    chart, notes = Chart(figure, styles, most), set[str]()
    for panel, rows in groups:
        trials, measure = frame.merge(rows[PROBLEM].drop_duplicates()), measure_of(rows)
        if len(edge := rows[rows["frontier"]].sort_values("seconds")) > 1:
            panel.step(edge["seconds"], edge[measure.column], where="post", **_FRONTIER)
            notes.add(_BAND)
        fits = trials[trials["label"].isin(rows.loc[rows["ranked"], "label"]) & (trials["status"] == "ok")]
        chart.references(panel, trials, "y", measure.column)
        notes.add(accuracy_against_time(chart, panel, fits, measure))
        unranked = shortened(", ".join(rows.loc[~rows["ranked"], "label"]), 30)
        caveats = timing_caveat(trials), unranked and f"too few fits: {unranked}"
        panel.set_xlabel(with_caveats(AXES["seconds"], *caveats))
    return chart.finish(*sorted(notes))


def accuracy_against_time(chart: Chart, panel: Axes, fits: pd.DataFrame, measure: Measure) -> str:
    """A labelled point for each estimator, with its bars. It returns the note that these need, if any."""
    panel.set(xscale="log", yscale="log" if measure.is_error else "linear", ylabel=AXES[measure.column])
    scores, note = fits.groupby("label")[LOG_SCORE.column].mean(), ""
    for label, own in chart.shown(panel, fits).groupby("label", sort=False):
        time = mean_interval(own["seconds"])
        if measure.is_error:
            accuracy = mean_interval(own[measure.column], power=2)
        else:
            accuracy = score_interval(fits, label, scores.idxmax())
            note = SCORE_BARS if accuracy.lower < accuracy.upper else note
        chart.point(panel, own, time, accuracy)
        chart.label(panel, label, own, time.mean, accuracy.mean)
    panel.margins(0.12)
    log_axis(panel, "x")
    if measure.is_error:
        log_axis(panel, "y")
    return note


def spread(frame: pd.DataFrame, styles: Styles) -> Figure:
    """A point for each seed's RMSE, on a line from the least to the greatest."""
    figure, groups = problem_panels(frame)
    chart = Chart(figure, styles)
    for panel, trials in groups:
        errors = chart.shown(panel, trials[trials["status"] == "ok"]).groupby("label", sort=False)["rmse"]
        for height, (label, values) in enumerate(errors):
            heights = np.full(len(values), height)
            panel.plot(values, heights, "o-", color=styles.colour(label), alpha=0.6, linewidth=0.8, ms=4)
        chart.references(panel, trials, "x")
        panel.set_yticks(range(len(errors)), [chart.name(label, trials) for label, _ in errors])
        panel.set(ylim=(len(errors) + 0.2, -1.2), xlabel=AXES["rmse"])
        log_axis(panel, "x")
    return chart.finish()
