"""Tables of choices, wide or long, as ChoiceData. docs/data.md is the manual."""

import inspect
import warnings
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from datagen.arguments import ARGUMENTS, FILE_ARGUMENTS, Arguments
from datagen.checks import listing, require_known
from datagen.choice_data import ChoiceData
from datagen.errors import DataWarning, InputError, LayoutError
from datagen.expressions.parsing import parse
from datagen.files.formats import Source, open_table
from datagen.files.table import Table
from datagen.identification import check_model
from datagen.memory import memory_variables
from datagen.settings import Word
from datagen.specification import Roles, Specification
from datagen.tables.assembly import assemble
from datagen.tables.cells import Variable
from datagen.tables.coded_levels import coded_levels
from datagen.tables.counts import with_counts
from datagen.tables.declared import Wanted, declared_alternatives, declared_roles, names, wanted_model
from datagen.tables.detection import find_layout
from datagen.tables.layout import Layout
from datagen.tables.long_choices import require_choices_kept
from datagen.tables.model import read_model
from datagen.tables.model_file import with_model
from datagen.tables.notes import reading_notes
from datagen.tables.ranks import with_checked_ranks
from datagen.tables.rows import blank_rows, kept_rows
from datagen.tables.suspicions import stray_cells, stray_spellings, unread_alternatives
from datagen.tables.traits import with_traits
from datagen.tables.unlabelled import is_labelled
from datagen.tables.unnamed_roles import unnamed_roles
from datagen.tables.variables import read_households, read_weights


def read_choices(source: Source, choice: str | None = None, **arguments: Any) -> ChoiceData:
    """Read a text, Excel, Parquet, R, Stata or SPSS file, or a DataFrame; a long one with `alternative`.

    The coefficients are, in order: an intercept for each alternative but the base; one for each `generic`
    term (by default, every attribute not named elsewhere); one for each alternative and `specific` term; one
    for each alternative but the base and `individual` term. The alternatives keep the order of
    `alternatives`, the columns (wide) or first appearance (long), except that `base` moves to the front.
    `model` names a TOML file with these arguments as its keys, which those given here override.
    docs/data.md, docs/models.md and docs/surveys.md describe the rest.
    """
    for name in arguments:
        require_known("argument", name, ARGUMENTS)
    given = Arguments(**with_model(arguments if choice is None else arguments | {"choice": choice}))
    declared, codes = declared_alternatives(given.alternatives)
    roles = declared_roles(given, codes)
    options = {name: getattr(given, name) for name in FILE_ARGUMENTS}
    whole = open_table(source, choice_columns(roles), **options)
    roles = declared_roles(given := _with_implied(given, roles, whole.implied), codes)
    wanted, without = wanted_model(given)[1], names(given.without)
    if roles.alternative is not None and not roles.case:
        raise InputError(
            "The long layout needs `case` as well as `alternative`. Name the column of case ids."
        )
    own_columns = len(whole.names)
    if given.traits is not None:
        whole = with_traits(
            whole, source, given.traits, roles.household, repr([*wanted, *vars(roles).values()]), options
        )
    joined, (table, kept) = tuple(whole.names[own_columns:]), filtered(whole, roles)
    layout = with_row_numbers(find_layout(table, roles, declared, wanted), kept)
    if (
        layout.long
        and layout.roles.outside
        and kept is not None
        and layout.choices is not None
        and not roles.rank
    ):
        require_choices_kept(whole, layout.roles, kept)
    layout.sources.require_labels(layout.alternatives)
    layout = with_checked_ranks(layout.with_availability(to_fit=True))
    layout = with_counts(layout, True) if roles.counts else layout
    layout.require_offered()
    layout = _ordered(layout, given.base, without)
    if wanted.intercepts:
        layout.require_all_chosen()
    elif not (layout.long or declared) and (never := layout.never_chosen()):
        message = f"{listing(never)} is never chosen. If it is no alternative, list those that are"
        warnings.warn(f"{table.source}: {message} in `alternatives`.", DataWarning, stacklevel=2)

    specification, variables = read_model(layout, wanted)
    specification = _settled(layout, wanted, specification, variables)
    data = assemble(
        layout,
        replace(specification, notes=reading_notes(whole, layout, specification), joined=joined),
        variables,
        None if roles.household is None else read_households(layout, roles.household),
        None if roles.weights is None else read_weights(layout, roles.weights),
    )
    guessed = not (layout.long or declared or without)
    codes_of_levels = list(coded_levels(layout, specification, variables))
    try:
        faults = list(check_model(data.counted(), table.source))
    except ValueError as error:  # a level that only "none" has is the same as its intercept
        if cause := next((advice for advice in codes_of_levels if "outside" in advice.arguments), None):
            raise LayoutError(str(cause), cause.arguments) from error
        raise
    for doubt in (
        *faults,
        *codes_of_levels,
        *unnamed_roles(layout, data),
        *stray_cells(layout, data),
        *stray_spellings(layout, data),
        *(unread_alternatives(layout, data) if guessed else ()),
    ):
        warnings.warn(doubt if isinstance(doubt, Warning) else DataWarning(doubt), stacklevel=2)
    return data


