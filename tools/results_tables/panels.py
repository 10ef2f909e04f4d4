"""Households that differ: real panels, the shapes of tastes, and memory."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from benchmarks.reports.paired import LOG_SCORE, compare_pairs, difference, pair
from benchmarks.reports.summary import root_mean_square
from benchmarks.trials.titles import population_of
from benchmarks.trials.true_forms import TRUE_FORMS
from datagen.simulated.panels import POPULATIONS

from .rows import MIXED, Rows, Tables, published

_PANELS = "yogurt", "catsup", "cracker", "margarine", "complete-journey"
_ON_PANELS = "logit", "msm", "loyalty-logit", "xlogit", "r-bayesm-mixed", "gibbs:random=all,iterations=10000"


def tables() -> Tables:
    tastes = published("tastes")
    yield "results/panels.md", "real-panels", _real_panels(published("paper"))
    yield "results/tastes.md", "populations", _populations(tastes)
    yield "results/tastes.md", "normal-tastes", _normal_tastes(tastes)
    yield "results/tastes.md", "with-memory", _with_memory(tastes)


def _real_panels(paper: pd.DataFrame) -> Rows:
    """The best score is bold, and a fit with tastes has its time."""
    labels = [*_ON_PANELS, MIXED]
    rows = [["Panel", *(f"`{label}`" for label in labels)]]
    for panel in _PANELS:
        fits = paper[paper["data"] == f"{panel}, last choices"].set_index("label").loc[labels]
        scores = fits["log_score_out"]
        cells = [f"**{score:.3f}**" if score == scores.max() else f"{score:.3f}" for score in scores]
        times = [f" ({_seconds(seconds)})" * (k > 2) for k, seconds in enumerate(fits["seconds"])]
        rows.append([f"`{panel}`", *map(str.__add__, cells, times)])
    return rows


def _seconds(seconds: float) -> str:
    return f"{seconds:.{int(seconds < 10)}f} s"


def _kinds(tastes: pd.DataFrame) -> Iterator[tuple[str, pd.DataFrame, str]]:
    """Each simulated panel's name, its trials, and the label of the fit that has the truth's form."""
    for kind, words in POPULATIONS.items():
        if len(trials := tastes[tastes["data"].map(population_of) == words]):
            yield words.capitalize(), trials, TRUE_FORMS[kind]


def _populations(tastes: pd.DataFrame) -> Rows:
    rows = [["Truth", "Fit", "RMSE, times the floor", "Coverage", "The same, of the tastes alone"]]
    for name, trials, label in _kinds(tastes):
        floors = trials[trials["label"] == "floor"].dropna(subset="rmse")
        fits = trials[trials["label"] == label]
        paired = fits[fits["truth"].isin(floors["truth"])]
        whole, alone = (
            root_mean_square(paired[column]) / root_mean_square(floors[column])
            for column in ("rmse", "rmse_population")
        )
        cover, own = fits["coverage"].mean(), fits["coverage_population"].mean()
        population = "" if np.isnan(own) else f"{alone:.2f}, {own:.1%}"
        rows.append([name, f"`{label}`", f"{whole:.2f}", f"{cover:.1%}", population])
    return rows


def _normal_tastes(tastes: pd.DataFrame) -> Rows:
    rows = [["Truth", "Log score that normal tastes lose"]]
    for name, trials, label in _kinds(tastes):
        if label != MIXED and MIXED in set(trials["label"]):
            rows.append([name, difference(pair(trials, label, MIXED), "log_score_out").text(".4f")])
    return rows


def _with_memory(tastes: pd.DataFrame) -> Rows:
    rivals = "logit", "loyalty-logit", "xlogit", "r-bayesm-mixed", "r-bayesm-mixed:classes=3", MIXED
    panels = [tastes[tastes["data"].str.startswith(panel)] for panel in _PANELS]
    scores = (fits.loc[fits["label"] == "chosen", "log_score_out"].item() for fits in panels)
    rows = [["", *(f"`{panel}`" for panel in _PANELS)], ["Our score", *(f"{score:.3f}" for score in scores)]]
    for rival in rivals:
        pairs = (pair(fits, "chosen", rival) if rival in set(fits["label"]) else None for fits in panels)
        found = (None if both is None else compare_pairs(both, LOG_SCORE) for both in pairs)
        gains = ("not run" if each is None else each.loss.reversed().text("+.3f") for each in found)
        rows.append([f"Gain on `{rival}`", *gains])
    return rows
