"""Covariates from the user's variables, and how they move when a variable does."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from functools import reduce

import numpy as np

from datagen.checks import require_known
from datagen.choice_data import ChoiceData, Slot
from datagen.errors import InputError
from datagen.expressions.operations import ABSENT, Categories, evaluate
from datagen.expressions.parsing import Expression, parse
from datagen.files.labels import Names
from datagen.specification import Coefficient, Roles, Specification


class Terms:
    """A specification's covariates as functions of its variables."""

    def __init__(self, specification: Specification) -> None:
        self.specification, self._names = specification, Names(specification.variables)

    def variable(self, name: str) -> str:
        """The model's own spelling."""
        require_known("variable of the model:", found := self._names.find(name) or name, self._kinds)
        return found

    def expression(self, text: str) -> Expression:
        """Of a factor, in the model's own spellings."""
        whole = Expression.of(text) if self._names.find(text) else parse(text)
        return whole.with_names(lambda name: Expression.of(self.variable(name)))

    def reach(self, coefficient: Coefficient, smooth: bool = False) -> list[str]:
        """The variables that it depends on; with `smooth`, not those that it only tests."""
        found: dict[str, None] = {}
        waiting = [self.expression(text) for text, _ in coefficient.parts]
        for expression in waiting:
            for name in expression.smooth_names if smooth else expression.names:
                if name not in found and self._kinds[name] == "derived":
                    waiting.append(self._definition(name))
                found[name] = None
        return list(found)

    def value(self, expression: Expression, values: dict[str, np.ndarray]) -> np.ndarray:
        """`values` has the variables that are read, and gains the derived ones that it lacks."""
        given: dict[str, np.ndarray | Categories] = {}
        for name in expression.names:
            if name not in values:
                values[name] = self.value(self._definition(name), values)
            levels, order = self.specification.levels.get(name), self.specification.orders.get(name, ())
            value = values[name]
            given[name] = value if levels is None else Categories(value, [*levels, ABSENT], order)
        return evaluate(expression.tree, given, expression.text)

    def covariate(self, coefficient: Coefficient, values: dict[str, np.ndarray]) -> np.ndarray:
        def factor(text: str, level: str | None) -> np.ndarray:
            if level is None:
                return self.value(self.expression(text), values)
            name = self.variable(text)
            return values[name] == self.specification.levels[name].index(level)

        with np.errstate(all="ignore"):
            return reduce(np.multiply, (factor(*part) for part in coefficient.parts))

    def traits(self, values: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
        """Those on which tastes may depend."""
        return {
            trait.name: self.covariate(trait, dict(values)) * 1.0 for trait in self.specification.tastes_by
        }

    def at_slots(
        self, slots: Iterable[Slot], values: Mapping[str, np.ndarray], offered: np.ndarray
    ) -> Iterator[tuple[Slot, np.ndarray]]:
        """Each slot's covariate, from `values` of shape (d, n) or (n,). It is 0 where not `offered`."""
        for slot in slots:
            coefficient, j = self.specification.coefficients[slot.coef], slot.alternative
            of_alternative = {name: v[j] if v.ndim == 2 else v for name, v in values.items()}
            covariate = self.covariate(coefficient, of_alternative)
            yield slot, np.where(offered[j] | (coefficient.kind == "individual"), covariate, 0.0)

    @property
    def _kinds(self) -> Mapping[str, str]:
        return self.specification.variables

    def _definition(self, name: str) -> Expression:
        attributes = self.specification.roles.attributes
        return self.expression(str(attributes[str(Names(attributes).find(name))]))


def model_terms(data: ChoiceData) -> Terms:
    """Data that came from no table have a variable for each coefficient that is not an intercept."""
    if data.specification is not None:
        return Terms(data.specification)
    varying = {slot.coef for slot in data.slots if slot.column is not None}
    coefficients = tuple(
        Coefficient("generic" if k in varying else "intercept", name)
        for k, name in enumerate(data.coef_names)
    )
    variables = dict.fromkeys((data.coef_names[k] for k in sorted(varying)), "attribute")
    return Terms(Specification(Roles(""), coefficients, {}, variables=variables))  # type: ignore[arg-type]


def variable_values(data: ChoiceData, name: str) -> np.ndarray:
    """(d, n) for an attribute, and (n,) for a trait. A category is its position among the levels."""
    terms = model_terms(data)
    specification = terms.specification
    if name in data.inputs:
        return data.inputs[name]
    if specification.variables[name] == "derived":
        return terms.value(Expression.of(name), dict(data.inputs))
    # It enters no term but its own, so the covariates hold it.
    values = np.zeros((data.d, data.n))
    for slot in slots_of(data, name):
        level = specification.coefficients[slot.coef].level
        size = 1 if level is None else specification.levels[name].index(level)
        values[slot.alternative] += size * data.values(slot)
    return values[-1] if specification.variables[name] == "trait" else values


def owners_of(data: ChoiceData, name: str) -> list[int]:
    """The alternatives whose utility the variable enters, without those that lack it."""
    lacking = model_terms(data).specification.lacking.get(name, ())
    entered = {slot.alternative for slot in slots_of(data, name)}
    return sorted(j for j in entered if data.alternatives[j] not in lacking)


def slots_of(data: ChoiceData, name: str) -> list[Slot]:
    """Those that the variable enters."""
    terms = model_terms(data)
    coefs = {k for k, c in enumerate(terms.specification.coefficients) if name in terms.reach(c)}
    return [slot for slot in data.slots if slot.coef in coefs]


def covariates_with(data: ChoiceData, changed: Mapping[str, np.ndarray]) -> list[tuple[Slot, np.ndarray]]:
    """The covariates that the `changed` variables enter, at their new values."""
    slots = dict.fromkeys(slot for name in changed for slot in slots_of(data, name))
    return list(model_terms(data).at_slots(slots, {**data.inputs, **changed}, data.available.T))


def with_variables(data: ChoiceData, changed: Mapping[str, np.ndarray]) -> ChoiceData:
    """The same cases, with new values in every term that the `changed` variables enter."""
    moved = dict(covariates_with(data, changed))
    for slot, values in moved.items():
        for row in np.flatnonzero(~np.isfinite(values))[:1]:
            raise InputError(
                f"After the change, {data.coef_names[slot.coef]!r} is not a finite number for "
                f"{data.alternatives[slot.alternative]!r} in row {row} of the data. Change it by less."
            )
    places = {slot: len(data.columns) + index for index, slot in enumerate(moved)}
    return replace(
        data,
        columns=np.vstack([data.columns, *moved.values()]),
        slots=tuple(slot._replace(column=places.get(slot, slot.column)) for slot in data.slots),
        inputs=(inputs := {**data.inputs, **changed}),
        traits={**data.traits, **model_terms(data).traits(inputs)},
    )
