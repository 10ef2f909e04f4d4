"""ChoiceData from a layout's variables and a specification."""

from collections.abc import Mapping

import numpy as np

from datagen.choice_data import ChoiceData, Slot, all_available
from datagen.specification import Specification
from datagen.tables.layout import Layout
from datagen.tables.size_limits import require_size
from datagen.tables.variables import Variable


def assemble(
    layout: Layout,
    specification: Specification,
    variables: Mapping[str, Variable],
    households: np.ndarray | None = None,
) -> ChoiceData:
    """Data that are only to be predicted get their first available alternative as a stand-in choice."""
    (d, n), slots = layout.offered.shape, []
    sources: dict[tuple[str, str | None, int | None], int] = {}  # variable, level and alternative: its column
    for k, coefficient in enumerate(specification.coefficients):
        own = coefficient.alternative
        for j in range(d) if own is None else [layout.alternatives.index(own)]:
            source = coefficient.variable, coefficient.level, None if coefficient.kind == "individual" else j
            slots.append(
                Slot(
                    j,
                    k,
                    None if coefficient.kind == "intercept" else sources.setdefault(source, len(sources)),
                )
            )
    require_size(layout.table.source, n, d + len(sources), len(specification.coefficients))
    columns = np.empty((len(sources), n))
    for (name, level, owner), column in sources.items():
        values, levels, _ = variables[name]
        values = values if owner is None else values[owner]
        columns[column] = values if level is None or levels is None else values == levels.index(level)
    return ChoiceData(
        columns=columns,
        slots=tuple(slots),
        choices=(layout.offered.argmax(axis=0) if layout.choices is None else layout.choices).astype(
            np.int64
        ),
        available=all_available(n, d) if layout.offered.all() else np.ascontiguousarray(layout.offered.T),
        alternatives=tuple(layout.alternatives),
        coef_names=tuple(coefficient.name for coefficient in specification.coefficients),
        households=households,
        cases=layout.cases,
        specification=specification,
    )
