"""Columns that the model leaves out, and that look like availability, households, weights or counts."""

import re
from collections.abc import Iterator
from contextlib import suppress
from functools import partial

import numpy as np

from datagen.checks import listing
from datagen.choice_data import ChoiceData
from datagen.errors import Advice
from datagen.files.grid import Grid
from datagen.files.labels import key
from datagen.tables.column_names import split_columns, with_a_label
from datagen.tables.layout import Layout
from datagen.tables.variables import read_weights

# Cases that are looked at. The first few rule out most columns.
_FIRST_CASES, _CASES = 30, 20_000
_UNLIKELY = 12.0  # minus the log of the chance that a coincidence gives what was seen
_LEAST_HOUSEHOLDS = 10
_ID = re.compile(
    r"(.*[._ ])?(p|r|u|c|hh?|resp(ondent|onse)?|person|household|subj(ect)?|cust(omer)?|user|panel|"
    r"ind(iv(idual)?)?)?[._ ]?id|id[._ ].*|(sys_)?(hh|home|household|family|person|resp(ondent)?|subj(ect)?|"
    r"participant|customer|consumer|shopper|user|panel(ist)?|individual)"
    r"([._ ]?(id|no|nr|num|number|key|code))?"
)
_TASK = re.compile(r".*(task|question|set|round|scenario|obs|ch|q)[._ ]?(id|no|nr|num|number)?")
_WEIGHT = re.compile(
    r"((p|sample|sampling|survey|design|final|case|resp|hh)[._ ]?)?(weights?|wt|wgt|wght)|w|pw"
)
_FREQUENCY = re.compile(r"n|counts?|freq|frequency|fw|fweight")


def unnamed_roles(layout: Layout, data: ChoiceData) -> Iterator[Advice]:
    yield from _availability(layout, data)
    if data.households is None and data.counts is None:
        yield from _households(layout, data)
    if data.counts is None:
        yield from _weights(layout, data)


def _availability(layout: Layout, data: ChoiceData) -> Iterator[Advice]:
    """Flags that are 0 for many alternatives on offer, and never for the chosen one; or the reverse."""
    table, cases = layout.table, slice(_CASES)
    taken = layout.sources.columns(layout.roles.names, layout.alternatives)
    offered, chosen = layout.offered[:, cases], np.arange(data.d)[:, None] == data.choices[cases]
    spellings = [word for label in layout.alternatives for word in layout.sources.spellings(label)]
    rows, flags = layout.rows[:, cases], [name for name in table.names if name not in taken]
    if not len(picks := rows.T[chosen.T & (rows.T >= 0)]):
        return
    if layout.long:
        flags = table.passing(table.passing(flags, _one_flag, picks[:_FIRST_CASES]), _one_flag, picks)
        flags = table.passing(flags, lambda cells: cells.distinct > 1, rows[rows >= 0])
    else:
        flags = table.passing(with_a_label(flags, spellings), _all_flags, picks[:_FIRST_CASES])
    for name in flags if layout.long else split_columns(flags, spellings, lone=True)[0]:
        values = np.full(offered.shape, np.nan)
        for j, label in enumerate(layout.alternatives):
            listed = rows[j] >= 0
            if (column := layout.sources.column(name, label)) and listed.any():
                values[j, listed] = table.grid([column], rows[j, listed]).flags[0]
        for never, advice in ((0, name), (1, f"{name} == 0")):
            closed = offered & (values == never)
            marks_the_outside = closed[~layout.inside].all() and not closed[layout.inside].any()
            if (closed & chosen).any() or marks_the_outside or (offered & ~closed).sum(axis=0).max() < 2:
                continue
            if _surprise(offered, closed, chosen) > _UNLIKELY:
                yield Advice(
                    f"{table.source}: {name!r} looks like availability, since an alternative is never chosen "
                    f"where it is {never}. If it is, give available={advice!r}, or the estimates are biased.",
                    {"available": advice},
                )


def _all_flags(cells: Grid) -> np.ndarray:
    return ~np.isinf(cells.flags).any(axis=1)


def _one_flag(cells: Grid) -> np.ndarray:
    flags = cells.flags
    return ~np.isinf(flags).any(axis=1) & ~((flags == 0).any(axis=1) & (flags == 1).any(axis=1))


