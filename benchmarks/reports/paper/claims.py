"""The paper's findings, each measured on our records and judged by a fixed rule, on every family."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from benchmarks.reports.frames import REPLICATION
from benchmarks.reports.judgements import SETTLING, SPEED_FACTOR, UNDECIDED, Outlook, need
from benchmarks.reports.notes import key_to_marks, mark
from benchmarks.reports.paired import Evidence, Interval, difference, evidence, interval, log_ratio, pair
from benchmarks.reports.paper.published import INTERVALS, METHODS, PASTA_MINUTES, SCHEMES
from benchmarks.reports.paper.stand_ins import grid, market
from benchmarks.reports.table_formats import Column, ReportTable, cell
from benchmarks.trials.records import Record

_BOOTSTRAP = "cvi:bootstrap=50"
_CLEAR, _SIMILAR = 1.05, 2.0  # factors: by which a ratio must differ from 1, and may differ from the paper's
_SAME_SCORE, _SAME_PROBABILITY = 0.005, 0.02
_M, _SMALL = 1_000_000, (3, 5000)

_Cell = tuple[str, int, int]  # a label, d and n
_Judge = Callable[[float], str]  # the verdict on a value
# What is claimed, and the column and the two cells whose ratio shows it.
_RATIOS: list[tuple[str, str, _Cell, _Cell]] = [
    ("The combined scheme beats STE", "rmse", ("cvi", *_SMALL), ("cvi:argmax=ste", *_SMALL)),
    ("The combined scheme beats Gumbel-softmax", "rmse", ("cvi", *_SMALL), ("cvi:argmax=gumbel", *_SMALL)),
    ("CVI beats MCMC at d = 3", "rmse", ("cvi", *_SMALL), ("gibbs", *_SMALL)),
    ("CVI beats LM-N at d = 3", "rmse", ("cvi", *_SMALL), ("lmn", *_SMALL)),
    ("CVI's bootstrap varies less than MCMC", "interval_width", (_BOOTSTRAP, *_SMALL), ("gibbs", *_SMALL)),
    ("MCMC beats CVI at d = 10, n = 1e5", "rmse", ("gibbs", 10, 100_000), ("cvi", 10, 100_000)),
    ("CVI beats LM-N at d = 10, n = 1e6", "rmse", ("cvi", 10, _M), ("lmn", 10, _M)),
    ("CVI beats LM-N at d = 20, n = 1e6", "rmse", ("cvi", 20, _M), ("lmn", 20, _M)),
    ("LM-N gets worse from d = 10 to 20, at n = 1e6", "rmse", ("lmn", 20, _M), ("lmn", 10, _M)),
    ("LM-N is slower than CVI at d = 10, n = 1e6", "seconds", ("lmn", 10, _M), ("cvi", 10, _M)),
    ("LM-N is slower than CVI at d = 20, n = 1e6", "seconds", ("lmn", 20, _M), ("cvi", 20, _M)),
    ("MCMC is slower than CVI at d = 10, n = 1e6", "seconds", ("gibbs", 10, _M), ("cvi", 10, _M)),
]
_NOUNS = {"rmse": "RMSEs", "seconds": "times", "interval_width": "the intervals' widths"}
_OF_TIMES = f"ratio of {_NOUNS['seconds']}"


class _Row(NamedTuple):
    claim: str
    measure: str
    paper: str
    ours: str = ""
    basis: str = ""
    reproduced: str = "not run"
    settle: str = ""
    holds_on: str = ""
    fails_on: str = ""

    def judged(self, found: Interval, judge: _Judge, basis: Evidence) -> "_Row":
        row = self._replace(basis=basis.text, reproduced=borne_out(found, judge))
        if row.reproduced != UNDECIDED:
            return row

        def settled(outlook: Outlook) -> bool:
            factor = outlook.time if self.measure == _OF_TIMES else outlook.loss
            return borne_out(found.narrowed(factor), judge) != UNDECIDED

        return row._replace(settle=need(basis, settled).text)


def claims_table(frame: pd.DataFrame, records: Sequence[Record]) -> ReportTable:
    note = (
        f"A ratio reproduces if it is on the paper's side of 1 by {_CLEAR - 1:.0%}, or for times by a factor "
        f"of {SPEED_FACTOR}, and within a factor of {_SIMILAR:g} of the paper's; if only the first holds, it "
        "does so in direction. The verdict is undecided unless the paired 95% interval bears it out. "
        f"{SETTLING} A family has too few replications for an interval of its own, and is placed by its "
        f"mean. {key_to_marks()}"
    )
    fits = frame[frame["status"] == "ok"]
    rows = [*_simulated(grid(fits)), *_empirical(market(fits), records)]
    headings = ["the paper finds", "measure", "paper", "ours", "from", "reproduced"]
    headings += ["to settle", "holds on", "fails on"]
    columns = [Column(key, heading) for key, heading in zip(_Row._fields, headings, strict=True)]
    return ReportTable("claims", "What reproduces", note, pd.DataFrame(rows), columns)


def verdict(ours: float, paper: float, clear: float = _CLEAR) -> str:
    """Both are logarithms of ratios. Ours must differ from 1 by the factor `clear`."""
    if ours * np.sign(paper) < np.log(clear):
        return "no"
    return "yes" if abs(ours - paper) <= np.log(_SIMILAR) else "in direction"


def borne_out(found: Interval, judge: _Judge) -> str:
    """The verdict on the mean, if it holds or fails alike across the interval."""
    if np.isnan(found.lower):
        return UNDECIDED
    verdicts = {judge(value) == "no" for value in np.linspace(found.lower, found.upper, 51)}
    return judge(found.mean) if len(verdicts) == 1 else UNDECIDED


def _published() -> pd.DataFrame:
    """By cell. Our bootstrap stands beside the paper's CVI."""
    rows = pd.concat([METHODS, SCHEMES]).drop_duplicates(["label", "d", "n"])
    widths = (INTERVALS["paper_upper"] - INTERVALS["paper_lower"]).groupby(INTERVALS["estimator"]).mean()
    rows["interval_width"] = rows["label"].map(widths).where(rows["d"] == 3)
    twins = rows[rows["label"] == "cvi"].assign(label=_BOOTSTRAP)
    return pd.concat([rows, twins]).set_index(["label", "d", "n"]).sort_index()


