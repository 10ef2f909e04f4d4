"""The paper's findings, each measured on our records and judged by a fixed rule."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from benchmarks.reports.comparisons import difference, pair
from benchmarks.reports.paper.published import METHODS, PASTA_MINUTES, SCHEMES
from benchmarks.reports.paper.side_by_side import interval_frame
from benchmarks.reports.summary import summary_frame
from benchmarks.reports.table_formats import Column, Table, cell
from benchmarks.trials.records import Record

PASTA, USUAL_STEPS = "pasta-simulated", "lmn:epsilon=1e-6"
_CLEAR, _SIMILAR = 1.05, 2.0  # factors: by which a ratio must differ from 1, and may differ from the paper's
_SAME_SCORE, _SAME_PROBABILITY = 0.005, 0.02
_M, _SMALL = 1_000_000, (3, 5000)

_Cell = tuple[str, int, int]  # a label, d and n
# What is claimed, and the column and the two cells whose ratio shows it.
_RATIOS: list[tuple[str, str, _Cell, _Cell]] = [
    ("The combined scheme beats STE", "rmse", ("cvi", *_SMALL), ("cvi:argmax=ste", *_SMALL)),
    ("The combined scheme beats Gumbel-softmax", "rmse", ("cvi", *_SMALL), ("cvi:argmax=gumbel", *_SMALL)),
    ("CVI beats MCMC at d = 3", "rmse", ("cvi", *_SMALL), ("gibbs", *_SMALL)),
    ("CVI beats LM-N at d = 3", "rmse", ("cvi", *_SMALL), ("lmn", *_SMALL)),
    ("MCMC beats CVI at d = 10, n = 1e5", "rmse", ("gibbs", 10, 100_000), ("cvi", 10, 100_000)),
    ("CVI beats LM-N at d = 10, n = 1e6", "rmse", ("cvi", 10, _M), ("lmn", 10, _M)),
    ("CVI beats LM-N at d = 20, n = 1e6", "rmse", ("cvi", 20, _M), ("lmn", 20, _M)),
    ("The same, with ADADELTA's usual steps in LM-N", "rmse", ("cvi", 20, _M), (USUAL_STEPS, 20, _M)),
    ("LM-N gets worse from d = 10 to 20, at n = 1e6", "rmse", ("lmn", 20, _M), ("lmn", 10, _M)),
    ("LM-N is slower than CVI at d = 10, n = 1e6", "seconds", ("lmn", 10, _M), ("cvi", 10, _M)),
    ("LM-N is slower than CVI at d = 20, n = 1e6", "seconds", ("lmn", 20, _M), ("cvi", 20, _M)),
    ("MCMC is slower than CVI at d = 10, n = 1e6", "seconds", ("gibbs", 10, _M), ("cvi", 10, _M)),
]


class _Row(NamedTuple):
    claim: str
    measure: str
    paper: str
    ours: str
    reproduced: str


def claims_table(frame: pd.DataFrame, records: Sequence[Record]) -> Table:
    note = (
        f"A ratio reproduces if it is on the paper's side of 1 by {_CLEAR - 1:.0%}, and within a factor of "
        f"{_SIMILAR:g} of the paper's; if only the first holds, it does so in direction. A dagger marks a "
        "figure in which a fit hit its time budget."
    )
    rows = [*_simulated(frame), _spread(frame, records), *_empirical(frame, records)]
    columns = [Column("claim", "the paper finds"), *(Column(key, key) for key in _Row._fields[1:])]
    return Table("claims", "What reproduces", note, pd.DataFrame(rows), columns)


def verdict(ours: float, paper: float) -> str:
    if np.isnan(ours):
        return "not run"
    if np.log(ours) * np.sign(np.log(paper)) < np.log(_CLEAR):
        return "no"
    return "yes" if abs(np.log(ours / paper)) <= np.log(_SIMILAR) else "in direction"


def _lookup(table: pd.DataFrame) -> Callable[[_Cell, str], float]:
    rows = (
        table[table["data"] == "factor"].drop_duplicates(["label", "d", "n"]).set_index(["label", "d", "n"])
    )
    return lambda key, column: float(rows[column].get(key, np.nan))


def _simulated(frame: pd.DataFrame) -> Iterator[_Row]:
    published = pd.concat([METHODS, SCHEMES, METHODS[METHODS["label"] == "lmn"].assign(label=USUAL_STEPS)])
    ours, paper = _lookup(summary_frame(frame)), _lookup(published)

    def ratio_row(claim: str, column: str, top: _Cell, bottom: _Cell, judge: Callable[..., str]) -> _Row:
        own, theirs = (source(top, column) / source(bottom, column) for source in (ours, paper))
        capped = " †" * (ours(top, "capped") + ours(bottom, "capped") > 0)
        measure = "ratio of RMSEs" if column == "rmse" else "ratio of times"
        return _Row(claim, measure, _short(theirs), _short(own) + capped, judge(own, theirs))

    for entry in _RATIOS:
        yield ratio_row(*entry, verdict)
    for what, column in (("time", "seconds"), ("RMSE", "rmse")):
        claim = f"CVI's {what} changes less than twofold from n = 1e5 to 1e6, at d = 20"
        cells = ("cvi", 20, _M), ("cvi", 20, 100_000)
        yield ratio_row(claim, column, *cells, lambda own, _: _within(abs(np.log(own)), np.log(_SIMILAR)))
    for size, place in ((_SMALL, "d = 3"), ((10, _M), "d = 10, n = 1e6")):
        own, theirs = (
            float(np.ptp([source((label, *size), "log_score_out") for label in ("cvi", "gibbs", "lmn")]))
            for source in (ours, paper)
        )
        most = max(theirs, _SAME_SCORE)
        measure = f"range of held-out log scores; at most {most:.3f}"
        yield _Row(
            f"The three predict alike at {place}",
            measure,
            f"{theirs:.3f}",
            cell(own, ".3f"),
            _within(own, most),
        )


def _spread(frame: pd.DataFrame, records: Sequence[Record]) -> _Row:
    errors = interval_frame(frame, records).groupby("estimator")[["std_error", "paper_std_error"]].mean()
    own, theirs = errors.reindex(["cvi"]).iloc[0] / errors.reindex(["gibbs"]).iloc[0]
    claim = "CVI's bootstrap varies less than MCMC's posterior"
    return _Row(claim, "ratio of mean SDs", _short(theirs), _short(own), verdict(own, theirs))


def _empirical(frame: pd.DataFrame, records: Sequence[Record]) -> Iterator[_Row]:
    """The paper's pasta data are real, and ours are simulated."""
    fits = frame[(frame["data"] == PASTA) & (frame["status"] == "ok")]
    if len(pairs := pair(fits, "cvi", "lmn")) < 2:
        yield _Row("Its findings on the pasta market", "", "", "", "not run")
        return
    capped = " †" * bool(pairs[["capped", "capped_other"]].any(axis=None))
    for name, column, sign in (("hit rate", "hit_rate_out", 1), ("Brier score", "brier_out", -1)):
        mean, lower, upper = difference(pairs, column)
        found = f"{mean:+.4f} ({lower:+.4f} to {upper:+.4f}){capped}"
        better = "yes" if min(sign * lower, sign * upper) > 0 else "no"
        yield _Row(
            f"CVI has a better {name} than LM-N on pasta",
            "CVI less LM-N, 95% interval",
            "significant",
            found,
            better,
        )
    own, theirs = (
        pairs["seconds_other"].mean() / pairs["seconds"].mean(),
        PASTA_MINUTES["lmn"] / PASTA_MINUTES["cvi"],
    )
    judged = "not tested" if capped else verdict(own, theirs)
    yield _Row(
        "LM-N is slower than CVI on pasta", "ratio of times", _short(theirs), _short(own) + capped, judged
    )
    first = fits[fits["label"].isin(PASTA_MINUTES)].drop_duplicates("label")
    gap = float(np.ptp([records[index].curves["probability"] for index in first.index], axis=0).max())
    measure = f"largest gap in a probability; at most {_SAME_PROBABILITY}"
    found = f"{gap:.3f}" + " †" * bool(first["capped"].any())
    yield _Row(
        "The three give the same price curves", measure, "a plot", found, _within(gap, _SAME_PROBABILITY)
    )


def _within(value: float, most: float) -> str:
    return "not run" if np.isnan(value) else "yes" if value <= most else "no"


def _short(ratio: float) -> str:
    return cell(ratio, ".2f" if ratio < 10 else ".0f")
