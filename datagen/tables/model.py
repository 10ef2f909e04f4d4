"""The user's terms, as the variables to read and the coefficients to estimate."""

import re
import warnings
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import product
from typing import Literal

import numpy as np

from datagen.checks import listing, require_distinct, require_known
from datagen.errors import Advice, InputError
from datagen.expressions.parsing import LABEL, Expression, parse, split
from datagen.files.labels import Names, key
from datagen.memory import memory_term
from datagen.specification import Coefficient, Specification
from datagen.tables.cells import Kind, Variable
from datagen.tables.coefficients import Term, model_coefficients
from datagen.tables.declared import Wanted
from datagen.tables.layout import Layout
from datagen.tables.long import differing
from datagen.tables.long_guesses import ALTERNATIVES
from datagen.tables.rows import warn_of_unseen_text
from datagen.tables.sources import Sources
from datagen.tables.variables import has_attribute, read_attribute, read_trait, refuse_person_level
from datagen.terms import Terms

_ID = re.compile(r"(?i:(.*[._ ])?id)|.*[a-z](ID|Id)")


def read_model(layout: Layout, wanted: Wanted) -> tuple[Specification, dict[str, Variable]]:
    terms = _terms(layout, wanted)
    layout = _with_outside_dummies(layout, terms)
    of_households = [_term(layout, "individual", text) for text in wanted.tastes_by]
    reader = _Reader(layout, [*terms, *of_households], wanted)
    levels = {name: variable.levels for name, variable in reader.variables.items() if variable.levels}
    orders = {name: list(variable.order) for name, variable in reader.variables.items() if variable.order}
    draft = Specification(layout.roles, (), levels, variables=reader.kinds, orders=orders)
    draft = replace(draft, lacking=lacking(layout, draft))
    variables = _marked_absent(layout, draft, reader.variables)
    table = layout.table
    for factor in (factor for term in terms for factor in term.factors):
        warn_of_unseen_text(factor, lambda name: levels.get(Terms(draft).variable(name), ()), table.source)
    used = layout.sources.columns(layout.roles.names, layout.alternatives) | set(map(table.find, variables))
    used = used.union(*(variable.columns for variable in variables.values()))
    overlaps: dict[str, list[str]] = {}
    for a, b in product(variables, repeat=2):
        if a != b and set(variables[a].columns) & set(variables[b].columns):
            overlaps.setdefault(a, []).append(b)
    return replace(
        draft,
        coefficients=model_coefficients(layout, draft, variables, terms, wanted),
        unused=tuple(name for name in table.names if name not in used),
        units={column: unit for column, unit in table.units.items() if column in used},
        overlaps=overlaps,
        tastes_by=tuple(each for term in of_households for each in _trait_covariates(term, levels)),
    ), variables


def read_variables_like(layout: Layout, specification: Specification) -> dict[str, Variable]:
    """Those of a fitted model, from new data."""
    terms, variables, table = Terms(specification), {}, layout.table
    for name, role in specification.variables.items():
        kind = Kind("category", levels) if (levels := specification.levels.get(name)) else Kind("number")
        owners = {c.alternative for c in specification.coefficients if name in terms.reach(c)}
        if role == "trait":
            variables[name] = read_trait(layout, name, kind)
        elif role == "attribute":
            needed = [None in owners or label in owners for label in layout.alternatives]
            variables[name] = read_attribute(layout, name, kind, needed)
    for column, unit in specification.units.items():
        if key(column_unit := table.units.get(str(table.find(column)), unit)) != key(unit):
            raise InputError(
                f"{table.source}: {column!r} is in {column_unit!r}, and the fit's in {unit!r}. Convert it."
            )
    return variables if specification.reading == 1 else _marked_absent(layout, specification, variables)


def lacking(layout: Layout, specification: Specification) -> dict[str, list[str]]:
    """For each attribute that some lack, the alternatives that do. An outside option is not counted."""
    labels = np.array(layout.alternatives)
    offered = layout.inside & layout.offered.any(axis=1)
    found = {name: labels[offered & ~has_attribute(layout, name)] for name in specification.attribute_names}
    return {name: without.tolist() for name, without in found.items() if len(without)}


