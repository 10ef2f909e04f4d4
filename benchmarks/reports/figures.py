"""The figures. Each is drawn from stored results alone, and only if they hold what it shows."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.figure import Figure

from benchmarks.reports.canvas import (
    AXES,
    Styles,
    log_axis,
    panel_rows,
    panel_title,
    panels,
    problem_panels,
    room_on_the_right,
    with_caveats,
    wrapped_title,
)
from benchmarks.reports.chart import Chart
from benchmarks.reports.comparison_figures import frontier, spread
from benchmarks.reports.frames import PROBLEM, against_posteriors, without_repeats
from benchmarks.reports.market_figure import many_alternatives
from benchmarks.reports.notes import timing_caveat
from benchmarks.reports.panel_figures import panel_scores, taste_spread, tastes
from benchmarks.reports.posterior_figure import posterior_distance
from benchmarks.reports.rankings import rank_gains, with_depths
from benchmarks.reports.summary import root_mean_square
from benchmarks.trials.metrics import FULLY_SCORED
from benchmarks.trials.records import UNFITTED, Record

_PARTS = ("coefficients", "variances", "covariances", "correlations")
_SCORES = ("log_score_out", "hit_rate_out", "brier_out")
_MOST_PATHS = 3  # replications of an estimator whose path is drawn


def drawable(frame: pd.DataFrame) -> pd.DataFrame:
    """The fits, and the references of the problems that have any."""
    frame = without_repeats(frame[~frame["status"].isin(UNFITTED)])
    return frame.groupby(PROBLEM).filter(lambda rows: rows["status"].eq("ok").any())


def draw_figures(
    frame: pd.DataFrame, records: Sequence[Record], styles: Styles
) -> Iterator[tuple[str, Figure]]:
    """Each figure with its name. `frame`'s index points into `records`, which are empty for asv's results."""
    frame = drawable(frame)
    fits, simulated = frame[frame["status"] == "ok"], frame[frame["fold"].isna()]
    timed = (fits["seconds"].notna() & (fits["rmse"].notna() | fits["log_score_out"].notna())).any()
    if timed:
        yield "frontier", frontier(frame, styles)
    if "sd_ratio" in fits and len(rows := against_posteriors(fits).dropna(subset="sd_ratio")):
        yield "posterior_distance", posterior_distance(rows, styles)
    if len(rows := frame[frame["held_out"].notna()]):
        yield "panel_scores", panel_scores(rows, styles)
    if records and len(rows := fits.loc[[index for index in fits.index if len(tastes(records[index]))]]):
        yield "taste_spread", taste_spread(rows, records, styles)
    recovered = simulated.dropna(subset="rmse")
    if len(rows := recovered[recovered["divergence"].notna() & (recovered["d"] > FULLY_SCORED)]):
        yield "many_alternatives", many_alternatives(rows, styles)
    if (rows := with_depths(recovered))["order"].nunique() > 1:
        yield "rank_gains", rank_gains(rows, styles)
    if len(rows := recovered[recovered.groupby(PROBLEM)["seed"].transform("nunique") > 1]):
        yield "spread", spread(rows, styles)
    for name, column in (("time_against_n", "seconds"), ("rmse_against_n", "rmse")):
        if len(rows := simulated[simulated[column] > 0]):
            yield name, against_n(rows, column, styles)
    if timed:
        yield "error_against_time", error_against_time(frame, records, styles)
    if records and len(rows := fits[fits["rmse"].notna() & (fits["d"] <= FULLY_SCORED)]):
        largest = rows[rows["n"] == rows.groupby(["data", "d"])["n"].transform("max")]
        yield "true_against_estimated", true_against_estimated(largest, records, styles)
    if records and len(rows := fits.loc[[index for index in fits.index if records[index].losses]]):
        yield "loss_curves", loss_curves(rows, records, styles)
    if len(rows := fits[fits["fold"].notna()]):
        yield "held_out_scores", held_out_scores(rows, styles)
    if records and len(rows := fits.loc[[index for index in fits.index if records[index].curves]]):
        for number, (_, trials) in enumerate(rows.groupby(PROBLEM, sort=False), 1):
            suffix = f"_{number}" if number > 1 else ""
            yield f"price_response{suffix}", price_response(trials, records, styles)


def against_n(frame: pd.DataFrame, column: str, styles: Styles) -> Figure:
    """Averages over seeds as in the tables, with a band from the least to the greatest."""
    average = root_mean_square if column == "rmse" else "mean"
    groups = frame.groupby(["data", "d"], sort=False)
    figure, axes = panels(len(groups))
    chart = Chart(figure, styles)
    for panel, ((data, d), trials) in zip(axes, groups, strict=True):
        for label, rows in chart.shown(panel, trials).groupby("label", sort=False):
            sizes, line = rows.groupby("n"), styles.lines[label]
            centres, is_reference = sizes[column].agg(average), rows["status"].iloc[0] == "reference"
            if is_reference and len(centres) == 1:
                chart.references(panel, rows, "y")
                continue
            panel.plot(centres, **line, markevery=[])
            least, greatest = sizes[column].min(), sizes[column].max()
            panel.fill_between(centres.index, least, greatest, color=line["color"], alpha=0.12, lw=0)
            for n, sized in () if is_reference else sizes:
                chart.point(panel, sized, n, centres[n])
            chart.label(panel, label, rows, centres.index[-1], centres.iloc[-1])
        log_axis(panel, "x")
        log_axis(panel, "y")
        panel.set_xticks(_spaced(trials["n"]))
        room_on_the_right(panel)
        xlabel = with_caveats("number of choices", timing_caveat(trials) if column == "seconds" else "")
        panel.set(title=f"{wrapped_title(data)}\n{d} alternatives", xlabel=xlabel, ylabel=AXES[column])
    return chart.finish("A band runs from the least of the replications to the greatest.")


def _spaced(sizes: pd.Series) -> list[int]:
    """Those whose labels have room: each is a quarter of a logarithmic axis past the last."""
    kept, gap = [sizes.min()], (sizes.max() / sizes.min()) ** 0.25
    for n in sorted(sizes.unique())[1:]:
        if n >= gap * kept[-1]:
            kept.append(n)
    return kept


def error_against_time(frame: pd.DataFrame, records: Sequence[Record], styles: Styles) -> Figure:
    """A line through each fit's checkpoints, which ends in a marker at the estimate that it returned."""
    frame = frame[frame["label"] != "truth"].groupby(PROBLEM).filter(lambda rows: rows["seconds"].any())
    figure, groups = problem_panels(_first_paths(frame))
    chart = Chart(figure, styles)
    for panel, trials in groups:
        column = "rmse" if trials["rmse"].notna().any() else "log_score_out"
        for label, fits in chart.shown(panel, trials[trials["status"] == "ok"]).groupby("label", sort=False):
            paths = [pd.DataFrame(records[k].checkpoints if records else [fit]) for k, fit in fits.iterrows()]
            paths = [
                path[["seconds", column]] for path in paths if column in path
            ]  # only a probit has an RMSE
            for path in paths:
                panel.plot(path["seconds"], path[column], **styles.lines[label], markevery=[-1], alpha=0.85)
            if paths:
                chart.label(panel, label, fits, *np.transpose([path.iloc[-1] for path in paths]))
        chart.references(panel, trials, "y")
        panel.margins(0.1)
        log_axis(panel, "x")
        if column == "rmse":
            log_axis(panel, "y")
        panel.set(xlabel=with_caveats(AXES["seconds"], timing_caveat(trials)), ylabel=AXES[column])
    return chart.finish("A line is one replication, and ends at the estimate that the fit returned.")