def _simulated(fits: pd.DataFrame) -> Iterator[_Row]:
    paper = _published()

    def ratio_rows(
        claim: str, column: str, top: _Cell, bottom: _Cell, steady: bool = False
    ) -> Iterator[_Row]:
        theirs = np.log(paper.loc[top, column] / paper.loc[bottom, column])
        row = _Row(claim, f"ratio of {_NOUNS[column]}", cell(np.exp(theirs), "ratio"))
        sided = partial(verdict, paper=theirs, clear=SPEED_FACTOR if column == "seconds" else _CLEAR)
        judge = partial(_within, most=np.log(_SIMILAR)) if steady else sided
        return _judged(row, fits, [top, bottom], column, lambda pair: np.log(pair[0] / pair[1]), judge, True)

    for entry in _RATIOS:
        yield from ratio_rows(*entry)
    for what, column in (("time", "seconds"), ("RMSE", "rmse")):
        claim = f"CVI's {what} changes less than twofold from n = 1e5 to 1e6, at d = 20"
        yield from ratio_rows(claim, column, ("cvi", 20, _M), ("cvi", 20, 100_000), steady=True)
    for size, place in ((_SMALL, "d = 3"), ((10, _M), "d = 10, n = 1e6")):
        cells = [(label, *size) for label in ("cvi", "gibbs", "lmn")]
        most = max(theirs := np.ptp(paper.loc[cells, "log_score_out"].to_numpy()), _SAME_SCORE)
        measure = f"range of held-out log scores; at most {most:.3f}"
        row = _Row(f"The three predict alike at {place}", measure, f"{theirs:.3f}")
        judge = partial(_within, most=most)
        yield from _judged(row, fits, cells, "log_score_out", partial(np.ptp, axis=0), judge, False)


