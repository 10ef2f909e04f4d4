"""The figure of how far each fit is from the exact posterior."""

import pandas as pd
from matplotlib.figure import Figure

from benchmarks.reports.canvas import Styles, log_axis, problem_panels
from benchmarks.reports.chart import Chart


def posterior_distance(frame: pd.DataFrame, styles: Styles) -> Figure:
    """The error of the means against the ratio of the SDs, whose range over the parameters is a bar."""
    figure, groups = problem_panels(frame)
    chart = Chart(figure, styles)
    for panel, trials in groups:
        panel.axhline(1, color="black", linestyle=":")
        for row in chart.shown(panel, trials).itertuples():
            ends = row.sd_ratio_least, row.sd_ratio_most
            panel.plot([row.posterior_error] * 2, ends, color=styles.colour(row.label), linewidth=1)
            chart.point(panel, trials.loc[[row.Index]], row.posterior_error, row.sd_ratio)
            chart.label(panel, row.label, trials, row.posterior_error, row.sd_ratio)
        panel.margins(0.12)
        for axis in "xy":
            log_axis(panel, axis)
        panel.set(xlabel="error of the means (in posterior SDs)", ylabel="SD as a multiple of the exact one")
    return chart.finish("A point is the median over the parameters, and its bar is their range.")