def _first_paths(frame: pd.DataFrame) -> pd.DataFrame:
    return frame.groupby([*PROBLEM, "label"]).head(_MOST_PATHS)


def true_against_estimated(frame: pd.DataFrame, records: Sequence[Record], styles: Styles) -> Figure:
    """For each problem, its first seed: coefficients, variances, covariances and correlations."""
    groups = frame.drop_duplicates([*PROBLEM, "label"]).groupby(PROBLEM, sort=False)
    figure, axes = panel_rows(len(groups), len(_PARTS))
    figure.set_size_inches(3.5 * len(_PARTS), 3.2 * len(groups))
    chart = Chart(figure, styles)
    for row_axes, (problem, trials) in zip(axes, groups, strict=True):
        for index, label in chart.shown(row_axes[0], trials)["label"].items():
            truth, estimate = (_parts(records[index], key) for key in ("truth", "estimate"))
            for panel, x, y in zip(row_axes, truth, estimate, strict=True):
                panel.plot(x, y, **styles.lines[label], linestyle="", markersize=3.5, alpha=0.7, mew=0)
                worst = np.argsort(-abs(y - x))[:1]
                chart.label(panel, label, trials, x[worst], y[worst])
        for panel, part in zip(row_axes, _PARTS, strict=True):
            ends = [*panel.get_xlim(), *panel.get_ylim()]
            span = min(ends), max(ends)
            panel.plot(span, span, color="0.4", linewidth=0.8, zorder=0.9)
            panel.locator_params(nbins=5)
            panel.set(xlim=span, ylim=span, title=panel_title(*problem))
            panel.set(xlabel=f"true {part}", ylabel=f"estimated {part}")
    return chart.finish("An estimator is named at its largest error, and keeps its colour and marker.")


