"""The part of the report on rankings: what each further rank buys, and how well orders are predicted."""

import re

import pandas as pd
from matplotlib.figure import Figure

from benchmarks.reports.canvas import AXES, Styles, log_axis, panel_title, panels, room_on_the_right
from benchmarks.reports.chart import Chart
from benchmarks.reports.frames import PROBLEM
from benchmarks.reports.summary import root_mean_square

_FIRST = "first choice"
_SHORT = {"the best and the worst": "best and\nworst", "full rankings": "all", _FIRST: "first"}


def with_depths(frame: pd.DataFrame) -> pd.DataFrame:
    """The trials on rankings, and any on the same data's first choices. `cases` names what they share."""
    orders = frame["order"].astype(object).fillna(_FIRST)
    cases = [data.replace(f", {order}", "") for data, order in zip(frame["data"], orders, strict=True)]
    frame = frame.assign(order=orders, cases=cases)
    return frame[(orders != _FIRST).groupby([frame[key] for key in ("cases", "d", "n")]).transform("any")]


def ranking_rows(frame: pd.DataFrame, summary: pd.DataFrame) -> pd.DataFrame:
    """The summary's, with each one's `worth` in first choices and its `gain` on the logit."""
    rows = summary.merge(with_depths(frame)[[*PROBLEM, "order", "cases"]].drop_duplicates())
    first = (
        rows["rmse"]
        .where(rows["order"] == _FIRST)
        .groupby([rows[key] for key in ("cases", "d", "n", "label")])
    )
    logit = rows["log_score_out"].where(rows["label"] == "logit").groupby([rows[key] for key in PROBLEM])
    worth = (first.transform("max") / rows["rmse"]).pow(2).where(rows["label"] != "logit")
    rows = rows.assign(worth=worth, gain=rows["log_score_out"] - logit.transform("max"))
    return rows[(rows["order"] != _FIRST) & (rows["label"] != "independent")]


def rank_gains(frame: pd.DataFrame, styles: Styles) -> Figure:
    """`frame` is of simulated trials, as `with_depths` gives them."""
    groups = frame[frame["label"] != "independent"].groupby(["cases", "d", "n"], sort=False)
    figure, axes = panels(len(groups))
    chart = Chart(figure, styles)
    for panel, (problem, trials) in zip(axes, groups, strict=True):
        orders = sorted(trials["order"].unique(), key=_depth)
        for label, rows in chart.shown(panel, trials).groupby("label", sort=False):
            depths = rows.groupby(rows["order"].map(orders.index))
            errors = depths["rmse"].agg(root_mean_square)
            panel.plot(errors, **styles.lines[label], markevery=[])
            for place, fits in () if label == "floor" else depths:
                chart.point(panel, fits, place, errors[place])
            chart.label(panel, label, rows, errors.index[-1], errors.iloc[-1])
        log_axis(panel, "y")
        panel.set_xticks(
            range(len(orders)), [_SHORT.get(order, order.removeprefix("the ")) for order in orders]
        )
        room_on_the_right(panel)
        panel.set(title=panel_title(*problem), xlabel="ranks that each case shows", ylabel=AXES["rmse"])
    return chart.finish("The cases and their utilities are the same at every depth.")


def _depth(order: str) -> float:
    """The best and the worst are two ranks, and come just before the top two."""
    top = re.search(r"\d+", order)
    return int(top[0]) if top else {_FIRST: 1, "the best and the worst": 1.5}.get(order, float("inf"))