_source, _choice, _ = inspect.signature(read_choices).parameters.values()
_others = [argument for name, argument in inspect.signature(Arguments).parameters.items() if name != "choice"]
read_choices.__signature__ = inspect.Signature(  # type: ignore[attr-defined]
    [argument.replace(annotation=argument.empty) for argument in (_source, _choice, *_others)]
)


def choice_columns(roles: Roles) -> list[str]:
    found = [*roles.outcome, *filter(None, [roles.counts])]
    for text in roles.outcome:
        with suppress(ValueError):
            found += parse(text).names
    return found


def filtered(table: Table, roles: Roles, choice: list[str] | None = None) -> tuple[Table, np.ndarray | None]:
    if roles.where is None or (kept := kept_rows(table, roles.where, choice)).all():
        return table, None
    return table.take(np.flatnonzero(kept)), kept


def with_row_numbers(layout: Layout, kept: np.ndarray | None) -> Layout:
    """Rows with no ids keep their positions in the table, so that predictions can be joined to it."""
    if kept is None or layout.cases is not None:
        return layout
    return replace(layout, cases=pd.Index(np.flatnonzero(kept), name="row"))


def _with_implied(given: Arguments, roles: Roles, implied: dict[str, Any]) -> Arguments:
    """What the file itself says stands in for the arguments that were not given."""
    values = vars(given) | vars(roles) | ({"outside_intercept": True} if roles.outside else {})
    values |= {"choice": roles.outcome[0]}
    lacking = {name: value for name, value in implied.items() if values[name] in (None, (), "choice")}
    return replace(given, **lacking)


def _settled(
    layout: Layout, wanted: Wanted, specification: Specification, variables: dict[str, Variable]
) -> Specification:
    """With the roles that only the model can settle."""
    roles = replace(specification.roles, labelled=is_labelled(layout, wanted, specification, variables))
    for name in () if roles.labelled else memory_variables(specification.variables):
        raise InputError(
            f"{name} needs alternatives that stay the same from case to case, and these are unlabelled. "
            "Leave it out, or give labelled=True."
        )
    if not roles.labelled and (rows := layout.rows[~layout.inside]).size:
        columns = sorted(layout.sources.columns(specification.attribute_names, [str(roles.outside)]))
        rows = rows[rows >= 0][:1000]
        is_blank = not (columns and len(rows)) or blank_rows(layout.table.take(rows), columns).all()
        roles = replace(roles, outside_is_blank=bool(is_blank))
    return replace(specification, roles=roles)


def _ordered(layout: Layout, base: Word | None, without: list[str]) -> Layout:
    """The base comes first. An outside option is the base."""
    dropped, outside = {layout.index(label) for label in without}, layout.roles.outside
    order = [j for j in range(len(layout.alternatives)) if j not in dropped]
    if (label := outside if base is None else base) is None:
        return layout.keeping(order)
    if (first := layout.index(str(label), "base alternative")) in dropped:
        raise InputError(f"{label!r} is both the base and left out. Choose another base.")
    if outside and first != layout.index(outside):
        raise InputError(f"The outside option {outside!r} is the base. Leave out `base`.")
    return layout.keeping(sorted(order, key=lambda j: j != first))
