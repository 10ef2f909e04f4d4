"""New data for a fitted model, read as its own were."""

import re
import warnings
from collections.abc import Sequence
from dataclasses import replace

from datagen.checks import listing
from datagen.choice_data import ChoiceData
from datagen.errors import DataWarning, InputError
from datagen.files.formats import Source, open_table
from datagen.files.labels import MISSING, key
from datagen.memory import memory_variables
from datagen.specification import Specification
from datagen.tables.assembly import assemble
from datagen.tables.column_names import labels_between
from datagen.tables.counts import with_counts
from datagen.tables.declared import text
from datagen.tables.layout import Layout
from datagen.tables.long import long_layout
from datagen.tables.model import lacking, read_variables_like
from datagen.tables.new_products import new_products
from datagen.tables.notes import reading_notes
from datagen.tables.rank_lists import with_lists
from datagen.tables.ranks import with_checked_ranks, with_rank_cells
from datagen.tables.reading import choice_columns, filtered, with_row_numbers
from datagen.tables.sources import Sources
from datagen.tables.traits import with_traits
from datagen.tables.variables import read_households, read_weights
from datagen.tables.wide import known_wide_layout
from datagen.terms import Terms


def read_like(
    source: Source,
    specification: Specification,
    alternatives: Sequence[str],
    where: str | None,
    observed: bool = False,
    traits: Source | None = None,
    **options: str | None,
) -> ChoiceData:
    """They may lack weights, counts, households and some of the alternatives. Unlabelled ones may be any.

    Their choices are read only if they are to be `observed`, or if the model has memory and they have some.
    """
    roles, choice = specification.roles, choice_columns(specification.roles)
    if where is not None:
        roles = replace(roles, where=text("where", where) if where else None)
    whole = open_table(source, [*roles.case, *specification.variables, *choice], **options)
    whole.sees_codes = specification.reading == 1
    if memory_variables(specification.variables):
        columns = Sources(whole, roles).columns(roles.outcome, alternatives) | {*map(whole.find, choice)}
        filled = ({*map(key, whole.texts(name).names)} - {"", *MISSING} for name in columns if name)
        observed = observed or (any(filled) and bool(whole.find(roles.household)))
    if wanted := [name for name in specification.joined if not whole.find(name)]:
        if (traits := roles.traits if traits is None else traits) is None:
            raise InputError(
                f"{whole.source} has no column {wanted[0]!r}. Add it, or read the data with `traits`, as the "
                "fit's were."
            )
        whole = with_traits(whole, source, traits, roles.household, " ".join(wanted), options)
    table, kept = filtered(whole, roles, choice if where is None and not observed else None)
    if not roles.labelled:
        roles, alternatives = new_products(table, replace(specification, roles=roles), alternatives)
    if roles.alternative is None:
        layout = _without_absent(known_wide_layout(table, roles, alternatives, observed), specification)
    else:
        layout = long_layout(table, roles, alternatives, to_predict=not observed)
    if (
        roles.unranked == "unavailable"
        and not observed
        and layout.sources.columns(roles.outcome, alternatives)
    ):
        layout = replace(
            layout,
            offered=with_checked_ranks((with_rank_cells if roles.rank else with_lists)(layout)).offered,
        )
    layout = with_checked_ranks(with_row_numbers(layout, kept).with_availability())
    if roles.counts and (observed or layout.sources.columns([roles.counts], alternatives)):
        layout = with_counts(layout, observed)
    layout.require_offered()
    weights = households = None
    if roles.household and table.find(roles.household):
        households = read_households(layout, roles.household)
    if roles.weights and layout.sources.columns([roles.weights], alternatives):
        weights = read_weights(layout, roles.weights)
    variables = read_variables_like(layout, specification)
    specification = replace(specification, lacking=lacking(layout, specification))
    specification = replace(specification, notes=reading_notes(whole, layout, specification))
    return assemble(layout, specification, variables, households, weights)


