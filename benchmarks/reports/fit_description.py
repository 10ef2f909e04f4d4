"""What `benchmarks.fit` says of a fit: one description, to print as JSON or as tables."""

import argparse
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.studies.own_fit import asked_scenario
from datagen import ChoiceData
from estimators import Fit
from estimators.methods.logit.estimator import logit_log_likelihood
from estimators.methods.msl.independence import independence_test

FORMAT_VERSION = 1


def describe(data: ChoiceData, fit: Fit, args: argparse.Namespace, rescaled: bool = True) -> dict[str, Any]:
    """The estimates, for which nothing is simulated. Unless `rescaled`, they are as they were fitted."""
    summary = fit.summary(base=args.report_base, scale=args.scale) if rescaled else fit.summary()
    report = {
        "format_version": FORMAT_VERSION,
        "data": _describe_data(data, args.source, with_choices=not args.load),
        "estimator": fit.estimator,
        "seconds": fit.seconds,
        "converged": bool(fit.converged),
        "message": fit.message,
        **summary.attrs,
        "parameters": _rows(summary),
    }
    if structure := fit.parameters.structure:
        report["structure"] = structure.name
        if structure.factors:
            report["product_map"] = _rows(fit.product_map())
    return report


def further_parts(
    data: ChoiceData, fit: Fit, args: argparse.Namespace
) -> Iterator[tuple[str, Callable[[], dict[str, Any]]]]:
    """What else was asked for: each part's name, and a function that gives its keys of the description."""
    if not args.load:
        yield "The goodness of fit", lambda: _goodness(data, fit)
    if args.wtp:
        yield "--wtp", lambda: {"willingness_to_pay": _rows(fit.willingness_to_pay(args.wtp, data))}
    if args.shares or args.change or args.remove:
        change, without = asked_scenario(args)
        yield "--shares", lambda: {"shares": _rows(fit.shares(data, without=without, change=change))}
    if args.substitutes is not None:
        yield "--substitutes", lambda: {"substitutes": _rows(fit.substitutes(data, count=args.substitutes))}
    if args.effects:
        yield "--effects", lambda: {"marginal_effects": _rows(fit.marginal_effects(data))}
    if args.elasticities:
        yield "--elasticities", lambda: _elasticities(data, fit, args.logged or [])


def _goodness(data: ChoiceData, fit: Fit) -> dict[str, Any]:
    report = fit.goodness_of_fit(data).to_dict()
    report["logit_log_likelihood"] = logit_log_likelihood(data.counted())
    if data.d > 2 and not (fit.parameters.logit or fit.parameters.random or fit.parameters.structure):
        report["independence_test"] = independence_test(data, report["log_likelihood"])._asdict()
    return report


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
