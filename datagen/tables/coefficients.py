"""A model's coefficients, from its terms.

A category gets a dummy for every level, and its reference's is then dropped if the others imply it. So no
result depends on which level that is.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from datagen.choice_data import ChoiceData, Slot
from datagen.errors import InputError
from datagen.expressions.parsing import Expression
from datagen.identification import redundant
from datagen.specification import Coefficient, Specification
from datagen.tables.assembly import assemble
from datagen.tables.cells import Variable
from datagen.tables.declared import Wanted
from datagen.tables.layout import Layout
from datagen.tables.size_limits import require_size
from datagen.tables.variables import has_attribute, refuse_person_level
from datagen.terms import Terms

_VALUES_AT_ONCE = 2_000_000


class Term(NamedTuple):
    kind: Any
    text: str
    factors: list[Expression]  # a name alone has that name as its text


def model_coefficients(
    layout: Layout, draft: Specification, variables: Mapping[str, Variable], terms: list[Term], wanted: Wanted
) -> tuple[Coefficient, ...]:
    """Without intercepts, an outside option has one of its own, unless the terms already give it one."""
    owners = layout.alternatives[1:] if wanted.intercepts else []
    optional: dict[Coefficient, tuple[int, int]] = {}  # each one's turn: the first are kept first
    if layout.roles.outside in layout.alternatives and wanted.outside_intercept and not wanted.intercepts:
        optional[Coefficient("intercept", "intercept", None, layout.roles.outside)] = (0, 0)
    found = [*optional, *(Coefficient("intercept", "intercept", None, label) for label in owners)]
    for term in terms:
        found += (made := list(_coefficients(layout, draft, variables, term, wanted.intercepts)))
        optional |= _optional(draft, term, made)
        require_size(layout.table.source, 0, 0, len(found))
    if optional:
        in_turn = [found.index(dummy) for dummy in sorted(optional, key=optional.__getitem__)]
        implied = redundant(_parts(layout, replace(draft, coefficients=tuple(found)), variables), in_turn)
        found = [coefficient for k, coefficient in enumerate(found) if k not in implied]
    if not found:
        raise InputError(
            f"{layout.table.source}: the model has no intercepts and no covariates. Give `generic`."
        )
    return tuple(found)


def _parts(layout: Layout, whole: Specification, variables: Mapping[str, Variable]) -> Iterator[ChoiceData]:
    """The data, a few cases at a time."""
    size = 1 + _VALUES_AT_ONCE // (len(layout.rows) * len(whole.coefficients))
    for start in range(0, layout.rows.shape[1], size):
        cases = slice(start, start + size)
        values = {name: variable.of_cases(cases) for name, variable in variables.items()}
        yield assemble(layout.of_cases(cases), whole, values)


def _coefficients(
    layout: Layout, draft: Specification, variables: Mapping[str, Variable], term: Term, intercepts: bool
) -> Iterator[Coefficient]:
    """A specific term gets no coefficient where it is absent or always zero, like a car's wait."""
    terms, labels = Terms(draft), layout.alternatives
    texts = [factor.text for factor in term.factors]
    lone_name = len(texts) == 1 and term.factors[0].name
    plain = lone_name and draft.variables[terms.variable(texts[0])] != "derived"
    reach = terms.reach(Coefficient(term.kind, term.text, factors=tuple((text, None) for text in texts)))
    attributes = [name for name in reach if draft.variables[name] == "attribute"]
    if term.kind != "individual" and not attributes and layout.inside.all():
        refuse_person_level(layout.table.source, term.text)
    choices = [_levels(terms, factor) or [None] for factor in term.factors]
    if plain and choices[0][0] is not None and _surely_implied(layout, term, intercepts):
        choices[0] = choices[0][1:]
    require_size(layout.table.source, 0, 0, math.prod(map(len, choices)))
    for levels in product(*choices):
        shared = Coefficient(term.kind, term.text, factors=tuple(zip(texts, levels, strict=True)))
        shared = Coefficient(term.kind, term.text, levels[0]) if plain else shared
        if term.kind == "generic":
            yield shared
        elif term.kind == "individual":
            yield from (replace(shared, alternative=label) for label in labels[1:])
        else:
            present = np.all([layout.inside, *(has_attribute(layout, name) for name in attributes)], axis=0)
            slots = [Slot(int(j), 0, None) for j in np.flatnonzero(present)]
            values = {name: variable.values for name, variable in variables.items()}
            found = Terms(replace(draft, coefficients=(shared,))).at_slots(slots, values, layout.offered)
            yield from (replace(shared, alternative=labels[slot.alternative]) for slot, x in found if x.any())


def _levels(terms: Terms, factor: Expression) -> list[Any]:
    return terms.specification.levels.get(terms.variable(factor.name), []) if factor.name else []


def _surely_implied(layout: Layout, term: Term, intercepts: bool) -> bool:
    """The reference of a category that stands alone. Knowing it spares a pass over the data."""
    everyone_has_it = term.kind == "generic" and bool(has_attribute(layout, term.text).all())
    return everyone_has_it or (intercepts and term.kind != "specific")


def _optional(
    draft: Specification, term: Term, found: Sequence[Coefficient]
) -> dict[Coefficient, tuple[int, int]]:
    """The dummies that may be implied: a reference's, or any of two categories, whose levels may not meet.

    In a specific term, an alternative's reference is the first level that it has.
    """
    levels = [_levels(Terms(draft), factor) for factor in term.factors]
    places = {}  # of each one's levels, by the factor's number
    for dummy in found:
        parts = enumerate(dummy.parts)
        places[dummy] = {k: levels[k].index(level) for k, (_, level) in parts if level is not None}
    references: dict[tuple[str | None, int], int] = {}
    for dummy in found if term.kind == "specific" else ():
        for k, place in places[dummy].items():
            references[dummy.alternative, k] = min(place, references.get((dummy.alternative, k), place))
    turns = {}
    for dummy, at in places.items():
        at_reference = sum(place == references.get((dummy.alternative, k), 0) for k, place in at.items())
        if at_reference or len(at) > 1:
            turns[dummy] = len(levels), at_reference
    return turns
