"""The distance from exact posteriors, and the nested logit against the probit."""

import pandas as pd

from benchmarks.reports.summary import root_mean_square

from .rows import Tables, by_label, gains_on_the_logit, published

_SAMPLED = "hmc", "gibbs", "msm", "cvi-debiased", "msl", "lmn", "ep-em", "cvi"
_ON_NESTS = "logit", "nested-logit", "nested-logit, wrong nests", "msm"
_NESTED = {"factor": "A nested logit", "nested": "A nested probit", "dense": "A probit with no nests"}
_WITH_NESTS = {"`mode`": "mode", "`fishing`": "fishing", "`travelmode`": "travelmode", "Swissmetro": "swiss"}


def tables() -> Tables:
    exact = published("posteriors").dropna(subset="posterior_error").sort_values(["family", "d"])
    samples = {f"d = {d}": fits for d, fits in exact.query("fold.isna()").groupby("d")}
    samples |= dict(list(exact.query("fold.notna()").groupby("data")))
    yield "results/accuracy.md", "posteriors", by_label(_SAMPLED, samples, _distance)
    nests = published("paper").query("d == 6 and n == 20_000")
    made_by = {name: nests[nests["family"] == family] for family, name in _NESTED.items()}
    yield "results/accuracy.md", "nests", by_label(_ON_NESTS, made_by, _points)
    real = gains_on_the_logit(published("paper"), _WITH_NESTS, ("nested-logit", "msm"))
    yield "results/accuracy.md", "real-nests", real


def _distance(fits: pd.DataFrame) -> str:
    (fit,) = fits.itertuples()
    return f"{fit.posterior_error:.2f}, {fit.sd_ratio:.2f}" + "†" * (not fit.converged)


def _points(fits: pd.DataFrame) -> str:
    return f"{100 * root_mean_square(fits['probability_error']):.2f}"
