"""Figures of one panel that sum up a whole study: a row for each estimator, and a point for each problem."""

from collections.abc import Iterator

import pandas as pd
from matplotlib.figure import Figure

from benchmarks.reports.canvas import Styles, log_axis
from benchmarks.reports.comparisons import standings
from benchmarks.reports.frames import PROBLEM
from estimators.fits.plots.look import shortened


def overviews(frame: pd.DataFrame, styles: Styles) -> Iterator[tuple[str, Figure]]:
    table = standings(frame).query("ranked")

    def over_least(column: str) -> pd.Series:
        positive = table[column].where(table[column] > 0)
        return positive / positive.groupby([table[key] for key in PROBLEM]).transform("min")

    real = table["log_score_out"].where(table["rmse"].isna() & table["probability_error"].isna())
    behind = real.groupby([table[key] for key in PROBLEM]).transform("max") - real
    for name, values, words, ideal in (
        ("rmse", over_least("rmse"), "RMSE of the parameters, over the problem's least", 1),
        ("coverage", table["coverage"], "share of the 95% intervals that hold the truth", 0.95),
        ("probability", over_least("probability_error"), "probability error, over the problem's least", 1),
        ("elasticity", over_least("cross_elasticity_error"), "cross elasticities' error, over the least", 1),
        ("score", behind, "log score behind the best (nats)", 0),
        ("time", over_least("seconds"), "fit time, over the problem's fastest", 1),
    ):
        if len(rows := table.assign(value=values).dropna(subset="value")):
            yield f"overview_{name}", _strips(rows, words, ideal, frame, styles)


def _strips(rows: pd.DataFrame, words: str, ideal: float, frame: pd.DataFrame, styles: Styles) -> Figure:
    order = (rows["value"] - ideal).abs().groupby(rows["label"]).median().sort_values().index
    figure = Figure(figsize=(5.6, 1.1 + 0.24 * len(order)), layout="constrained")
    panel = figure.add_subplot()
    panel.axvline(ideal, color="black", linestyle=":")
    for row in rows.itertuples():
        marks = row.converged < row.trials, row.capped > 0
        styles.point(panel, row.label, row.value, order.get_loc(row.label), *marks, (row.data, row.d, row.n))
    panel.set_yticks(range(len(order)), [shortened(label, 34) for label in order])
    panel.set(ylim=(len(order) - 0.5, -0.5), xlabel=words)
    if ideal == 1:
        log_axis(panel, "x")
    elif ideal == 0:
        panel.set_xscale("symlog", linthresh=0.001)
        panel.xaxis.set_major_formatter("{x:g}")
        panel.set_xlim(-0.0002, max(0.0012, 1.5 * rows["value"].max()))
    styles.legend(figure, (), marks=frame.merge(rows[[*PROBLEM, "label"]]))
    return figure
