"""What `benchmarks.fit` says of a fit: one description, printed as JSON or as tables."""

import argparse
from typing import Any

import numpy as np
import pandas as pd
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from benchmarks.studies.own_fit import asked_scenario
from benchmarks.terminal.printing import printable
from datagen import ChoiceData
from estimators import Fit
from estimators.methods.logit.estimator import logit_log_likelihood
from estimators.methods.msl.independence import independence_test

FORMAT_VERSION = 1
_FIGURES = {"estimate": "estimate", "std_error": "std error", "lower": "2.5%", "upper": "97.5%"}
_TITLES = {
    "marginal_effects": "Average marginal effects: change in probability for a unit rise",
    "elasticities": "Elasticities: % change in share for a 1% rise",
    "willingness_to_pay": "Willingness to pay: the cost that a unit more is worth",
    "shares": "Market shares",
}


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
    if not args.load:
        report |= fit.goodness_of_fit(data).to_dict()
        report["logit_log_likelihood"] = logit_log_likelihood(data.counted())
        if data.d > 2 and not (fit.parameters.logit or fit.parameters.random):
            report["independence_test"] = independence_test(data, report["log_likelihood"])._asdict()
    if args.wtp:
        report["willingness_to_pay"] = _rows(fit.willingness_to_pay(args.wtp))
    if args.shares or args.change or args.remove:
        change, without = asked_scenario(args)
        report["shares"] = _rows(fit.shares(data, without=without, change=change))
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


def print_report(report: dict[str, Any], console: Console) -> None:
    def say(line: str = "") -> None:
        console.print(printable(line), soft_wrap=True)

    data = report["data"]
    households = f" by {data['households']:,} households" if data["households"] else ""
    weights = f", weighted by {data['weights']}" if data["weights"] else ""
    say(f"{data['source']}: {data['n']:,} cases{households}, in the {data['layout']} layout{weights}")
    for note in data["notes"]:
        say(note)
    console.print(_table(data["alternatives"]))
    if data["reference_levels"]:
        say(
            "Reference levels: "
            + ", ".join(f"{name}={level}" for name, level in data["reference_levels"].items())
        )
    if data["unused_columns"]:
        say("Columns not used: " + ", ".join(data["unused_columns"]))
    say()
    say(f"Estimator: {report['estimator']}")
    say(
        f"{'Converged' if report['converged'] else 'NOT CONVERGED'} ({report['seconds']:.1f} s). "
        f"{report['message']}"
    )
    say(f"Normalisation: {report['normalisation']}. Uncertainty: {report['uncertainty']}.")
    console.print(_table(report["parameters"]))
    if "log_likelihood" in report:
        say(
            f"Log-likelihood: {report['log_likelihood']:,.2f} (a logit's: "
            f"{report['logit_log_likelihood']:,.2f})"
        )
        say(
            f"AIC: {report['aic']:,.1f}. BIC: {report['bic']:,.1f}. Free parameters: "
            f"{report['free_parameters']:.0f}"
        )
        say(
            f"McFadden's R²: {report['mcfadden_r2']:.4f} against intercepts alone, "
            f"{report['mcfadden_r2_equal_shares']:.4f} against equal shares"
        )
    if test := report.get("independence_test"):
        verdict = (
            "with households or weights it has no p-value"
            if np.isnan(p := test["p_value"])
            else f"p = {p:.2g}"
        )
        say(
            f"Likelihood ratio against the independent probit ({test['log_likelihood']:,.2f}): "
            f"{test['statistic']:,.1f} on {test['degrees']} degrees of freedom; {verdict}"
        )
    for name, title in _TITLES.items():
        if name in report:
            say()
            say(title)
            rows = pd.DataFrame(report[name])
            console.print(_table(rows.loc[:, :"upper"].to_dict("records")))
            if "median" in rows:
                say("Its percentiles over the households; the figures above are ratios of mean tastes")
                console.print(_table(rows.drop(columns=list(_FIGURES)).to_dict("records")))
    for warning in report["warnings"]:
        say(f"Warning: {warning}")


def _table(rows: list[dict[str, Any]]) -> Table:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for name, value in rows[0].items():
        if isinstance(value, str):
            table.add_column(name, overflow="fold")
        else:
            table.add_column(_FIGURES.get(name, name), justify="right", no_wrap=True)
    for row in rows:
        table.add_row(*map(_cell, row.values()))
    return table


def _cell(value: str | float) -> Text:
    if isinstance(value, str):
        return Text(printable(value))
    if isinstance(value, int):
        return Text(f"{value:,}")
    if np.isnan(value) or abs(value) < 1e-14:
        return Text("" if np.isnan(value) else "0")
    return Text(f"{value:.4f}" if 1e-2 <= abs(value) < 1e4 else f"{value:.2e}")
