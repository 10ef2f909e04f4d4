"""ChoiceData from a layout's variables and a specification."""

from collections.abc import Mapping
from typing import NoReturn

import numpy as np
import pandas as pd

from datagen.arrays import all_available
from datagen.choice_data import ChoiceData, Slot
from datagen.errors import InputError
from datagen.memory import decay, memory_variables
from datagen.specification import Specification
from datagen.tables.cells import Variable
from datagen.tables.layout import Layout
from datagen.tables.sequences import read_turns
from datagen.tables.size_limits import require_size
from datagen.terms import Terms


def assemble(
    layout: Layout,
    specification: Specification,
    variables: Mapping[str, Variable],
    households: tuple[np.ndarray, pd.Index] | None = None,
    weights: np.ndarray | None = None,
) -> ChoiceData:
    """Data that are only to be predicted get their first available alternative as a stand-in choice."""
    (d, n), slots, terms = layout.offered.shape, [], Terms(specification)
    stored: dict[object, Slot] = {}  # a slot for each distinct column
    inside = np.flatnonzero(layout.inside).tolist()
    for k, coefficient in enumerate(specification.coefficients):
        label = coefficient.alternative
        for j in inside if label is None else [layout.alternatives.index(label)]:
            source = coefficient.parts, None if coefficient.kind == "individual" else j
            column = stored.setdefault(source, Slot(j, k, len(stored))).column if coefficient.parts else None
            slots.append(Slot(j, k, column))
    require_size(layout.table.source, n, d + len(stored), len(specification.coefficients))
    columns = np.empty((len(stored), n))
    values = {name: variable.values for name, variable in variables.items()}
    for slot, covariate in terms.at_slots(stored.values(), values, layout.offered):
        columns[slot.column] = covariate
        if not np.isfinite(covariate).all():
            _refuse(layout, terms, values, slot, int(np.isfinite(covariate).argmin()))
    # The covariates themselves hold a variable that enters no term but its own.
    kept = {
        name
        for coefficient in specification.coefficients
        for name in terms.reach(coefficient)
        if coefficient.factors
        or name in specification.lacking
        or decay(name) is not None
        or (coefficient.kind == "specific" and coefficient.level is not None)
        or (specification.variables[name] == "trait" and coefficient.kind != "individual")
    }
    kept.update(name for trait in specification.tastes_by for name in terms.reach(trait))
    choices = layout.offered.argmax(axis=0) if layout.choices is None else layout.choices
    data = ChoiceData(
        columns=columns,
        slots=tuple(slots),
        choices=choices.astype(np.int64),
        available=all_available(n, d) if layout.offered.all() else np.ascontiguousarray(layout.offered.T),
        alternatives=tuple(layout.alternatives),
        coef_names=tuple(coefficient.name for coefficient in specification.coefficients),
        households=households[0] if households else None,
        household_ids=households[1] if households else None,
        weights=weights,
        counts=layout.counts,
        inputs={name: array for name, array in values.items() if name in kept},
        traits=terms.traits(values),
        cases=layout.cases,
        observed=layout.choices is not None,
        specification=specification,
    )
    _require_lasting_traits(layout, data)
    if households and (layout.roles.order or memory_variables(values)):
        data = data.in_turns(read_turns(layout, households[0]))
    return data if layout.ranks is None else data.with_outcomes(layout.tiers())


def _require_lasting_traits(layout: Layout, data: ChoiceData) -> None:
    rows = np.arange(data.n)
    if data.traits and data.households is not None:
        rows = np.unique(data.households, return_index=True)[1][data.households]
    for name, values in data.traits.items():
        if (faulty := ~np.isfinite(values) | (values != values[rows])).any():
            fault = "changes within a household" if np.isfinite(values[faulty.argmax()]) else "is no number"
            raise InputError(
                f"{layout.place(faulty.argmax())}: {name!r} {fault}, but tastes depend on it. Give each "
                "household one value, or leave it out of `tastes_by`."
            )


def _refuse(layout: Layout, terms: Terms, values: dict[str, np.ndarray], slot: Slot, case: int) -> NoReturn:
    coefficient, j = terms.specification.coefficients[slot.coef], slot.alternative
    inputs = {name: values[name][..., case] for name in terms.reach(coefficient) if name in values}
    cells = " and ".join(f"{name} is {value[j] if value.ndim else value:g}" for name, value in inputs.items())
    raise InputError(
        f"{layout.table.place(layout.row(j, case))}: {coefficient.variable!r} is not a finite number for "
        f"{layout.alternatives[j]!r}, where {cells}. Change the term, or leave the case out with `where`."
    )
