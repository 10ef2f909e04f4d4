"""The user's terms, as the variables to read and the coefficients to estimate."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import product
from typing import Any, Literal, NamedTuple

import numpy as np

from datagen.checks import require_distinct, require_known
from datagen.choice_data import Slot
from datagen.expressions.parsing import LABEL, Expression, parse, split
from datagen.files.labels import Names, key
from datagen.specification import Coefficient, Specification
from datagen.tables.arguments import Wanted
from datagen.tables.layout import Layout
from datagen.tables.long import differing
from datagen.tables.rows import warn_of_unseen_text
from datagen.tables.size_limits import require_size
from datagen.tables.variables import Variable, has_attribute, read_attribute, read_trait, refuse_person_level
from datagen.terms import Terms


class _Term(NamedTuple):
    kind: Any
    text: str
    factors: list[Expression]  # a name alone has that name as its text


def read_model(layout: Layout, wanted: Wanted) -> tuple[Specification, dict[str, Variable]]:
    terms = _terms(layout, wanted)
    reader = _Reader(layout, terms, wanted.categorical)
    variables = reader.variables
    levels = {name: variable.levels for name, variable in variables.items() if variable.levels}
    draft = Specification(layout.roles, (), levels, variables=reader.kinds)
    intercepts = [Coefficient("intercept", "intercept", None, label) for label in layout.alternatives[1:]]
    coefficients = intercepts * wanted.intercepts
    for term in terms:
        for factor in term.factors:
            warn_of_unseen_text(
                factor, lambda name: levels.get(Terms(draft).variable(name), ()), layout.table.source
            )
        coefficients += _coefficients(layout, draft, variables, term, terms)
        require_size(layout.table.source, 0, 0, len(coefficients))
    if not coefficients:
        raise ValueError(
            f"{layout.table.source}: the model has no intercepts and no covariates. Give `generic`."
        )
    used = layout.sources.columns(layout.roles.names, layout.alternatives)
    used = used.union(*(variable.columns for variable in variables.values()))
    overlaps: dict[str, list[str]] = {}
    for a, b in product(variables, repeat=2):
        if a != b and set(variables[a].columns) & set(variables[b].columns):
            overlaps.setdefault(a, []).append(b)
    return replace(
        draft,
        coefficients=tuple(coefficients),
        unused=tuple(name for name in layout.table.names if name not in used),
        units={column: unit for column, unit in layout.table.units.items() if column in used},
        overlaps=overlaps,
    ), variables


def read_variables_like(layout: Layout, specification: Specification) -> dict[str, Variable]:
    """Those of a fitted model, from new data."""
    terms, variables, table = Terms(specification), {}, layout.table
    for name, kind in specification.variables.items():
        levels = specification.levels.get(name, False)
        owners = {c.alternative for c in specification.coefficients if name in terms.reach(c)}
        if kind == "trait":
            variables[name] = read_trait(layout, name, levels)
        elif kind == "attribute":
            needed = [None in owners or label in owners for label in layout.alternatives]
            variables[name] = read_attribute(layout, name, levels, needed)
    for column, unit in specification.units.items():
        if key(own := table.units.get(str(table.find(column)), unit)) != key(unit):
            raise ValueError(
                f"{table.source}: {column!r} is in {own!r}, but the fit's was in {unit!r}. Convert it."
            )
    return variables


def _terms(layout: Layout, wanted: Wanted) -> list[_Term]:
    def is_name(text: str) -> bool:
        return bool(
            layout.sources.definition(text) or layout.table.find(text) or has_attribute(layout, text).any()
        )

    def term(kind: str, text: str) -> _Term:
        pieces = [text] if is_name(text) else [piece for _, piece in split(text, ":")]
        factors = [Expression.of(piece) if is_name(piece) else parse(piece) for piece in pieces]
        for factor in (factor for factor in factors if not factor.names):
            raise ValueError(f"The term {factor.text[:80]!r} names no variable. Leave it out.")
        factors = [Expression.of(factor.name) if factor.name else factor for factor in factors]
        return _Term(kind, ":".join(factor.text for factor in factors), factors)

    others = [term(kind, text) for kind in ("specific", "individual") for text in getattr(wanted, kind)]
    if (generic := wanted.generic) is None:
        named = [name for own in others for factor in own.factors for name in factor.names]
        taken = {*map(key, [*named, *layout.roles.names, *_building_blocks(layout)])}
        free = [*layout.roles.attributes, *layout.attributes()]
        generic = list({key(name): name for name in reversed(free) if key(name) not in taken}.values())
        generic.sort(key=free.index)
    terms = [*(term("generic", text) for text in generic), *others]
    require_distinct("covariate", (own.text for own in terms))
    return terms


def _building_blocks(layout: Layout) -> Iterator[str]:
    """The attributes that serve only to define the choice or the choice sets."""
    for text in filter(None, (layout.roles.choice, layout.roles.available)):
        if not (
            layout.table.find(text) or layout.sources.definition(text) or has_attribute(layout, text).any()
        ):
            yield from parse(text).names


class _Reader:
    """It reads every variable that the terms reach, once."""

    def __init__(self, layout: Layout, terms: list[_Term], categorical: list[str]) -> None:
        self._layout, self._source = layout, layout.table.source
        self.kinds: dict[str, Literal["attribute", "trait", "derived"]] = {}
        self.variables: dict[str, Variable] = {}
        self._as_text = {key(name) for name in categorical}
        self._uses: dict[str, list[_Term]] = {}
        for term in terms:
            self._visit(term, term.factors)
        for name in categorical:
            require_known(
                "covariate, given as categorical:", Names(self._uses).find(name) or name, self._uses
            )
        for name, uses in self._uses.items():
            if key(name) == key(layout.roles.choice):
                raise ValueError(f"{self._source}: {name!r} is the choice, so it cannot be a covariate too.")
            if self._derivation(name):
                self.kinds[name] = "derived"
            else:
                self._read(name, uses)

    def _visit(self, term: _Term, expressions: list[Expression]) -> None:
        for expression in (waiting := list(expressions)):
            self._as_text |= set(map(key, expression.text_names))
            for name in expression.names:
                same = (own for own in self._uses if self._identity(own) == self._identity(name))
                uses = self._uses.setdefault(next(same, name), [])
                if not any(use is term for use in uses):
                    uses.append(term)
                    waiting += filter(None, [self._derivation(name)])

    def _identity(self, name: str) -> str:
        return (
            key(name) if self._layout.sources.definition(name) else self._layout.table.find(name) or key(name)
        )

    def _derivation(self, name: str) -> Expression | None:
        """The definition, if it is a function of other variables, and not a pointer to columns."""
        layout, text = self._layout, self._layout.sources.definition(name)
        if (
            not isinstance(text, str)
            or LABEL in text
            or layout.table.find(text)
            or has_attribute(layout, text).any()
        ):
            return None
        order = list(map(key, layout.roles.attributes))
        own, later = parse(text), order[order.index(key(name)) :]
        return None if own.name or not own.names or set(map(key, own.names)) & set(later) else own

    def _read(self, name: str, uses: list[_Term]) -> None:
        layout, levels = self._layout, key(name) in self._as_text
        kinds, alone = {term.kind for term in uses}, any(term.text == name for term in uses)
        bare = alone and "individual" not in kinds and layout.inside.all()
        if "individual" in kinds or (not bare and self._describes_chooser(name)):
            self.kinds[name], variable = "trait", read_trait(layout, name, levels)
        else:
            needed = layout.inside.tolist() if "generic" in kinds else None
            self.kinds[name], variable = "attribute", read_attribute(layout, name, levels, needed)
            if bare and not _varies(variable.values, layout):
                refuse_person_level(self._source, name)
        if len(variable.levels or "ab") < 2:
            raise ValueError(f"{self._source}: {name!r} has only one level. Leave it out.")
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
    return any(((own != chosen) & offered).any() for own, offered in zip(values, layout.offered, strict=True))


def _coefficients(
    layout: Layout, draft: Specification, variables: dict[str, Variable], term: _Term, others: list[_Term]
) -> Iterator[Coefficient]:
    """A specific term gets no coefficient where it is absent or always zero, like a car's wait."""
    terms, labels = Terms(draft), layout.alternatives
    texts = [factor.text for factor in term.factors]
    plain = (
        len(texts) == 1 and term.factors[0].name and draft.variables[terms.variable(texts[0])] != "derived"
    )
    reach = terms.reach(Coefficient(term.kind, term.text, factors=tuple((text, None) for text in texts)))
    attributes = [name for name in reach if draft.variables[name] == "attribute"]
    if term.kind != "individual" and not attributes and layout.inside.all():
        refuse_person_level(layout.table.source, term.text)
    choices = [_levels(terms, term, factor, others) for factor in term.factors]
    require_size(layout.table.source, 0, 0, int(np.prod([len(own) for own in choices], dtype=float)))
    for levels in product(*choices):
        own = Coefficient(term.kind, term.text, factors=tuple(zip(texts, levels, strict=True)))
        own = Coefficient(term.kind, term.text, levels[0]) if plain else own
        if term.kind == "generic":
            yield own
        elif term.kind == "individual":
            yield from (replace(own, alternative=label) for label in labels[1:])
        else:
            present = np.all([layout.inside, *(has_attribute(layout, name) for name in attributes)], axis=0)
            slots = [Slot(int(j), 0, None) for j in np.flatnonzero(present)]
            values = {name: variable.values for name, variable in variables.items()}
            found = Terms(replace(draft, coefficients=(own,))).at_slots(slots, values, layout.offered)
            yield from (replace(own, alternative=labels[slot.alternative]) for slot, x in found if x.any())


def _levels(terms: Terms, term: _Term, factor: Expression, others: list[_Term]) -> list[Any]:
    """As in R, a category loses its reference if the rest of the term is in the model, or cancels out."""
    levels = terms.specification.levels.get(terms.variable(factor.name)) if factor.name else None
    if levels is None:
        return [None]
    rest = [own for own in term.factors if own is not factor]
    reach = (
        terms.reach(Coefficient("generic", "", factors=tuple((own.text, None) for own in rest)))
        if rest
        else []
    )
    cancels = all(terms.specification.variables[name] != "attribute" for name in reach)
    spanned = any({key(f.text) for f in own.factors} == {key(f.text) for f in rest} for own in others)
    return levels[1:] if not rest or spanned or (cancels and term.kind == "generic") else levels
