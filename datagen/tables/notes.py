"""What was read, where the arguments do not show it."""

import numpy as np

from datagen.files.columns import cell_text
from datagen.files.table import Table
from datagen.specification import Specification
from datagen.tables.layout import Layout

_MOST_LABELS = 6


def reading_notes(whole: Table, layout: Layout, specification: Specification) -> tuple[str, ...]:
    notes, roles, table = [], layout.roles, layout.table
    if table.length < whole.length:
        notes.append(f"Kept {table.length:,} of {whole.length:,} rows, where {roles.where}")
    blank = layout.ranks is not None and (np.isnan(layout.ranks) & layout.offered).any()
    if blank and not roles.worst:
        notes.append(
            "An alternative with no rank counts as below all that have one. If it was not on offer, give "
            "unranked='unavailable', or --unranked unavailable"
        )
    if roles.codes:
        notes.append("Codes: " + ", ".join(f"{code} is {label}" for code, label in roles.codes.items()))
    if not specification.roles.labelled and layout.choices is not None:
        notes.append(
            "The alternatives are unlabelled: they are interchangeable, and their order does not matter. If "
            "each is the same thing in every case, give labelled=True, or --labelled"
        )
    if roles.outside in layout.alternatives and (closed := int((~layout.offered[~layout.inside]).sum())):
        notes.append(f"The outside option {roles.outside} was not on offer in {closed:,} cases")
    for name, kind in specification.variables.items():
        columns = layout.sources.columns([name], layout.alternatives)
        if kind == "attribute" and not (layout.long or all(c.startswith(f"{name}.") for c in columns)):
            notes.append(f"{name} comes from " + ", ".join(c for c in whole.names if c in columns))
        for column in sorted(columns)[:1] if name not in specification.levels else ():
            if (cells := table[column]).value_labels and not cells.by_code:
                shown = [f"{cell_text(float(code))} is {label}" for code, label in cells.value_labels.items()]
                notes.append(f"{name} has the values of its labels: {', '.join(shown[:_MOST_LABELS])}")
    if specification.units:
        notes.append("Units: " + ", ".join(f"{name} in {unit}" for name, unit in specification.units.items()))
    return tuple(notes)
