"""The study in one figure, for a reader who has seen nothing else of it."""

import pandas as pd
from matplotlib.figure import Figure

from benchmarks.reports.canvas import AXES, Styles
from benchmarks.reports.chart import Chart
from benchmarks.reports.comparison_figures import accuracy_against_time
from benchmarks.reports.frames import PROBLEM
from benchmarks.reports.paired import RMSE, evidence
from benchmarks.trials.titles import size_title

# The paper's three methods, our default, the field's usual method, and the model that most would fit instead.
_SHOWN = ["cvi", "gibbs", "lmn", "msm", "msl", "logit"]
_PANELS = 2


def headline_trials(simulated: pd.DataFrame) -> pd.DataFrame:
    """The problems with the most of these fits, at two numbers of alternatives. Of equals, the largest."""
    trials = simulated[simulated["label"].isin(_SHOWN) & (simulated["status"] == "ok")]
    sizes = trials.groupby(PROBLEM, as_index=False).size().sort_values(["size", "d", "n"])
    picked = sizes.drop_duplicates("d", keep="last")[-_PANELS:].sort_values("d")
    return picked[PROBLEM].merge(trials)


def headline_figure(trials: pd.DataFrame, styles: Styles) -> Figure:
    figure, groups = Figure(figsize=(7.2, 3.4), layout="constrained"), trials.groupby(PROBLEM, sort=False)
    chart = Chart(figure, styles, marks=False)
    for panel, ((_, d, n), fits) in zip(
        figure.subplots(1, len(groups), squeeze=False)[0], groups, strict=True
    ):
        accuracy_against_time(chart, panel, fits, RMSE)
        basis = evidence(fits.drop_duplicates("seed")).text
        panel.set(title=f"{size_title(d, n)}\n{basis}", xlabel=AXES["seconds"])
        panel.grid(color="0.92")
    return chart.finish("The data are simulated probits. Lower is more accurate, and further left is faster.")