def _parts(record: Record, key: str) -> tuple[np.ndarray, ...]:
    rows, columns = np.tril_indices(record.problem.d - 1)
    p = np.flatnonzero(np.char.startswith(record.parameters["parameter"], "cov."))[-len(rows)]
    coef, cov, _ = np.split(np.array(record.parameters[key], float), [p, p + len(rows)])
    variances, off = cov[rows == columns], rows != columns
    return coef, variances, cov[off], (cov / np.sqrt(variances[rows] * variances[columns]))[off]


def loss_curves(frame: pd.DataFrame, records: Sequence[Record], styles: Styles) -> Figure:
    figure, groups = problem_panels(_first_paths(frame))
    chart = Chart(figure, styles)
    for panel, trials in groups:
        for label, fits in chart.shown(panel, trials).groupby("label", sort=False):
            paths = [np.array(records[index].losses, dtype=float) for index in fits.index]
            for path in paths:
                panel.plot(*path.T, color=styles.colour(label), alpha=0.85)
            chart.label(panel, label, fits, *np.transpose([path[-1] for path in paths]))
        panel.set(xlabel="step of the optimiser", ylabel="training loss per choice")
        room_on_the_right(panel)
    return chart.finish("A line is one replication.")


def price_response(frame: pd.DataFrame, records: Sequence[Record], styles: Styles) -> Figure:
    """A row for the price that moves and a column for the probability: the mean and range over the folds."""
    curves = pd.concat(
        [pd.DataFrame(records[index].curves).assign(label=label) for index, label in frame["label"].items()]
    )
    variable = curves["variable"].iloc[-1]
    groups = curves[curves["variable"] == variable].groupby(["changed", "alternative"], sort=False)
    figure, axes = panels(len(groups), columns=round(len(groups) ** 0.5))
    chart = Chart(figure, styles)
    shown = chart.shown(axes[0], frame)["label"]
    for panel, ((changed, alternative), points) in zip(axes, groups, strict=True):
        for label, series in points[points["label"].isin(shown)].groupby("label", sort=False):
            folds, colour = series.groupby("price")["probability"], styles.colour(label)
            panel.plot(means := folds.mean(), **styles.lines[label], markevery=[0, -1])
            panel.fill_between(means.index, folds.min(), folds.max(), color=colour, alpha=0.12, lw=0)
            chart.label(panel, label, frame, means.index[[-1, 0]], means.iloc[[-1, 0]])
        panel.set_xlabel(f"{variable} of {changed} (the data's units)")
        panel.set_ylabel(f"probability of {alternative}")
        room_on_the_right(panel)
    figure.suptitle(panel_title(*frame[PROBLEM].iloc[0]))
    return chart.finish("A band runs from the least of the folds to the greatest.")


def held_out_scores(frame: pd.DataFrame, styles: Styles) -> Figure:
    """For real data: a point for each fold, over a box once there are enough folds to make one."""
    groups = frame.groupby(PROBLEM, sort=False)
    figure, axes = panel_rows(len(groups), len(_SCORES))
    chart = Chart(figure, styles)
    for row_axes, (problem, fits) in zip(axes, groups, strict=True):
        trials = chart.shown(row_axes[0], fits)
        palette = {label: styles.colour(label) for label in trials["label"]}
        by_label = {"data": trials, "y": "label", "hue": "label", "palette": palette, "legend": False}
        for panel, column in zip(row_axes, _SCORES, strict=True):
            if trials["label"].value_counts().min() >= 5:
                sns.boxplot(**by_label, x=column, ax=panel, fill=False, showfliers=False)
            sns.stripplot(**by_label, x=column, ax=panel, jitter=False)
            panel.locator_params(axis="x", nbins=4)
            panel.set(title=panel_title(*problem), xlabel=AXES[column], ylabel="")
            panel.set_yticks(range(len(palette)), [chart.name(label, trials) for label in palette])
            panel.tick_params(labelleft=panel is row_axes[0])
    return chart.finish(
        "A point is one fold. A higher log score or hit rate is better, and a lower Brier score."
    )
