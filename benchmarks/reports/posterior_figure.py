"""The figure of how far each fit is from the exact posterior."""

import pandas as pd
from matplotlib.figure import Figure

from benchmarks.reports.canvas import Styles, log_axis, problem_panels


def posterior_distance(frame: pd.DataFrame, styles: Styles) -> Figure:
    """The error of the means against the ratio of the SDs, whose range over the parameters is a bar."""
    figure, groups = problem_panels(frame)
    for panel, trials in groups:
        panel.axhline(1, color="black", linestyle=":")
        for row in trials.itertuples():
            ends = row.sd_ratio_least, row.sd_ratio_most
            panel.vlines(row.posterior_error, *ends, color=styles.colour(row.label), linewidth=1)
            styles.point(panel, row.label, row.posterior_error, row.sd_ratio, not row.converged, False)
        for axis in "xy":
            log_axis(panel, axis)
        panel.set(xlabel="error of the means (posterior SDs)", ylabel="SD over the exact SD")
    styles.legend(figure, frame["label"], marks=frame.assign(capped=False))
    return figure
