"""A market with variables changed or alternatives taken away, and the shares before and after."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from datagen import ChoiceData, InputError
from datagen.checks import listing, require_known
from datagen.files.labels import Names
from datagen.tables.declared import declared_attributes, names
from datagen.terms import model_terms, owners_of, variable_values, with_variables
from estimators.fits.averages import markets_table
from estimators.inference.uncertainty import Estimate
from estimators.models.model import Model
from estimators.models.ranges import FRACTION, SIGNED_FRACTION, joined
from estimators.models.sample import Sample

Change: TypeAlias = Mapping[str, str | float | Mapping[Any, str | float]]


def scenario(data: ChoiceData, change: Change | None, without: Sequence[str]) -> ChoiceData:
    """Every expression in `change` sees the values from before any change."""
    terms = model_terms(data)
    changed = {
        terms.variable(name): _new_values(data, terms.variable(name), definition)
        for name, definition in declared_attributes(change).items()
    }
    if labels := names(without):
        offered = np.array(data.available)
        offered[:, [_position(data, label) for label in labels]] = False
        for row in np.flatnonzero(~offered.any(axis=1))[:1]:
            raise InputError(f"`without` leaves no alternative in row {row} of the data. Take fewer away.")
        data = replace(data, available=offered, choices=offered.argmax(axis=1), tiers=None)
    return with_variables(data, changed) if changed else data


def zero_warnings(data: ChoiceData, change: Change | None) -> list[str]:
    """A table may write 0 where an alternative lacks a variable, and then a change for all reaches it too."""
    terms, found = model_terms(data), []
    for text, definition in declared_attributes(change).items():
        values = variable_values(data, name := terms.variable(text))
        if isinstance(definition, dict) or values.ndim == 1 or name in terms.specification.levels:
            continue
        after, offered = _new_values(data, name, definition), data.available.T
        zero = [j for j in owners_of(data, name) if after[j, offered[j]].any() and not values[j].any()]
        if zero and data.labelled and values.any():
            found.append(
                f"{name!r} is always 0 for {listing(data.alternatives[j] for j in zero)}, and the change "
                "moves it there too. If it does not apply, change it for each of the other alternatives "
                "instead."
            )
    return found


def shares_table(
    fitted: Estimate, before: ChoiceData, after: ChoiceData, history: ChoiceData | None
) -> pd.DataFrame:
    """If nothing differs, it has only the shares before."""

    def figures(samples: list[Sample]) -> Callable[[Model], np.ndarray]:
        def at(varied: Model) -> np.ndarray:
            shares = [varied.average_shares(sample) for sample in samples]
            return np.concatenate([*shares, *np.diff(shares, axis=0)])

        return at

    kinds = ["before"] if after is before else ["before", "after", "change"]
    index = pd.MultiIndex.from_product([kinds, before.alternatives], names=["share", "alternative"])
    possible = joined(*((SIGNED_FRACTION if kind == "change" else FRACTION, before.d) for kind in kinds))
    return markets_table(index, figures, possible, fitted, [before, after][: len(kinds)], history)


def _position(data: ChoiceData, label: str) -> int:
    require_known("alternative", found := Names(data.alternatives).find(label) or label, data.alternatives)
    return data.alternatives.index(found)


def _new_values(data: ChoiceData, name: str, definition: str | dict[str, str]) -> np.ndarray:
    terms = model_terms(data)
    kind, levels = terms.specification.variables[name], terms.specification.levels.get(name)
    if kind == "derived":
        raise InputError(f"{name!r} is worked out from other variables. Change those instead.")

    def value(text: str) -> np.ndarray:
        if levels:
            require_known(f"level of {name}:", level := Names(levels).find(text.strip("'\"")) or text, levels)
            return np.array(float(levels.index(level)))
        if text.lstrip().startswith("+"):
            raise InputError(
                f"{text!r} could be a rise in {name!r} or its new value. Write {f'{name} {text.strip()}'!r} "
                "for a rise, or leave out the sign."
            )
        expression = terms.expression(text)
        return terms.value(expression, {used: variable_values(data, used) for used in expression.names})

    values = variable_values(data, name).copy()
    if kind == "trait" and (isinstance(definition, dict) or value(definition).ndim > 1):
        raise InputError(f"{name!r} describes the chooser, so it cannot change for one alternative alone.")
    owners = owners_of(data, name)
    if isinstance(definition, str):
        changed = ... if kind == "trait" else owners
        values[changed] = np.broadcast_to(value(definition), values.shape)[changed]
        return values
    for label, text in definition.items():
        if (j := _position(data, label)) not in owners:
            raise InputError(f"{label!r} has no {name!r} in this model. Change another alternative's.")
        values[j] = np.broadcast_to(value(text), values.shape)[j]
    return values
