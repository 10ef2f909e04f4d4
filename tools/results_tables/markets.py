"""Many alternatives, simulated and real."""

import pandas as pd

from benchmarks.reports.paired import difference, pair
from benchmarks.reports.summary import root_mean_square

from .rows import Rows, Tables, by_label, published

_TRUTHS = "market0", "market2", "market-ar1"
_TWO, _AUTO, _DIAGONAL = "msm:cov=factor,factors=2", "msm:cov=factor", "msm:cov=diagonal"


def tables() -> Tables:
    markets = published("markets")
    sizes = {f"d = {d}": fits for d, fits in published("paper").query("family == 'market2'").groupby("d")}
    truths = {f"`{name}`": markets.query(f"family == '{name}' and d == 50") for name in _TRUTHS}
    sized = "floor", _TWO, _AUTO, _DIAGONAL, "msm", "logit", "lmn:factors=2,epsilon=1e-6"
    varied = "floor", "logit", _DIAGONAL, _TWO, "msm:cov=factor,factors=4", _AUTO
    yield "results/markets.md", "sizes", by_label(sized, sizes, _errors)
    yield "results/markets.md", "truths", by_label(varied, truths, _errors)
    yield "results/markets.md", "real-markets", _real_markets(markets)


def _errors(fits: pd.DataFrame) -> str:
    text = f"{root_mean_square(fits['rmse']):.3f}"
    if fits["seconds"].notna().any():
        text += f", {1000 * fits['divergence'].mean():.1f}"
    return text + "†" * bool(fits["capped"].any())


def _real_markets(markets: pd.DataFrame) -> Rows:
    names = "JapaneseFDI", "complete-journey:products=50 by household"
    rows = [["Less the logit", *(f"`{name}`" for name in names)]]
    for label in ("msm:cov=independent", _DIAGONAL, _TWO, _AUTO):
        pairs = (pair(markets[markets["data"].str.startswith(name)], label, "logit") for name in names)
        rows.append([f"`{label}`", *(difference(both, "log_score_out").text("+.3f") for both in pairs)])
    return rows
