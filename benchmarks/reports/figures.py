"""The figures. Each is drawn from stored results alone, and only if they hold what it shows."""

import textwrap
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.figure import Figure

from benchmarks.records import UNFITTED, Record
from benchmarks.reports.canvas import Styles, log_axis, panels
from benchmarks.reports.summary import PROBLEM, root_mean_square

_AXES = {
    "seconds": "fit time (s)",
    "rmse": "RMSE of the parameters",
    "log_score_out": "held-out log score (nats a choice)",
    "hit_rate_out": "held-out hit rate (share)",
    "brier_out": "held-out Brier score",
}


def draw_figures(frame: pd.DataFrame, records: Sequence[Record]) -> Iterator[tuple[str, Figure]]:
    """Each figure with its name. `frame`'s index points into `records`, which are empty for asv's results."""
    frame = frame[~frame["status"].isin(UNFITTED)]
    styles, fits = Styles(frame), frame[frame["status"] == "ok"]
    simulated = frame[frame["fold"].isna()]
    for name, column in (("time_against_n", "seconds"), ("rmse_against_n", "rmse")):
        if column in frame and len(rows := simulated[simulated[column] > 0]):
            yield name, against_n(rows, column, styles)
    if len(fits) and (records or fits[["seconds", "rmse"]].notna().all(axis=1).any()):
        yield "error_against_time", error_against_time(frame, records, styles)
    if records and len(rows := fits[fits["fold"].isna()]):
        yield "true_against_estimated", true_against_estimated(rows, records, styles)
    if records and len(rows := fits.loc[[index for index in fits.index if records[index].losses]]):
        yield "loss_curves", loss_curves(rows, records, styles)
    if len(rows := fits[fits["fold"].notna()]):
        yield "held_out_scores", held_out_scores(rows, styles)
    if records and len(rows := fits.loc[[index for index in fits.index if records[index].curves]]):
        for number, (problem, trials) in enumerate(rows.groupby(PROBLEM, sort=False), 1):
            suffix = f"_{number}" if number > 1 else ""
            yield f"price_response{suffix}", price_response(_title(*problem), trials, records, styles)


def _title(data: str, d: int, n: int) -> str:
    return textwrap.fill(data, 32) + (",\n" if len(data) > 12 else ", ") + f"d = {d}, n = {n:,}"


def against_n(frame: pd.DataFrame, column: str, styles: Styles) -> Figure:
    """Averages over seeds as in the tables, with a band from the least to the greatest."""
    average = root_mean_square if column == "rmse" else np.mean
    groups = frame.groupby(["data", "d"], sort=False)
    figure, axes = panels(len(groups))
    for panel, ((data, d), trials) in zip(axes, groups, strict=True):
        for label, rows in trials.groupby("label", sort=False):
            sns.lineplot(
                rows,
                x="n",
                y=column,
                estimator=average,
                errorbar=("pi", 100),
                ax=panel,
                **styles.lines[label],
                mec=None,
            )
            hollow = rows.groupby("n")[column].apply(average)[
                rows.loc[rows["converged"].eq(False), "n"].unique()
            ]
            (markers,) = panel.plot(hollow.index, hollow, **styles.lines[label])
            markers.set(linestyle="", markerfacecolor="white")
        log_axis(panel, "x")
        log_axis(panel, "y")
        panel.set_xticks(trials["n"].unique())
        panel.set(title=f"{data}, d = {d}", xlabel="n (choices)", ylabel=_AXES[column])
    styles.legend(figure, frame["label"], "not converged" if frame["converged"].eq(False).any() else None)
    return figure


def error_against_time(frame: pd.DataFrame, records: Sequence[Record], styles: Styles) -> Figure:
    """A line through each fit's checkpoints, which ends in a marker at the estimate that it returned."""
    frame = frame[frame["label"] != "truth"].groupby(PROBLEM).filter(lambda rows: rows["seconds"].any())
    groups = frame.groupby(PROBLEM, sort=False)
    figure, axes = panels(len(groups))
    for panel, (problem, trials) in zip(axes, groups, strict=True):
        column = "rmse" if trials["fold"].isna().all() else "log_score_out"
        for index, trial in trials.iterrows():
            line = styles.lines[trial["label"]]
            if trial["status"] == "reference":
                panel.axhline(trial[column], color=line["color"], linestyle=line["linestyle"])
                continue
            path = pd.DataFrame(records[index].checkpoints if records else [trial])
            panel.plot(path["seconds"], path[column], **line, markevery=[-1], alpha=0.85)
        log_axis(panel, "x")
        if column == "rmse":
            log_axis(panel, "y")
        panel.set(title=_title(*problem), xlabel=_AXES["seconds"], ylabel=_AXES[column])
    styles.legend(figure, frame["label"])
    return figure


