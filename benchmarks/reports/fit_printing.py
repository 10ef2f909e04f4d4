"""What `mnpbench fit` prints after the estimates."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from benchmarks.studies.fit_job import FitJob
from datagen.display.numbers import formatted, p_clause
from datagen.display.printout import Block

_TITLES = {
    "marginal_effects": "Average marginal effects: change in probability for a unit rise",
    "elasticities": "Elasticities: % change in share for a 1% rise",
    "willingness_to_pay": "Willingness to pay for one more unit, in units of {job.wtp}. A negative value is "
    "what people would pay to avoid it.",
    "shares": "Market shares{tastes}",
    "surplus": "Change in consumer surplus for a case, in units of {job.surplus}{tastes}",
    "importance": "Importance: each attribute's share of the range of utility{tastes}",
    "substitutes": "Closest substitutes: the part of an alternative's lost share that each gains",
}


def further_blocks(report: dict[str, Any], job: FitJob) -> Iterator[Block]:
    if "log_likelihood" in report:
        yield ""
        yield from _goodness_lines(report)
    if "test" in report:
        yield from report["test"].blocks()
    tastes = ", from each household's own tastes" * bool(job.history)
    for name, title in _TITLES.items():
        if len(table := report.get(name, ())):
            yield from ("", title.format(job=job, tastes=tastes))
            yield formatted(table.loc[:, :"upper"] if "median" in table else table)
            if "median" in table:
                yield "Its percentiles over the households; the figures above are ratios of mean tastes"
                yield formatted(table.loc[:, "p10":])
    if job.diagnostics and "message" in report:
        yield from ("", f"Estimator: {report['estimator']}", report["message"])
        yield from (f"{name}: {value:.6g}" for name, value in report["diagnostics"].items())
    yield from (f"Warning: {warning}" for warning in report["warnings"])


def _goodness_lines(report: dict[str, Any]) -> Iterator[str]:
    own, logit = (f"{report[key]:,.2f}" for key in ("log_likelihood", "logit_log_likelihood"))
    yield f"Log-likelihood: {own}" + f" (a logit's: {logit})" * (logit != own)
    yield "AIC: {aic:,.1f}. BIC: {bic:,.1f}. Free parameters: {free_parameters:.0f}".format_map(report)
    intercepts, equal_shares = _r2(report["mcfadden_r2"]), _r2(report["mcfadden_r2_equal_shares"])
    yield f"McFadden's R²: {intercepts} against intercepts alone, {equal_shares} against equal shares"
    if (test := report.get("independence_test")) and not np.isnan(test["p_value"]):
        name = "Wald test" if test["kind"] == "Wald" else "Likelihood ratio"
        simpler = "" if np.isnan(test["log_likelihood"]) else f" ({test['log_likelihood']:,.2f})"
        yield (
            f"{name} against the independent probit{simpler}: {test['statistic']:,.1f} on {test['degrees']} "
            f"degrees of freedom; {p_clause(test['p_value'])}"
        )


def _r2(value: float) -> str:
    return "undefined (no choice is left to explain)" if np.isnan(value) else f"{value:.4f}"