def _judged(
    row: _Row,
    fits: pd.DataFrame,
    cells: Sequence[_Cell],
    column: str,
    statistic: Callable[[np.ndarray], np.ndarray],
    judge: _Judge,
    ratio: bool,
) -> Iterator[_Row]:
    """A row for each kind of truth that has all the `cells`. Their replications are matched by number."""
    keys = ["data", "family", "truth", *REPLICATION]
    parts = [fits[(fits["label"] == label) & (fits["d"] == d) & (fits["n"] == n)] for label, d, n in cells]
    matched = parts[0][keys]
    for k, part in enumerate(parts):
        matched = matched.merge(part.reindex(columns=[*keys, column]).rename(columns={column: k}))
    matched["value"] = statistic(matched[list(range(len(cells)))].to_numpy(float).T) if len(matched) else []
    if not len(matched := matched.dropna(subset="value")):
        yield row
    for data, trials in matched.groupby("data"):
        found, used = interval(trials["value"]), pd.concat(parts).merge(trials[keys])
        is_papers = (trials["truth"] == 0) & (data == "factor") & (cells[0][1] == 3)
        names = trials["family"].mask(is_papers, "the paper's parameters")
        holds = trials["value"].groupby(names).mean().map(judge) != "no"
        yield row.judged(found, judge, evidence(trials))._replace(
            ours=found.text("ratio" if ratio else ".4f", ratio) + mark(used),
            holds_on=", ".join(holds.index[holds]),
            fails_on=", ".join(holds.index[~holds]),
        )


def _empirical(fits: pd.DataFrame, records: Sequence[Record]) -> Iterator[_Row]:
    """The paper's pasta data are not ours."""
    if len(pairs := pair(fits, "cvi", "lmn")) < 2:
        yield _Row("Its findings on the pasta market", "", "")
        return
    name, marks = fits["data"].iloc[0], mark(fits[fits["label"].isin(["cvi", "lmn"])])

    def judged(row: _Row, ours: str, found: Interval, judge: _Judge, folds: pd.DataFrame = pairs) -> _Row:
        row = row.judged(found, judge, evidence(folds))
        place = {"no": {"fails_on": name}, UNDECIDED: {}}.get(row.reproduced, {"holds_on": name})
        return row._replace(ours=ours, **place)

    for score, column, sign in (("hit rate", "hit_rate_out", 1), ("Brier score", "brier_out", -1)):
        found = difference(pairs, column)
        row = _Row(f"CVI has a better {score} than LM-N", "CVI less LM-N", "significant")
        yield judged(row, found.text("+.4f") + marks, found, partial(_on_side, sign=sign))
    found, theirs = log_ratio(pairs, "seconds").reversed(), PASTA_MINUTES["lmn"] / PASTA_MINUTES["cvi"]
    row = _Row("LM-N is slower than CVI on a real market", _OF_TIMES, cell(theirs, "ratio"))
    slower = partial(verdict, paper=np.log(theirs), clear=SPEED_FACTOR)
    row = judged(row, found.text("ratio", True) + marks, found, slower)
    cut = row._replace(reproduced=UNDECIDED, settle="a longer time budget", holds_on="", fails_on="")
    yield cut if "†" in marks else row
    three = fits[fits["label"].isin(PASTA_MINUTES)]
    three = three[three.groupby("fold")["label"].transform("nunique") == len(PASTA_MINUTES)]
    row = _Row("The three give the same price curves", f"largest gap; at most {_SAME_PROBABILITY}", "a plot")
    gaps = [
        np.ptp([records[index].curves["probability"] for index in fits.index], axis=0).max()
        for _, fits in three.groupby("fold")
    ]
    found, judge = interval(pd.Series(gaps, dtype=float)), partial(_within, most=_SAME_PROBABILITY)
    folds = three.drop_duplicates("fold")
    yield judged(row, found.text(".3f") + mark(three), found, judge, folds) if gaps else row


def _on_side(value: float, sign: int) -> str:
    return "yes" if sign * value > 0 else "no"


def _within(value: float, most: float) -> str:
    return "yes" if abs(value) <= most else "no"