def _without_absent(layout: Layout, specification: Specification) -> Layout:
    """An alternative is not on offer if all of its columns are gone."""
    table, terms, wanted = layout.table, Terms(specification), dict[str, list[str]]()
    for label in (label for label in layout.alternatives if label != layout.roles.outside):
        coefficients = [c for c in specification.coefficients if c.alternative in (None, label)]
        reached = {name for c in coefficients for name in terms.reach(c)}
        wanted[label] = []
        for name in sorted(
            reached.intersection(specification.attribute_names) - {*memory_variables(reached)}
        ):
            source = layout.sources.of(name, label)
            if source:
                wanted[label] += source.names
            elif not layout.sources.definition(name):
                wanted[label].append(f"{name}.{label}")
    alone = {
        label: [name for name in needed if sum(name in other for other in wanted.values()) == 1]
        for label, needed in wanted.items()
    }
    absent = [label for label, needed in alone.items() if needed and not any(map(table.find, needed))]
    if len(absent) == len(wanted):
        raise InputError(f"{table.source} has no columns like {alone[absent[0]][0]!r}. Add them.")
    known = layout.sources.columns([*layout.roles.names, *specification.variables], layout.alternatives)
    known |= set(map(table.find, specification.unused))  # type: ignore[arg-type]
    new = [name for name in table.names if name not in known]
    _refuse_new_alternatives(layout, {k: needed for k, needed in alone.items() if k not in absent}, new)
    for label in absent:
        _require_gone(layout, label, alone[label][0], new)
    return replace(layout, offered=layout.offered & ~layout.among(absent)[:, None])


def _require_gone(layout: Layout, label: str, missing: str, new: list[str]) -> None:
    """`new` are the columns that the fit's table lacked. One may be the `missing` one, renamed."""
    table, left = layout.table, [name for name in new if _mentions(name, layout.sources.spellings(label))]
    if layout.roles.available:
        offers = layout.sources.columns([layout.roles.available], [label])
        others = layout.sources.columns([layout.roles.available], set(layout.alternatives) - {label})
        left += [name for name in sorted(offers - others) if (table.numbers(name) == 1).any()]
    if left:
        raise InputError(
            f"{table.source} has no column {missing!r}, though it has {left[0]!r}. Add that column or rename "
            f"it; or, to take {label!r} off the market, drop all of its columns."
        )
    if new:
        message = f"has no column {missing!r}, nor any other of {label!r}, which is therefore not on offer."
        remedy = f"If it is one of {listing(new, 4)}, rename it."
        warnings.warn(f"{table.source} {message} {remedy}", DataWarning, 2)


def _mentions(column: str, spellings: list[str]) -> bool:
    """As a word of its name; or anywhere in it, if the label is too long to be there by chance."""
    words = re.findall(r"[^\W\d_]+|\d+", key(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", column)))
    return any(key(label) in words or (len(label) > 3 and key(label) in key(column)) for label in spellings)


def _refuse_new_alternatives(layout: Layout, columns: dict[str, list[str]], free: list[str]) -> None:
    """One shows in columns that are named as a known alternative's are."""
    table = layout.table
    for label, needed in columns.items():
        word = "|".join(map(re.escape, layout.sources.spellings(label)))
        around = rf"(?i)(.*)(?:{word})()|()(?:{word})(.*)|(.*)(?:{word})(.*)"
        found = [re.fullmatch(around, name) for name in needed]
        patterns = [tuple(part for part in match.groups() if part is not None) for match in found if match]
        # With no separator, any name that starts like a lone attribute would pass for an alternative's.
        if len(patterns) > 1 or any(re.search(r"[._ ]$", a) or re.match(r"[._ ]", b) for a, b in patterns):
            for new in labels_between(free, patterns)[:1]:  # type: ignore[arg-type]
                name = next(n for n in free if key(n) in [key(a + new + b) for a, b in patterns])
                raise InputError(
                    f"{table.source}: {name!r} is for an alternative that the fit does not know. "
                    f"Drop its columns, or rename them for one of {listing(layout.alternatives)}."
                )
