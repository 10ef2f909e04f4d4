"""Rankings, simulated and real."""

import pandas as pd

from benchmarks.reports.summary import root_mean_square

from .rows import Rows, Tables, by_label, gains_on_the_logit, published

_DEPTHS = "first choices", "the best and the worst", "the top 3", "full rankings"
_RANKED = {
    "Dublin West": "d_dublin",
    "APA": "d_apa",
    "Game": "Game",
    "japan": "japan",
    "NASCAR": "nascar",
    "MaxDiff": "vdata",
}


def tables() -> Tables:
    paper = published("paper")
    yield "results/rankings.md", "depths", _depths(paper.query("d == 8 and n == 4000"))
    rivals = "logit-mixture", "msm:cov=independent", "msm"
    yield "results/rankings.md", "real-rankings", gains_on_the_logit(paper, _RANKED, rivals)


def _depths(simulated: pd.DataFrame) -> Rows:
    def cell(fits: pd.DataFrame) -> str:
        cover = f", {fits['coverage'].mean():.1%}" if fits["coverage"].notna().any() else ""
        return f"{root_mean_square(fits['rmse']):.4f}{cover}"

    orders = simulated["order"].astype(object).fillna(_DEPTHS[0])
    columns = {depth: simulated[orders == depth] for depth in _DEPTHS}
    return by_label(("floor", "msm", "msl", "gibbs", "logit"), columns, cell)