def true_against_estimated(frame: pd.DataFrame, records: Sequence[Record], styles: Styles) -> Figure:
    """For each d, the first seed at the largest n: coefficients, variances and covariances."""
    groups = frame.groupby(["data", "d"], sort=False)
    figure, axes = panels(3 * len(groups), columns=3)
    for row, ((data, d), trials) in enumerate(groups):
        largest = trials[trials["n"] == trials["n"].max()].drop_duplicates("label")
        on_diagonal = np.equal(*np.tril_indices(d - 1))
        for column, part in enumerate(("coefficients", "variances", "covariances")):
            panel = axes[3 * row + column]
            for index, label in largest["label"].items():
                table = pd.DataFrame(records[index].parameters)
                coefs, cov = table.iloc[: -len(on_diagonal)], table.iloc[-len(on_diagonal) :]
                shown = (coefs, cov[on_diagonal], cov[~on_diagonal])[column]
                sns.scatterplot(
                    shown, x="truth", y="estimate", ax=panel, **styles.lines[label], s=20, alpha=0.8
                )
            ends = [*panel.get_xlim(), *panel.get_ylim()]
            span = min(ends), max(ends)
            panel.plot(span, span, color="0.4", linewidth=0.8, zorder=0.9)
            panel.set(xlim=span, ylim=span)
            panel.set(
                title=_title(data, d, trials["n"].max()), xlabel=f"true {part}", ylabel=f"estimated {part}"
            )
    styles.legend(figure, frame["label"])
    return figure


def loss_curves(frame: pd.DataFrame, records: Sequence[Record], styles: Styles) -> Figure:
    groups = frame.groupby(PROBLEM, sort=False)
    figure, axes = panels(len(groups))
    for panel, (problem, trials) in zip(axes, groups, strict=True):
        for index, label in trials["label"].items():
            steps, losses = np.array(records[index].losses, dtype=float).T
            sns.lineplot(x=steps, y=losses, color=styles.colour(label), alpha=0.85, ax=panel)
        panel.set(title=_title(*problem), xlabel="step", ylabel="training loss (nats a choice)")
    styles.legend(figure, frame["label"])
    return figure


def price_response(title: str, frame: pd.DataFrame, records: Sequence[Record], styles: Styles) -> Figure:
    """A row for the price that moves and a column for the probability: the mean and range over the folds."""
    curves = pd.concat(
        [pd.DataFrame(records[index].curves).assign(label=label) for index, label in frame["label"].items()]
    )
    variable = curves["variable"].iloc[-1]
    groups = curves[curves["variable"] == variable].groupby(["changed", "alternative"], sort=False)
    figure, axes = panels(len(groups), columns=round(len(groups) ** 0.5))
    for panel, ((changed, alternative), points) in zip(axes, groups, strict=True):
        for label, own in points.groupby("label", sort=False):
            sns.lineplot(
                own,
                x="price",
                y="probability",
                errorbar=("pi", 100),
                ax=panel,
                **styles.lines[label],
                markevery=[0, -1],
            )
        panel.set(
            xlabel=f"{variable} of {changed} (the data's units)", ylabel=f"probability of {alternative}"
        )
    figure.suptitle(title)
    styles.legend(figure, frame["label"])
    return figure


def held_out_scores(frame: pd.DataFrame, styles: Styles) -> Figure:
    """For real data: a point for each fold, over a box once there are enough folds to make one."""
    groups = frame.groupby(PROBLEM, sort=False)
    figure, axes = panels(3 * len(groups), columns=3)
    for row, (problem, trials) in enumerate(groups):
        palette = {label: styles.colour(label) for label in trials["label"]}
        for panel, column in zip(
            axes[3 * row :], ("log_score_out", "hit_rate_out", "brier_out"), strict=False
        ):
            shared = {
                "data": trials,
                "x": column,
                "y": "label",
                "hue": "label",
                "palette": palette,
                "ax": panel,
            }
            if trials["label"].value_counts().min() >= 5:
                sns.boxplot(**shared, fill=False, showfliers=False, legend=False)
            sns.stripplot(**shared, jitter=False, legend=False)
            panel.locator_params(axis="x", nbins=4)
            panel.set(title=_title(*problem), xlabel=_AXES[column], ylabel="")
            panel.tick_params(labelleft=panel is axes[3 * row])
    return figure
