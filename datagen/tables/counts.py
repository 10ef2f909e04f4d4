"""Aggregated choices. A case becomes one row for each alternative that was chosen in it, with its count."""

from dataclasses import replace

import numpy as np
import pandas as pd

from datagen.errors import InputError
from datagen.tables.layout import Layout
from datagen.tables.rows import RowValues

_MOST = 2.0**53


def with_counts(layout: Layout, observed: bool) -> Layout:
    """If the layout has choices, a count is of the times that its case occurred.

    Cases that are only to be predicted stay whole, and count as all who chose in them.
    """
    each, rows = _by_alternative(layout), np.arange(layout.rows.shape[1])
    if layout.choices is not None:
        counts = each.max(axis=0)
    elif not observed:
        counts = each.max(axis=0) if layout.roles.count_is_of_case else each.sum(axis=0)
    elif layout.roles.rank or layout.roles.ranking or layout.roles.worst:
        raise InputError(
            f"{layout.table.source}: with rankings, `counts` says how many gave each one. Give a column that "
            "has one value for each case."
        )
    else:
        if layout.roles.outside and not each[~layout.inside].any():
            raise InputError(
                f"{layout.table.source} has no count for the outside option {layout.roles.outside!r}. Add "
                "how many chose it, or leave out `outside`."
            )
        cases, choices = np.nonzero(each.T)
        named = replace(layout, cases=pd.Index(rows, name="row")) if layout.cases is None else layout
        layout, counts = replace(named.of_cases(cases), choices=choices), each[choices, cases]
    if not counts.any():
        raise InputError(
            f"{layout.table.source}: {layout.roles.counts!r} counts nobody. Give another column."
        )
    layout = replace(layout, counts=counts)
    return layout.of_cases(counts > 0) if observed else layout


def _by_alternative(layout: Layout) -> np.ndarray:
    """(d, n). An alternative that is not on offer may have an empty cell."""
    values, counts = RowValues(layout.table), np.zeros(layout.rows.shape, np.int64)
    for j, label in enumerate(layout.alternatives):
        source, listed = layout.sources.written(str(layout.roles.counts), label), layout.rows[j] >= 0
        if not (layout.offered[j].any() or all(map(layout.table.find, source.names))):
            continue
        times = values.of(source, rows := layout.rows[j, listed])
        times = np.where(np.isnan(times) & ~layout.offered[j, listed], 0, times)
        if (faulty := ~((times >= 0) & (times < _MOST) & (times == np.round(times)))).any():
            remedy = "Give how many chose, as a whole number. For shares, multiply them by the market's size"
            values.refuse(source, rows[faulty.argmax()], "is no count", remedy)
        counts[j, listed] = times
    return counts
