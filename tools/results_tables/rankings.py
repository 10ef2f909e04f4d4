"""Rankings, simulated and real."""

import pandas as pd

from benchmarks.reports.paired import difference, pair
from benchmarks.reports.summary import root_mean_square

from .rows import Rows, Tables, by_label, published

_DEPTHS = "first choices", "the best and the worst", "the top 3", "full rankings"
# How the stored name of each file starts.
_RANKED = {
    "Dublin West": "d_dublin",
    "APA": "d_apa",
    "Game": "Game",
    "japan": "japan",
    "NASCAR": "nascar",
    "MaxDiff": "vdata",
}


def tables() -> Tables:
    yield "results/rankings.md", "depths", _depths(published("rankings"))
    yield "results/rankings.md", "real-rankings", _real_rankings(published("rankings"))


def _depths(rankings: pd.DataFrame) -> Rows:
    def cell(fits: pd.DataFrame) -> str:
        cover = f", {fits['coverage'].mean():.1%}" if fits["coverage"].notna().any() else ""
        return f"{root_mean_square(fits['rmse']):.4f}{cover}"

    simulated = rankings[rankings["fold"].isna()]
    orders = simulated["order"].astype(object).fillna(_DEPTHS[0])
    columns = {depth: simulated[orders == depth] for depth in _DEPTHS}
    return by_label(("floor", "msm", "msl", "gibbs", "logit"), columns, cell)


def _real_rankings(rankings: pd.DataFrame) -> Rows:
    labels = "logit-mixture", "msm:cov=independent", "msm"
    rows = [["Data", "`logit`'s score", *(f"Gain of `{label}`" for label in labels)]]
    for name, start in _RANKED.items():
        fits = rankings[rankings["data"].str.startswith(start)]
        pairs = (pair(fits, label, "logit") if label in set(fits["label"]) else None for label in labels)
        gains = ("" if both is None else difference(both, "log_score_out").text("+.3f") for both in pairs)
        rows.append([name, f"{fits.loc[fits['label'] == 'logit', 'log_score_out'].mean():.3f}", *gains])
    return rows
