"""The figures that set estimators against each other: the frontier, and the spread over seeds."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from benchmarks.reports.canvas import AXES, Styles, log_axis, named, problem_panels, with_caveats
from benchmarks.reports.comparisons import standings
from benchmarks.reports.frames import PROBLEM
from benchmarks.reports.notes import timing_caveat
from benchmarks.reports.paired import measure_of
from estimators.fits.plots.look import shortened

_FRONTIER: dict[str, Any] = {"color": "0.75", "linewidth": 5, "solid_capstyle": "round", "zorder": 1.5}


def frontier(frame: pd.DataFrame, styles: Styles) -> Figure:
    """Each estimator's average accuracy and time. A grey band joins those that no other beats on both.

    One that lacks some replications is named but not drawn, since its average is over other data.
    """
    table, lines = standings(frame), set[str]()
    figure, groups = problem_panels(table)
    if len(groups) <= 3:  # one row, under which the legend would leave it flat
        figure.set_figheight(4.3)
    for panel, rows in groups:
        fits = frame.merge(rows[PROBLEM].drop_duplicates())
        column = (measure := measure_of(rows)).column
        edge = rows[rows["frontier"]].sort_values("seconds")
        panel.step(edge["seconds"], edge[column], where="post", marker="o", markersize=13, **_FRONTIER)
        for row in rows[rows["ranked"]].to_dict("records"):
            unconverged = row["converged"] < row["trials"]
            styles.point(panel, row["label"], row["seconds"], row[column], unconverged, row["capped"] > 0)
        lines |= styles.references(panel, fits, "y", column)
        log_axis(panel, "x")
        if measure.is_error:
            log_axis(panel, "y")
        panel.margins(0.08)
        unranked = shortened(", ".join(rows.loc[~rows["ranked"], "label"]), 30)
        caveats = timing_caveat(fits), unranked and f"too few fits: {unranked}"
        panel.set(xlabel=with_caveats(AXES["seconds"], *caveats), ylabel=AXES[column])
    band = Line2D([], [], label="frontier", **_FRONTIER)
    drawn = frame.merge(table.loc[table["ranked"], [*PROBLEM, "label"]])
    styles.legend(figure, [*drawn["label"], *lines], marks=drawn, extra=[band])
    return figure


def spread(frame: pd.DataFrame, styles: Styles) -> Figure:
    """A point for each seed's RMSE, on a line from the least to the greatest."""
    figure, groups = problem_panels(frame)
    for panel, trials in groups:
        errors = trials[trials["status"] == "ok"].groupby("label", sort=False)["rmse"]
        for height, (label, values) in enumerate(errors):
            heights = np.full(len(values), height)
            panel.plot(values, heights, "o-", color=styles.colour(label), alpha=0.6, linewidth=0.8, ms=4)
        styles.references(panel, trials, "x")
        panel.set_yticks(range(len(errors)), [named(label, trials, 24) for label, _ in errors])
        panel.set(ylim=(len(errors) - 0.5, -0.5), xlabel=AXES["rmse"])
        log_axis(panel, "x")
    styles.legend(figure, set(frame["label"]) & {"floor", "independent"}, trials=frame)
    return figure
