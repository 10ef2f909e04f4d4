"""Write the docs' tables of results from the published records: `python tools/results_tables.py`."""

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.reports.comparisons import problems
from benchmarks.reports.doc_tables import markdown_table, write_into
from benchmarks.reports.frames import arranged, results_frame
from benchmarks.reports.notes import mark_of
from benchmarks.reports.paired import LOG_SCORE, Comparison, compare_pairs, difference, pair
from benchmarks.reports.summary import root_mean_square
from benchmarks.trials.records import load_records

ROOT = Path(__file__).parents[1]
_MIXED = "msm:random=all"
_SIMULATED = (
    *("3, 300", "3, 5000", "10, 1e5", "20, 1e5", "20, 1e6"),
    *("4, 800, 200 households", "4, 4000, 200 households", "4, 4e4, 2000 households"),
    *("5, 2e4, heavy tails", "5, 2e4, logit errors"),
)
_PANELS = "yogurt", "catsup", "cracker", "margarine", "complete-journey"
_ON_PANELS = "logit", "msm", "loyalty-logit", "xlogit", "r-bayesm-mixed", "gibbs:random=all,iterations=10000"
_ON_NESTS = "logit", "nested-logit", "nested-logit, wrong nests", "msm"
_NESTED = {"factor": "A nested logit", "nested": "A nested probit", "dense": "A probit with no nests"}
_TRUTHS = "market0", "market2", "market-ar1"
_SAMPLED = "hmc", "gibbs", "msm", "cvi-debiased", "msl", "lmn", "ep-em", "cvi"
_TWO, _AUTO, _DIAGONAL = "msm:cov=factor,factors=2", "msm:cov=factor", "msm:cov=diagonal"

Rows = list[list[str]]


def tables() -> Iterator[tuple[Path, str, str]]:
    """Each one's page, its name there, and its text."""
    paper, markets, posteriors, nests = (
        arranged(results_frame(load_records(ROOT / "results" / name / "records")))
        for name in ("paper", "markets", "posteriors", "nests")
    )
    sizes = {f"d = {d}": fits for d, fits in paper.query("family == 'market2'").groupby("d")}
    truths = {f"`{name}`": markets.query(f"family == '{name}' and d == 50") for name in _TRUTHS}
    sized = "floor", _TWO, _AUTO, _DIAGONAL, "msm", "logit", "lmn:factors=2,epsilon=1e-6"
    varied = "floor", "logit", _DIAGONAL, _TWO, "msm:cov=factor,factors=4", _AUTO
    exact = posteriors.dropna(subset="posterior_error").sort_values(["family", "d"])
    samples = {f"d = {d}": fits for d, fits in exact.query("fold.isna()").groupby("d")}
    samples |= dict(list(exact.query("fold.notna()").groupby("data")))
    made_by = {name: nests[nests["family"] == family] for family, name in _NESTED.items()}
    for page, name, rows in (
        ("README.md", "simulated", _simulated_margins(paper)),
        ("README.md", "real", _real_margins(paper)),
        ("docs/panels.md", "real-panels", _real_panels(paper)),
        ("docs/results.md", "posteriors", _by_label(_SAMPLED, samples, _distance)),
        ("docs/estimators.md", "nests", _by_label(_ON_NESTS, made_by, _points)),
        ("docs/factors.md", "sizes", _by_label(sized, sizes, _errors)),
        ("docs/factors.md", "truths", _by_label(varied, truths, _errors)),
        ("docs/factors.md", "real-markets", _real_markets(markets)),
    ):
        yield ROOT / page, name, markdown_table(rows)


def _against_best(frame: pd.DataFrame, data: str, label: str) -> tuple[pd.DataFrame, str, Comparison]:
    """The trials, the most accurate rival's name, and `label`'s comparison with it."""
    ((_, trials, measure, ranked),) = problems(frame[frame["data"] == data])
    best = ranked.index.drop(label)[0]
    name = f"`{best}`{mark_of(best, trials).strip()}"
    return trials, name, compare_pairs(pair(trials, label, best), measure)