def _surprise(offered: np.ndarray, closed: np.ndarray, chosen: np.ndarray) -> float:
    """The choices that the `closed` alternatives would have had, at their shares."""
    shares = chosen.sum(axis=1) / np.maximum(offered.sum(axis=1), 1)
    return float(shares @ closed.sum(axis=1))


def _households(layout: Layout, data: ChoiceData) -> Iterator[Advice]:
    """A column that groups the cases, and either has an id's name or marks runs of like choices."""
    assert data.specification is not None
    table, rows = layout.table, layout.rows[:, :_CASES]
    first, last = np.where(rows >= 0, rows, table.length).min(axis=0), rows.max(axis=0)
    parts = [table.column(name) for name in layout.roles.case] if len(layout.roles.case) > 1 else []
    names = [*parts, *data.specification.unused]
    ids = [name for name in names if _ID.fullmatch(key(name)) and not _TASK.fullmatch(key(name))]
    alike, runs = data.choices[: len(last) - 1] == data.choices[1 : len(last)], names
    for count in (_FIRST_CASES, _CASES):
        runs = table.passing(runs, partial(_in_runs, count == _CASES), last[:count])
    found = []
    for name in dict.fromkeys([*ids, *runs]):
        ends = table.grid([name], np.append(first, last))
        (codes, again), count = np.split(ends.codes[0], 2), ends.distinct[0]
        if _LEAST_HOUSEHOLDS <= count <= 0.9 * len(last) and np.array_equal(codes, again):
            same = codes[1:] == codes[:-1]
            if name in ids or _excess(alike[same], alike[~same]) > 3:
                found.append((name not in ids, name not in parts, -count, name))
    if found:
        name = min(found)[-1]
        yield Advice(
            f"{table.source}: {name!r} looks like the id of a household that chose several times. If it is, "
            f"give household={name!r}, or the standard errors will be too small.",
            {"household": name},
        )
    elif parts and data.n >= 2 * _LEAST_HOUSEHOLDS:
        yield Advice(
            f"{table.source}: is one of {listing(parts)} a person who chose several times? If so, give it as "
            "`household`, or the standard errors will be too small."
        )


def _in_runs(whole: bool, cells: Grid) -> np.ndarray:
    """Each value has one run of neighbours. In the `whole` sample there must be enough of them."""
    runs = 1 + np.count_nonzero(np.diff(cells.codes, axis=1), axis=1)
    enough = (runs >= _LEAST_HOUSEHOLDS) if whole else (runs < cells.codes.shape[1])
    return (runs == cells.distinct) & enough


def _excess(within: np.ndarray, between: np.ndarray) -> float:
    """How much oftener neighbours agree within a run than across two, in standard errors."""
    share = np.concatenate([within, between]).mean()
    spread = np.sqrt(share * (1 - share) * (1 / len(within) + 1 / len(between)))
    return float((within.mean() - between.mean()) / spread) if spread else 0.0


def _weights(layout: Layout, data: ChoiceData) -> Iterator[Advice]:
    """Sampling weights and frequencies give the same estimates, but not the same errors."""
    assert data.specification is not None
    source, given = layout.table.source, layout.roles.weights
    for name in data.specification.unused if given is None else [given]:
        is_count = bool(_FREQUENCY.fullmatch(key(name)))
        if not (is_count or (given is None and _WEIGHT.fullmatch(key(name)))):
            continue
        with suppress(ValueError):
            if not np.ptp(values := read_weights(layout, name)):
                continue
            whole = not (values % 1).any()
            if is_count and whole:
                yield Advice(
                    f"{source}: if {name!r} counts the people who made each choice, give it as `counts`"
                    + (", and not as `weights`, whose errors are far too large." if given else "."),
                    {} if given else {"counts": name},
                )
            elif whole:
                yield Advice(
                    f"{source}: is {name!r} a sampling weight, or a count of like choices? Give it as "
                    "`weights` or as `counts` if so, since it is not used."
                )
            elif not is_count:
                yield Advice(
                    f"{source}: {name!r} looks like a sampling weight, and is not used. If it is one, give "
                    f"weights={name!r}.",
                    {"weights": name},
                )