def _marked_absent(
    layout: Layout, specification: Specification, variables: dict[str, Variable]
) -> dict[str, Variable]:
    """An alternative that lacks a category has none of its levels, not even the reference."""
    for name, labels in lacking(layout, specification).items():
        if levels := variables[name].levels:
            variables[name].values[layout.among(labels)] = len(levels)
    return variables


def _with_outside_dummies(layout: Layout, terms: list[Term]) -> Layout:
    """The outside option's utility is 0, so a column that marks its rows counts against all the others."""
    table, marks = layout.table, layout.rows[~layout.inside]
    if not (layout.long and (marks >= 0).any()):
        return layout
    marks = marks[marks >= 0]
    others, dummies = layout.rows[layout.inside], {}
    for name in {name for term in terms for factor in term.factors for name in factor.names}:
        if not (column := table.find(name)) or layout.sources.definition(name) is not None:
            continue
        if (table.grid([column], marks[:1]).flags == 1).all():  # one cell rules out most columns
            flags = table.grid([column]).flags[0]
            if (flags[marks] == 1).all() and not np.nansum(flags[others[others >= 0]]):
                dummies[name] = "-1"
    roles = replace(layout.roles, attributes=dummies | layout.roles.attributes)
    return replace(layout, roles=roles, sources=Sources(table, roles))


def _is_name(layout: Layout, text: str) -> bool:
    is_given = layout.sources.definition(text) or layout.table.find(text)
    return bool(is_given or has_attribute(layout, text).any())


def _term(layout: Layout, kind: str, text: str) -> Term:
    if memory := memory_term(text):
        if kind == "individual":
            raise InputError(f"{memory} describes the alternatives. Give it as generic or specific.")
        return Term(kind, memory, [Expression.of(memory)])
    pieces = [text] if _is_name(layout, text) else [piece for _, piece in split(text, ":")]
    factors = [Expression.of(piece) if _is_name(layout, piece) else parse(piece) for piece in pieces]
    for factor in (factor for factor in factors if not factor.names):
        raise InputError(f"The term {factor.text[:80]!r} names no variable. Leave it out.")
    factors = [Expression.of(factor.name) if factor.name else factor for factor in factors]
    return Term(kind, ":".join(factor.text for factor in factors), factors)


def _trait_covariates(term: Term, levels: dict[str, list[str]]) -> Iterator[Coefficient]:
    """A category has one for each level but its reference."""
    texts = [factor.text for factor in term.factors]
    for chosen in product(*(levels.get(Names(levels).find(text) or text, [None] * 2)[1:] for text in texts)):
        yield Coefficient("individual", term.text, factors=tuple(zip(texts, chosen, strict=True)))


def _terms(layout: Layout, wanted: Wanted) -> list[Term]:
    term = partial(_term, layout)
    others = [term(kind, text) for kind in ("specific", "individual") for text in getattr(wanted, kind)]
    if (generic := wanted.generic) is None:
        named = [name for other in others for factor in other.factors for name in factor.names]
        taken = {*map(key, [*named, *layout.roles.names, *_building_blocks(layout)])}
        free = [*layout.roles.attributes, *_without_ids(layout, wanted)]
        generic = list({key(name): name for name in reversed(free) if key(name) not in taken}.values())
        generic.sort(key=free.index)
    terms = [*(term("generic", text) for text in generic), *others]
    require_distinct("covariate", (term.text for term in terms))
    return terms


def _without_ids(layout: Layout, wanted: Wanted) -> list[str]:
    """The table's attributes, but for a long one's columns that number the rows or the profiles."""
    names, asked = layout.attributes(), set(map(key, wanted.categorical))
    numbering = [
        name
        for name in names
        if layout.long and (_ID.fullmatch(name) or ALTERNATIVES.fullmatch(name)) and key(name) not in asked
        if not layout.table.is_usable(name) or not layout.table.is_category(name)
    ]
    if ids := [name for name in numbering if not ALTERNATIVES.fullmatch(name)]:
        message = f"{listing(ids)} looks like an id, and was left out of the model."
        remedy = "If it is an attribute, name it in `categorical` or `generic`."
        warnings.warn(Advice(f"{layout.table.source}: {message} {remedy}"), stacklevel=2)
    return [name for name in names if name not in numbering]


