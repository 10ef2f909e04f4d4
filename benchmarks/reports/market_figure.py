"""The figure of many alternatives: error and held-out score against time, as d grows."""

from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from benchmarks.reports.canvas import AXES, Styles, log_axis, panel_rows, with_caveats, wrapped_title
from benchmarks.reports.notes import timing_caveat
from benchmarks.reports.summary import summary_frame

_SIDES = ("rmse", "divergence")
_OFFSETS = ((0, 6), (0, -11))  # of the marks, in points
_MARK: dict[str, Any] = {"textcoords": "offset points", "size": 6.5, "ha": "center"}


def many_alternatives(frame: pd.DataFrame, styles: Styles) -> Figure:
    """A row for each family. An estimator's line joins its problems, and each point is marked with its d."""
    groups = frame[frame["status"] == "ok"].groupby("data", sort=False)
    figure, axes = panel_rows(len(groups), len(_SIDES))
    figure.set_figwidth(9.5)
    for row_axes, (data, trials) in zip(axes, groups, strict=True):
        summary, xlabel = summary_frame(trials), with_caveats(AXES["seconds"], timing_caveat(trials))
        for panel, column in zip(row_axes, _SIDES, strict=True):
            for turn, (label, series) in enumerate(summary.groupby("label", sort=False)):
                colour, offset = styles.colour(label), _OFFSETS[turn % len(_OFFSETS)]
                panel.plot(series["seconds"], series[column], color=colour, alpha=0.5)
                for point in series.itertuples():
                    place = point.seconds, getattr(point, column)
                    styles.point(panel, label, *place, point.converged < point.trials, point.capped > 0)
                    panel.annotate(str(point.d), place, offset, color=colour, **_MARK)
            panel.set(xscale="log", yscale="log")
            panel.margins(0.1)
            log_axis(panel, "x")
            log_axis(panel, "y")
            panel.set(title=wrapped_title(str(data)), xlabel=xlabel, ylabel=AXES[column])
    styles.legend(figure, frame.loc[frame["status"] == "ok", "label"], marks=frame)
    return figure
