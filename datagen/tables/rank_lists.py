"""Wide tables whose columns list the alternatives in order, as ballots do."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from datagen.errors import InputError, LayoutError
from datagen.files.labels import MISSING, Names, key
from datagen.files.table import Table
from datagen.specification import Roles
from datagen.tables.cells import natural_order
from datagen.tables.column_names import column_family
from datagen.tables.layout import Layout, recode
from datagen.tables.size_limits import MOST_ALTERNATIVES


def with_list_columns(table: Table, roles: Roles) -> Roles:
    """A stem, such as Rank, stands for Rank_1, Rank_2 and so on."""
    is_stem = len(roles.ranking) == 1 and not table.find(roles.ranking[0])
    family = column_family(table, roles.ranking[0]) if is_stem else {}
    numbered = [family[k] for k in sorted(filter(str.isdecimal, family), key=int)]
    return replace(roles, ranking=tuple(numbered or map(table.column, roles.ranking)))


def listed_labels(table: Table, roles: Roles, known: Sequence[str] = ()) -> list[str]:
    """All that the lists name, sorted. 0 pads a list, unless it is `known`, or heads a longer one."""
    columns = [table.labels(name, MOST_ALTERNATIVES, "alternatives").names for name in roles.ranking]
    first, *rest = (table.numbers(name) == 0 for name in roles.ranking[:2])
    padding = {"0", *MISSING} - set(map(key, [*known, *roles.codes, *filter(None, [roles.outside])]))
    padding -= {"0"} if rest and (first & ~rest[0]).any() else set()
    words = {key(word): word for names in reversed(columns) for word in names}
    return sorted((word for spelling, word in words.items() if spelling not in padding), key=natural_order)


def with_lists(layout: Layout) -> Layout:
    table, roles, cases = layout.table, layout.roles, np.arange(layout.table.length)
    ranks, words = np.full(layout.rows.shape, np.nan), Names(listed_labels(table, roles, layout.alternatives))
    ended = np.zeros(table.length, bool)
    for rank, column in enumerate(roles.ranking, 1):
        codes, names = table.labels(column, MOST_ALTERNATIVES, "alternatives")
        filled = np.array([*(words.find(name) is not None for name in names), False])[codes]
        if (late := filled & ended).any():
            raise InputError(
                f"{table.place(late.argmax())}: {column!r} is filled in, but {roles.ranking[rank - 2]!r} is "
                "not. Close the gap, or drop the case."
            )
        if len(rows := cases[filled]):
            labels = (part := table.take(rows)).labels(column, MOST_ALTERNATIVES, "alternatives")
            listed = recode(part, column, labels, layout.alternatives, replace(roles, choice=column), True)
            if (again := ~np.isnan(ranks[listed, rows])).any():
                j, row = listed[again.argmax()], rows[again.argmax()]
                raise InputError(
                    f"{table.place(row)}: {layout.alternatives[j]!r} is in both "
                    f"{roles.ranking[int(ranks[j, row]) - 1]!r} and {column!r}. Keep one, or drop the case. "
                    "If each column holds one alternative's rank, give `rank` in place of `ranking`."
                )
            ranks[listed, rows] = rank
        ended = ~filled
    return layout.with_ranks(ranks)


def require_no_lists(table: Table, stem: str, family: dict[str, str]) -> None:
    """Rank_2 may be the rank of alternative 2, or the alternative in second place."""
    if family and all(map(str.isdecimal, family)):
        label, column = next(iter(family.items()))
        pattern = "{alt}".join(column.rsplit(label, 1))
        raise LayoutError(
            f"{table.source}: {column!r} may hold the rank of alternative {label}, or the alternative in "
            f"that place. For the first, give rank={pattern!r}. For the second, give `ranking` in place of "
            "`rank`.",
            {"ranking": [stem]},
        )
