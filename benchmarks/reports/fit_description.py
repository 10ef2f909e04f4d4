"""What `benchmarks.fit` says of a fit: one description, to print as JSON or as tables."""

import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.studies.fit_job import FitJob
from benchmarks.studies.own_fit import asked_scenario
from datagen import ChoiceData
from estimators import Fit

FORMAT_VERSION = 1


def describe(data: ChoiceData, fit: Fit, job: FitJob, rescaled: bool = True) -> dict[str, Any]:
    """The estimates, for which nothing is simulated. Unless `rescaled`, they are as they were fitted."""
    summary = fit.summary(base=job.report_base, scale=job.scale) if rescaled else fit.summary()
    report = {
        "format_version": FORMAT_VERSION,
        "data": _describe_data(data, job.source, with_choices=not job.load),
        "estimator": fit.estimator,
        "seconds": fit.seconds,
        "converged": bool(fit.converged),
        "message": fit.message,
        **summary.attrs,
        "parameters": _rows(summary),
    }
    if structure := fit.model.error_structure():
        report["structure"] = structure.name
        if structure.factors:
            report["product_map"] = _rows(fit.product_map())
    return report


def further_parts(
    data: ChoiceData, fit: Fit, job: FitJob
) -> Iterator[tuple[str, Callable[[], dict[str, Any]]]]:
    """What else was asked for: each part's name, and a function that gives its keys of the description."""
    if not job.load:
        yield "The goodness of fit", lambda: fit.goodness_of_fit(data).to_dict() | fit.against_simpler(data)
    if cost := job.wtp:
        yield "--wtp", lambda: {"willingness_to_pay": _rows(fit.willingness_to_pay(cost, data))}
    if job.shares or job.change or job.remove:
        change, without = asked_scenario(job)
        yield "--shares", lambda: {"shares": _rows(fit.shares(data, without=without, change=change))}
    if (count := job.substitutes) is not None:
        yield "--substitutes", lambda: {"substitutes": _rows(fit.substitutes(data, count=count))}
    if job.effects:
        yield "--effects", lambda: {"marginal_effects": _rows(fit.marginal_effects(data))}
    if job.elasticities:
        yield "--elasticities", lambda: _elasticities(data, fit, list(job.logged or ()))


def _elasticities(data: ChoiceData, fit: Fit, logged: list[str]) -> dict[str, Any]:
    table = fit.elasticities(data, logged=logged)
    for name in table.index.unique("variable"):
        if name.lower().startswith(("log", "ln")) and name not in logged:
            warnings.warn(
                f"If {name!r} is a logarithm, add it to --logged, or its elasticities are for the logarithm.",
                stacklevel=1,
            )
    return {"elasticities": _rows(table)}


def _describe_data(data: ChoiceData, source: str, with_choices: bool) -> dict[str, Any]:
    assert data.specification is not None
    times = np.ones(data.n, int) if data.counts is None else data.counts
    counts = {"offered": data.available.sum(axis=0) if data.counts is None else times @ data.available}
    if with_choices:
        counts["chosen"] = np.bincount(data.choices, times, data.d).astype(int)
    return {
        "source": source,
        "layout": "wide" if data.specification.roles.alternative is None else "long",
        "n": data.size,
        "labelled": data.labelled,
        "counts": None if data.counts is None else data.specification.roles.counts,
        "households": None if data.households is None else int(data.households.max()) + 1,
        "weights": None if data.weights is None else data.specification.roles.weights,
        "notes": data.specification.notes,
        "alternatives": _rows(pd.DataFrame(counts, pd.Index(data.alternatives, name="alternative"))),
        "reference_levels": {name: levels[0] for name, levels in data.specification.levels.items()},
        "unused_columns": data.specification.unused if with_choices else (),
    }


def _rows(table: pd.DataFrame) -> list[dict[str, Any]]:
    return table.reset_index().to_dict("records")
