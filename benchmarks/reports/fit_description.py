"""What `benchmarks.fit` says of a fit: one description, to print as JSON or as tables."""

import argparse
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.studies.own_fit import asked_scenario
from datagen import ChoiceData
from estimators import Fit
from estimators.methods.logit.estimator import logit_log_likelihood
from estimators.methods.msl.independence import independence_test

FORMAT_VERSION = 1


def describe(data: ChoiceData, fit: Fit, args: argparse.Namespace) -> dict[str, Any]:
    summary, logged = fit.summary(base=args.report_base, scale=args.scale), args.logged or []
    warnings: list[str] = []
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
    if not args.load:
        report |= fit.goodness_of_fit(data).to_dict()
        report["logit_log_likelihood"] = logit_log_likelihood(data.counted())
        if data.d > 2 and not (fit.parameters.logit or fit.parameters.random or structure):
            report["independence_test"] = independence_test(data, report["log_likelihood"])._asdict()
    if args.wtp:
        report["willingness_to_pay"] = _rows(fit.willingness_to_pay(args.wtp, data))
    if args.shares or args.change or args.remove:
        change, without = asked_scenario(args)
        report["shares"] = _rows(fit.shares(data, without=without, change=change))
    if args.substitutes is not None:
        report["substitutes"] = _rows(fit.substitutes(data, count=args.substitutes))
    if args.effects:
        report["marginal_effects"] = _rows(fit.marginal_effects(data))
    if args.elasticities:
        table = fit.elasticities(data, logged=logged)
        report["elasticities"] = _rows(table)
        warnings += [
            f"If {name!r} is a logarithm, add it to --logged, or its elasticities are for the logarithm."
            for name in table.index.unique("variable")
            if name.lower().startswith(("log", "ln")) and name not in logged
        ]
    return report | {"warnings": [*warnings, *fit.warnings]}


def _describe_data(data: ChoiceData, source: str, with_choices: bool) -> dict[str, Any]:
    assert data.specification is not None
    counts = {"offered": data.available.sum(axis=0)}
    if with_choices:
        counts["chosen"] = np.bincount(data.choices, minlength=data.d)
    return {
        "source": source,
        "layout": "wide" if data.specification.roles.alternative is None else "long",
        "n": data.n,
        "households": None if data.households is None else int(data.households.max()) + 1,
        "weights": None if data.weights is None else data.specification.roles.weights,
        "notes": data.specification.notes,
        "alternatives": _rows(pd.DataFrame(counts, pd.Index(data.alternatives, name="alternative"))),
        "reference_levels": {name: levels[0] for name, levels in data.specification.levels.items()},
        "unused_columns": data.specification.unused if with_choices else (),
    }


def _rows(table: pd.DataFrame) -> list[dict[str, Any]]:
    return table.reset_index().to_dict("records")
