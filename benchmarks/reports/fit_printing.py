"""A fit's description, as text and tables for the terminal."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from datagen.display.escapes import printable

_FEW, _FEW_STRUCTURED, _MOST_OF_A_KIND = 20, 6, 5
_IDENTIFIED = (
    " Choices identify cov and the distances between loadings, but not the loadings' axes or origin."
)
_FIGURES = {"estimate": "estimate", "std_error": "std error", "lower": "2.5%", "upper": "97.5%"}
_TITLES = {
    "marginal_effects": "Average marginal effects: change in probability for a unit rise",
    "elasticities": "Elasticities: % change in share for a 1% rise",
    "willingness_to_pay": "Willingness to pay: the cost that a unit more is worth",
    "shares": "Market shares",
    "substitutes": "Closest substitutes: the part of an alternative's lost share that each gains",
}


def print_estimates(report: dict[str, Any], console: Console, every_row: bool = False) -> None:
    """With many alternatives, rows of one kind are summed up, unless `every_row` is asked for."""
    say = partial(_say, console)
    data = report["data"]
    households = f" by {data['households']:,} households" if data["households"] else ""
    weights = f", weighted by {data['weights']}" if data["weights"] else ""
    weights += f", counted by {data['counts']}" if data["counts"] else ""
    say(f"{data['source']}: {data['n']:,} cases{households}, in the {data['layout']} layout{weights}")
    for note in data["notes"]:
        say(note)
    brief = not every_row and len(data["alternatives"]) > (_FEW_STRUCTURED if "structure" in report else _FEW)
    if brief:
        say(_alternatives_line(data["alternatives"]))
    else:
        console.print(_table(data["alternatives"]))
    if data["reference_levels"]:
        levels = (f"{name}={level}" for name, level in data["reference_levels"].items())
        say("Reference levels: " + ", ".join(levels))
    if data["unused_columns"]:
        say("Columns not used: " + ", ".join(data["unused_columns"]))
    say()
    say(f"Estimator: {report['estimator']}")
    outcome = "Converged" if report["converged"] else "NOT CONVERGED"
    say(f"{outcome} ({report['seconds']:.1f} s). {report['message']}")
    say(f"Normalisation: {report['normalisation']}. Uncertainty: {report['uncertainty']}.")
    if "structure" in report:
        say(f"Covariance: {report['structure']}.{_IDENTIFIED * ('product_map' in report)}")
    for rows in _summed_up(report["parameters"]) if brief else [report["parameters"]]:
        console.print(_table(rows))
    if brief:
        say("--every-row or --json gives each of these.")


def print_further(report: dict[str, Any], console: Console) -> None:
    """All that follows the estimates."""
    say = partial(_say, console)
    if "log_likelihood" in report:
        logit = report["logit_log_likelihood"]
        say(f"Log-likelihood: {report['log_likelihood']:,.2f} (a logit's: {logit:,.2f})")
        say("AIC: {aic:,.1f}. BIC: {bic:,.1f}. Free parameters: {free_parameters:.0f}".format_map(report))
        intercepts, equal_shares = _r2(report["mcfadden_r2"]), _r2(report["mcfadden_r2_equal_shares"])
        say(f"McFadden's R²: {intercepts} against intercepts alone, {equal_shares} against equal shares")
    if test := report.get("independence_test"):
        p = test["p_value"]
        verdict = "with households or weights it has no p-value" if np.isnan(p) else f"p = {p:.2g}"
        say(
            f"Likelihood ratio against the independent probit ({test['log_likelihood']:,.2f}): "
            f"{test['statistic']:,.1f} on {test['degrees']} degrees of freedom; {verdict}"
        )
    for name, title in _TITLES.items():
        if report.get(name):
            say()
            say(title)
            frame = pd.DataFrame(report[name])
            console.print(_table((frame.loc[:, :"upper"] if "median" in frame else frame).to_dict("records")))
            if "median" in frame:
                say("Its percentiles over the households; the figures above are ratios of mean tastes")
                console.print(_table(frame.drop(columns=list(_FIGURES)).to_dict("records")))
    for warning in report["warnings"]:
        say(f"Warning: {warning}")


def _r2(value: float) -> str:
    return "undefined (no choice is left to explain)" if np.isnan(value) else f"{value:.4f}"


def _say(console: Console, line: str = "") -> None:
    console.print(printable(line), soft_wrap=True)


def _alternatives_line(rows: list[dict[str, Any]]) -> str:
    if "chosen" not in rows[0]:
        return f"{len(rows)} alternatives"
    least, *_, most = sorted(rows, key=lambda row: row["chosen"])
    ends = (f"{row['chosen']:,} ({row['alternative']})" for row in (least, most))
    return f"{len(rows)} alternatives, whose choices number from {' to '.join(ends)}"


def _summed_up(rows: list[dict[str, Any]]) -> list[list[dict[str, Any]]]:
    """The rows that stand alone; and one for each long run, such as the intercepts or the covariances."""
    table = pd.DataFrame(rows)
    kinds = table["parameter"].str.extract(r"^((?:sd\.)?[^.]*)", expand=False) + ".*"
    many = kinds.map(kinds.value_counts()) > _MOST_OF_A_KIND
    runs = table[many].groupby(kinds, sort=False)
    summed = runs["estimate"].agg(rows="size", least="min", median="median", most="max")
    summed["median error"] = runs["std_error"].median()
    return [part.to_dict("records") for part in (table[~many], summed.reset_index()) if len(part)]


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