def _simulated_margins(paper: pd.DataFrame) -> Rows:
    rows = [["d, n", "From", "Most accurate rival", "`msm`'s error against it", "Times as fast"]]
    for problem in _SIMULATED:
        d, n, *words = problem.split(", ")
        sized, data = paper.query(f"d == {d} and n == {n}"), ", ".join(["all families", *words, "new truths"])
        _, rival, found = _against_best(sized, data, _MIXED if "households" in data else "msm")
        error = "{:+.0f}% ({:+.0f} to {:+.0f})".format(*100 * np.expm1(found.loss))
        speed = "{} ({} to {})".format(*map(_two_digits, np.exp(found.time.reversed())))
        rows.append([problem, found.evidence.text, rival, error, speed])
    return rows


def _real_margins(paper: pd.DataFrame) -> Rows:
    rows = [["Panel", "Gain on the logit", "Most accurate rival", "Gain on it", "Times as fast"]]
    for panel in ("yogurt", "margarine", "complete-journey"):
        trials, rival, found = _against_best(paper, f"{panel}, last choices", _MIXED)
        gain = compare_pairs(pair(trials, _MIXED, "logit"), LOG_SCORE).loss.reversed().text("+.2f")
        speed = _two_digits(np.exp(-found.time.mean))
        rows.append([f"`{panel}`", gain, rival, found.loss.reversed().text("+.3f"), speed])
    return rows


def _real_panels(paper: pd.DataFrame) -> Rows:
    """The best score is bold, and a fit with tastes has its time."""
    labels = [*_ON_PANELS, _MIXED]
    rows = [["Panel", *(f"`{label}`" for label in labels)]]
    for panel in _PANELS:
        fits = paper[paper["data"] == f"{panel}, last choices"].set_index("label").loc[labels]
        scores = fits["log_score_out"]
        cells = [f"**{score:.3f}**" if score == scores.max() else f"{score:.3f}" for score in scores]
        times = [f" ({_seconds(seconds)})" * (k > 2) for k, seconds in enumerate(fits["seconds"])]
        rows.append([f"`{panel}`", *map(str.__add__, cells, times)])
    return rows


def _real_markets(markets: pd.DataFrame) -> Rows:
    names = "JapaneseFDI", "complete-journey:products=50 by household"
    rows = [["Less the logit", *(f"`{name}`" for name in names)]]
    for label in ("msm:cov=independent", _DIAGONAL, _TWO, _AUTO):
        pairs = (pair(markets[markets["data"].str.startswith(name)], label, "logit") for name in names)
        rows.append([f"`{label}`", *(difference(both, "log_score_out").text("+.3f") for both in pairs)])
    return rows


def _by_label(
    labels: Sequence[str], columns: dict[str, pd.DataFrame], cell: Callable[[pd.DataFrame], str]
) -> Rows:
    rows = [["Estimator", *columns]]
    for label in labels:
        found = (trials[trials["label"] == label] for trials in columns.values())
        rows.append([f"`{label}`", *(cell(fits) if len(fits) else "" for fits in found)])
    return rows


def _errors(fits: pd.DataFrame) -> str:
    text = f"{root_mean_square(fits['rmse']):.3f}"
    if fits["seconds"].notna().any():
        text += f", {1000 * fits['divergence'].mean():.1f} ({_seconds(fits['seconds'].mean())})"
    return text + "†" * bool(fits["capped"].any())


def _points(fits: pd.DataFrame) -> str:
    return f"{100 * root_mean_square(fits['probability_error']):.2f}"


def _distance(fits: pd.DataFrame) -> str:
    (fit,) = fits.itertuples()
    return f"{fit.posterior_error:.2f}, {fit.sd_ratio:.2f}" + "†" * (not fit.converged)


def _seconds(seconds: float) -> str:
    return f"{seconds:.{int(seconds < 10)}f} s"


def _two_digits(ratio: float) -> str:
    return f"{float(f'{ratio:.2g}'):g}"


if __name__ == "__main__":
    for table in tables():
        write_into(*table)