def _building_blocks(layout: Layout) -> Iterator[str]:
    """The attributes that serve only to define the choice or the choice sets."""
    for text in filter(None, (*layout.roles.outcome, layout.roles.available)):
        if not _is_name(layout, text):
            yield from parse(text).names


class _Reader:
    """It reads every variable that the terms reach, once."""

    def __init__(self, layout: Layout, terms: list[Term], wanted: Wanted) -> None:
        self._layout, self._source, categorical = layout, layout.table.source, wanted.categorical
        self._references = {key(name): level for name, level in wanted.reference.items()}
        self.kinds: dict[str, Literal["attribute", "trait", "derived"]] = {}
        self.variables: dict[str, Variable] = {}
        self._as_text = {key(name) for name in categorical}
        self._uses: dict[str, list[Term]] = {}
        for term in terms:
            self._visit(term, term.factors)
        for name in categorical:
            found = Names(self._uses).find(name) or name
            require_known("covariate, given as categorical:", found, self._uses)
        for name, uses in self._uses.items():
            if key(name) in map(key, layout.roles.outcome):
                raise InputError(f"{self._source}: {name!r} is the choice, so it cannot be a covariate too.")
            if self._derivation(name):
                self.kinds[name] = "derived"
            else:
                self._read(name, uses)

    def _visit(self, term: Term, expressions: list[Expression]) -> None:
        for expression in (waiting := list(expressions)):
            self._as_text |= set(map(key, expression.text_names))
            for name in expression.names:
                same = (use for use in self._uses if self._identity(use) == self._identity(name))
                uses = self._uses.setdefault(next(same, name), [])
                if not any(use is term for use in uses):
                    uses.append(term)
                    waiting += filter(None, [self._derivation(name)])

    def _identity(self, name: str) -> str:
        column = None if self._layout.sources.definition(name) else self._layout.table.find(name)
        return column or key(name)

    def _derivation(self, name: str) -> Expression | None:
        """The definition, if it is a function of other variables, and not a pointer to columns."""
        layout, text = self._layout, self._layout.sources.definition(name)
        if not isinstance(text, str) or LABEL in text:
            return None
        if layout.table.find(text) or has_attribute(layout, text).any():
            return None
        order = list(map(key, layout.roles.attributes))
        expression, later = parse(text), order[order.index(key(name)) :]
        uses_later = set(map(key, expression.names)) & set(later)
        return None if expression.name or not expression.names or uses_later else expression

    def _read(self, name: str, uses: list[Term]) -> None:
        layout, kind = self._layout, Kind("category", reference=self._references.get(key(name)))
        if key(name) not in self._as_text:
            is_factor = any(key(factor.name) == key(name) for term in uses for factor in term.factors)
            kind = Kind("own" if is_factor else "amount")
        kinds, alone = {term.kind for term in uses}, any(term.text == name for term in uses)
        bare = alone and "individual" not in kinds and layout.inside.all()
        if "individual" in kinds or (not bare and self._describes_chooser(name)):
            self.kinds[name], variable = "trait", read_trait(layout, name, kind)
        else:
            needed = layout.inside.tolist() if "generic" in kinds else None
            self.kinds[name], variable = "attribute", read_attribute(layout, name, kind, needed)
            if bare and not _varies(variable.values, layout):
                refuse_person_level(self._source, name)
        if len(variable.levels or "ab") < 2:
            raise InputError(f"{self._source}: {name!r} has only one level. Leave it out.")
        self.variables[name] = variable

    def _describes_chooser(self, name: str) -> bool:
        layout = self._layout
        if not has_attribute(layout, name).any():
            return layout.table.find(name) is not None
        sources = [layout.sources.of(name, label) for label in np.array(layout.alternatives)[layout.inside]]
        if len(sources) < 2 or len({source and (source.text, *source.names) for source in sources}) > 1:
            return False
        columns = [layout.table.column(column) for source in sources[:1] if source for column in source.names]
        return not (layout.long and differing(layout, columns))


def _varies(values: np.ndarray, layout: Layout) -> bool:
    chosen = values[layout.choices, np.arange(values.shape[1])]
    return any(((row != chosen) & offered).any() for row, offered in zip(values, layout.offered, strict=True))
