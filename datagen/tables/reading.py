"""Tables of choices, wide or long, as ChoiceData. docs/data.md is the manual."""

import warnings
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from datagen.checks import DataWarning, listing
from datagen.choice_data import ChoiceData
from datagen.expressions.parsing import parse
from datagen.files.formats import Source, open_table
from datagen.files.labels import tidy
from datagen.files.table import Table
from datagen.identification import check_model
from datagen.specification import Roles, Specification
from datagen.tables.arguments import (
    declared_alternatives,
    declared_attributes,
    names,
    text,
    wanted_model,
)
from datagen.tables.assembly import assemble
from datagen.tables.detection import find_layout
from datagen.tables.layout import Layout
from datagen.tables.long import long_layout, require_choices_kept
from datagen.tables.model import read_model, read_variables_like
from datagen.tables.rows import kept_rows
from datagen.tables.suspicions import suspicions, unread_alternatives
from datagen.tables.variables import read_households, read_weights
from datagen.tables.wide import wide_layout_to_predict


def read_choices(
    source: Source,
    choice: str = "choice",
    *,
    case: str | Sequence[str] | None = None,
    alternative: str | None = None,
    alternatives: Mapping[Any, str] | Sequence[str] | None = None,
    attributes: Mapping[str, str | Mapping[Any, str]] | None = None,
    generic: Sequence[str] | None = None,
    specific: Sequence[str] = (),
    individual: Sequence[str] = (),
    categorical: Sequence[str] = (),
    intercepts: bool = True,
    formula: str | None = None,
    available: str | None = None,
    outside: str | None = None,
    base: str | None = None,
    without: Sequence[str] = (),
    where: str | None = None,
    household: str | None = None,
    weights: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> ChoiceData:
    """Read a text, Excel, Parquet, R or Stata file, or a DataFrame; a long one if `alternative` is given.

    The coefficients are, in order: an intercept for each alternative but the base; one for each `generic`
    term (by default, every attribute not named elsewhere); one for each alternative and `specific` term; one
    for each alternative but the base and `individual` term. The alternatives keep the order of
    `alternatives`, the columns (wide) or first appearance (long), except that `base` moves to the front.
    docs/data.md and docs/models.md describe the rest.
    """
    lists = {"generic": generic, "specific": specific, "individual": individual, "categorical": categorical}
    choice, wanted = wanted_model(choice, formula, **lists, intercepts=intercepts)
    declared, codes = declared_alternatives(alternatives)
    roles = Roles(
        choice,
        tuple(names(case)),
        alternative,
        available,
        household,
        weights,
        None if outside is None else tidy(outside),
        None if where is None else text("where", where),
        codes,
        declared_attributes(attributes),
    )
    if alternative is not None and not roles.case:
        raise ValueError(
            "The long layout needs `case` as well as `alternative`. Name the column of case ids."
        )
    whole = open_table(source, _choice_columns(choice), sheet=sheet, encoding=encoding, decimal=decimal)
    table, kept = _filtered(whole, roles)
    layout = _labelled(find_layout(table, roles, declared, wanted), kept)
    if layout.long and layout.roles.outside and kept is not None:
        require_choices_kept(whole, layout.roles, kept)
    layout.sources.require_labels(layout.alternatives)
    layout = layout.with_availability()
    layout.require_offered()
    layout = _ordered(layout, base, names(without))
    if wanted.intercepts:
        layout.require_all_chosen()
    elif not (layout.long or declared) and (never := layout.never_chosen()):
        message = f"{listing(never)} is never chosen. If it is no alternative, list those that are"
        warnings.warn(f"{table.source}: {message} in `alternatives`.", DataWarning, stacklevel=2)

    specification, variables = read_model(layout, wanted)
    data = assemble(
        layout,
        replace(specification, notes=_notes(whole, layout, specification)),
        variables,
        None if household is None else read_households(layout, household),
        None if weights is None else read_weights(layout, weights),
    )
    guessed = not (layout.long or declared or names(without))
    unread = unread_alternatives(layout, data) if guessed else ()
    for message in (*check_model(data.counted(), table.source), *suspicions(layout, data), *unread):
        warnings.warn(message, DataWarning, stacklevel=2)
    return data


def read_like(
    source: Source,
    specification: Specification,
    alternatives: Sequence[str],
    where: str | None,
    observed: bool = False,
    **options: str | None,
) -> ChoiceData:
    """New data for a fitted model. They may lack weights, households and some of its alternatives.

    Their choices are read only if they are to be `observed`.
    """
    roles, choice = specification.roles, _choice_columns(specification.roles.choice)
    if where is not None:
        roles = replace(roles, where=text("where", where) if where else None)
    whole = open_table(source, [*roles.case, *specification.variables, *choice], **options)
    table, kept = _filtered(whole, roles, choice if where is None and not observed else None)
    if roles.alternative is None:
        layout = wide_layout_to_predict(table, specification, alternatives, observed)
    else:
        layout = long_layout(table, roles, alternatives, to_predict=not observed)
    layout = _labelled(layout, kept).with_availability()
    layout.require_offered()
    weights = households = None
    if roles.household and table.find(roles.household):
        households = read_households(layout, roles.household)
    if roles.weights and layout.sources.columns([roles.weights], alternatives):
        weights = read_weights(layout, roles.weights)
    variables = read_variables_like(layout, specification)
    notes = _notes(whole, layout, specification)
    return assemble(layout, replace(specification, notes=notes), variables, households, weights)


def _choice_columns(choice: str) -> list[str]:
    with suppress(ValueError):
        return [choice, *parse(choice).names]
    return [choice]


def _filtered(table: Table, roles: Roles, choice: list[str] | None = None) -> tuple[Table, np.ndarray | None]:
    if roles.where is None or (kept := kept_rows(table, roles.where, choice)).all():
        return table, None
    return table.take(np.flatnonzero(kept)), kept


def _labelled(layout: Layout, kept: np.ndarray | None) -> Layout:
    """Rows with no ids keep their positions in the table, so that predictions can be joined to it."""
    if kept is None or layout.cases is not None:
        return layout
    return replace(layout, cases=pd.Index(np.flatnonzero(kept), name="row"))


def _ordered(layout: Layout, base: str | None, without: list[str]) -> Layout:
    """The base comes first. An outside option is the base."""
    dropped, outside = {layout.index(label) for label in without}, layout.roles.outside
    order = [j for j in range(len(layout.alternatives)) if j not in dropped]
    if (label := outside if base is None else base) is None:
        return layout.keeping(order)
    if (first := layout.index(label, "base alternative")) in dropped:
        raise ValueError(f"{label!r} is both the base and left out. Choose another base.")
    if outside and first != layout.index(outside):
        raise ValueError(f"The outside option {outside!r} is the base. Leave out `base`.")
    return layout.keeping(sorted(order, key=lambda j: j != first))


def _notes(whole: Table, layout: Layout, specification: Specification) -> tuple[str, ...]:
    notes, roles = [], layout.roles
    if layout.table.length < whole.length:
        notes.append(f"Kept {layout.table.length:,} of {whole.length:,} rows, where {roles.where}")
    if roles.codes:
        notes.append("Codes: " + ", ".join(f"{code} is {label}" for code, label in roles.codes.items()))
    for name, kind in specification.variables.items():
        columns = layout.sources.columns([name], layout.alternatives) if kind == "attribute" else set()
        if not (layout.long or all(column.startswith(f"{name}.") for column in columns)):
            notes.append(f"{name} comes from " + ", ".join(c for c in whole.names if c in columns))
    if specification.units:
        notes.append("Units: " + ", ".join(f"{name} in {unit}" for name, unit in specification.units.items()))
    return tuple(notes)
