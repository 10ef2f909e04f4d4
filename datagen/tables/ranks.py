"""Orders in a table: a rank or a rating for each alternative, or the best and the worst."""

from dataclasses import replace

import numpy as np

from datagen.errors import InputError, LayoutError
from datagen.expressions.parsing import LABEL, quoted
from datagen.orders import above_last, first_gap
from datagen.tables.layout import Layout
from datagen.tables.rows import RowValues


def with_rank_cells(layout: Layout) -> Layout:
    """The values of `rank`. They wait for `with_checked_ranks`, until the choice sets are known."""
    table, text, values = layout.table, str(layout.roles.rank), RowValues(layout.table)
    ranks = np.full(layout.rows.shape, np.nan)
    for j, label in enumerate(layout.alternatives):
        source, rows = layout.sources.written(text, label), layout.rows[j, layout.rows[j] >= 0]
        if not (layout.inside[j] or all(map(table.find, source.names))):
            continue
        ranks[j, layout.rows[j] >= 0] = found = values.of(source, rows)
        if len(unread := rows[~np.isfinite(found)]):
            cells = np.array([table.numbers(table.column(name))[unread] for name in source.names])
            if (faulty := ~np.isnan(cells).any(axis=0)).any():
                values.refuse(source, unread[faulty.argmax()], "is no number", "Leave it empty if unranked")
    return layout.with_ranks(ranks)


def with_worst(layout: Layout, worst: np.ndarray) -> Layout:
    """The layout's choices are the best."""
    assert layout.choices is not None
    if (same := worst == layout.choices).any():
        label = layout.alternatives[worst[case := same.argmax()]]
        raise InputError(
            f"{layout.table.place(layout.row(worst[case], int(case)))}: {label!r} is both the best and the "
            "worst. Correct one of them, or drop the case."
        )
    each = np.arange(len(layout.alternatives))[:, None]
    return replace(layout, ranks=2.0 - (each == layout.choices) + (each == worst))


def with_checked_ranks(layout: Layout) -> Layout:
    """A case that ranks nothing has chosen the outside option, if there is one."""
    if layout.ranks is None:
        return layout
    roles, given = layout.roles, _without_zeros(layout) if _are_counted(layout) else layout.ranks
    if roles.unranked == "unavailable":
        layout = replace(layout, offered=layout.offered & ~(np.isnan(given) & layout.inside[:, None]))
    ranks = np.where(layout.offered, given, np.nan)
    _require_offered(layout, given, ranks)
    ranks[np.outer(~layout.inside, np.isnan(ranks).all(axis=0)) & layout.offered] = 1
    if (empty := np.isnan(ranks).all(axis=0)).any():
        raise InputError(
            f"{layout.place(empty.argmax())}: this case ranks nothing. Rank at least one alternative, or "
            "leave the case out with `where`." + f" It is one of {empty.sum():,}." * bool(empty.sum() > 1)
        )
    if _are_counted(layout) and (gap := first_gap(ranks.T)) is not None:
        shown = ", ".join(f"{rank:g}" for rank in np.sort(ranks[:, gap])[:12] if not np.isnan(rank))
        raise LayoutError(
            f"{layout.place(gap)}: this case has the ranks {shown}, which do not count from 1 without a gap. "
            "Correct them; for best-worst data, give `choice` and `worst`; to leave an alternative out, use "
            "`without`. If they are ratings, of which the highest is best, turn them round.",
            {"rank": f"-{_as_expression(layout)}"},
        )
    if not above_last((layout := layout.with_ranks(ranks)).tiers()).any():
        raise InputError(
            f"{layout.table.source}: no alternative is ever ranked above another. Check {roles.outcome[0]!r}."
        )
    return layout


def _without_zeros(layout: Layout) -> np.ndarray:
    """0 is a usual code for no rank."""
    assert layout.ranks is not None
    if np.count_nonzero((layout.ranks == 0) & layout.offered, axis=0).min() == 1:
        raise LayoutError(
            f"{layout.table.source}: every case has a 0 in {layout.roles.rank!r}. If that means unranked, "
            "empty those cells. If the ranks count from 0, add 1.",
            {"rank": f"{_as_expression(layout)} + 1"},
        )
    return np.where(layout.ranks == 0, np.nan, layout.ranks)


def _require_offered(layout: Layout, given: np.ndarray, ranks: np.ndarray) -> None:
    """What was not on offer may hold a filler, so long as that puts it below all that were."""
    last = np.where((np.isnan(given) & layout.offered).any(axis=0), np.inf, np.fmax.reduce(ranks))
    ranked = given != 2 if layout.roles.worst else given < last
    if (closed := ranked & ~layout.offered).any():
        case, j = np.argwhere(closed.T)[0]
        raise InputError(
            f"{layout.table.place(layout.row(j, case))}: {layout.alternatives[j]!r} is ranked, but is marked "
            "unavailable. Correct one or the other, or drop the case."
        )


def _as_expression(layout: Layout) -> str:
    text = str(layout.roles.rank)
    return text if LABEL in text else quoted(text)


def _are_counted(layout: Layout) -> bool:
    """Whether the ranks are columns as they stand. An expression, such as -score, gives only an order."""
    text, label = layout.roles.rank, layout.alternatives[int(layout.inside.argmax())]
    return bool(text and layout.sources.written(text, label).name)
