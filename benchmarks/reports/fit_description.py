"""What `mnpbench fit` finds, as tables and as one object for JSON."""

import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import pandas as pd

from benchmarks.studies.fit_job import FitJob
from benchmarks.studies.own_fit import asked_scenario
from datagen import ChoiceData
from datagen.description import Description
from estimators import Fit
from estimators.fits.printing import most_listed, tested_table
from estimators.inference.uncertainty import Estimate

FORMAT_VERSION = 1


def describe_data(data: ChoiceData, fit: Fit, job: FitJob) -> Description:
    found = replace(data, observed=not job.load).describe()
    return replace(found, source=job.source, most_listed=data.d if job.every_row else most_listed(fit.model))


def describe(data: ChoiceData, fit: Fit, job: FitJob) -> dict[str, Any]:
    """The estimates, for which nothing is simulated."""
    fitted = Estimate(fit.model, fit.uncertainty)
    summary = tested_table(fitted, fit.model.view(fit.labels, job.report_base, job.scale))
    facts = vars(describe_data(data, fit, job))
    report = {
        "format_version": FORMAT_VERSION,
        "data": {key: value for key, value in facts.items() if key != "most_listed"},
        "model": fit.model.title,
        "estimator": fit.estimator,
        "seconds": fit.seconds,
        "converged": bool(fit.converged),
        "message": fit.message,
        "notes": fit.notes,
        "diagnostics": dict(fit.diagnostics),
        **summary.attrs,
        "parameters": summary,
    }
    if structure := fit.model.error_structure():
        report["structure"] = structure.name
        if structure.factors:
            report["product_map"] = fit.product_map()
    elif fit.model.free_covariances():
        report["correlations"] = fit.correlations(base=job.report_base, scale=job.scale)
    return report


def further_parts(
    data: ChoiceData, fit: Fit, history: ChoiceData | None, job: FitJob
) -> Iterator[tuple[str, Callable[[], dict[str, Any]]]]:
    """What else was asked for: each part's name, and a function that gives its keys of the description."""
    if not job.load:
        yield "The goodness of fit", lambda: fit.goodness_of_fit(data).to_dict() | fit.against_simpler(data)
    if equations := job.test:
        yield "--test", lambda: {"test": fit.test(equations, base=job.report_base, scale=job.scale)}
    if cost := job.wtp:
        yield "--wtp", lambda: {"willingness_to_pay": fit.willingness_to_pay(cost, data)}
    if job.wants_shares or job.surplus:
        change, without = asked_scenario(job)
        asked: dict[str, Any] = {"change": change, "without": without, "history": history}
        yield "--shares", lambda: {"shares": fit.shares(data, **asked)}
        if money := job.surplus:
            yield "--surplus", lambda: {"surplus": fit.surplus(data, cost=money, **asked)}
    if job.importance:
        yield "--importance", lambda: {"importance": fit.importance(data, history=history)}
    if (count := job.substitutes) is not None:
        yield "--substitutes", lambda: {"substitutes": fit.substitutes(data, count=count)}
    if job.effects:
        yield "--effects", lambda: {"marginal_effects": fit.marginal_effects(data)}
    if job.elasticities:
        yield "--elasticities", lambda: _elasticities(data, fit, list(job.logged or ()))


def with_rows(value: Any) -> Any:
    """Each table in it becomes a list of its rows."""
    if isinstance(value, pd.DataFrame):
        return value.reset_index().to_dict("records")
    return {key: with_rows(item) for key, item in value.items()} if isinstance(value, dict) else value


def _elasticities(data: ChoiceData, fit: Fit, logged: list[str]) -> dict[str, Any]:
    table = fit.elasticities(data, logged=logged)
    for name in table.index.unique("variable"):
        if name.lower().startswith(("log", "ln")) and name not in logged:
            warnings.warn(
                f"If {name!r} is a logarithm, add it to --logged, or its elasticities are for the logarithm.",
                stacklevel=1,
            )
    return {"elasticities": table}
