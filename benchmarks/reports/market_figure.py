"""The figure of many alternatives: error and held-out score against time, as their number grows."""

import pandas as pd
from matplotlib.figure import Figure

from benchmarks.reports.canvas import AXES, Styles, log_axis, panel_rows, with_caveats, wrapped_title
from benchmarks.reports.chart import Chart
from benchmarks.reports.error_bars import mean_interval
from benchmarks.reports.notes import timing_caveat

_POWERS = {"rmse": 2, "divergence": 1}  # an RMSE is averaged as a root mean square


def many_alternatives(frame: pd.DataFrame, styles: Styles) -> Figure:
    """A row for each family. An estimator's line joins its problems, and each point is marked with its d."""
    groups = frame[frame["status"] == "ok"].groupby("data", sort=False)
    figure, axes = panel_rows(len(groups), len(_POWERS))
    figure.set_size_inches(10.5, 4.2 * len(groups))
    chart = Chart(figure, styles)
    for row_axes, (data, trials) in zip(axes, groups, strict=True):
        xlabel = with_caveats(AXES["seconds"], timing_caveat(trials))
        for panel, (column, power) in zip(row_axes, _POWERS.items(), strict=True):
            panel.set(
                xscale="log", yscale="log", title=wrapped_title(data), xlabel=xlabel, ylabel=AXES[column]
            )
            for label, fits in chart.shown(panel, trials).groupby("label", sort=False):
                path = []
                for (d, _), sized in fits.groupby(["d", "n"]):
                    time, error = mean_interval(sized["seconds"]), mean_interval(sized[column], power)
                    chart.point(panel, sized, time, error)
                    chart.label(panel, label, sized, time.mean, error.mean, str(d))
                    path.append((time.mean, error.mean))
                panel.plot(*zip(*path, strict=True), color=styles.colour(label), alpha=0.4)
                chart.label(panel, label, fits, *path[-1])
            panel.margins(0.15)
            log_axis(panel, "x")
            log_axis(panel, "y")
    return chart.finish("The number at a point is that of its alternatives.")
