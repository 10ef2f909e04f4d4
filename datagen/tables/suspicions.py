"""Warnings for what a table reads well with, and gives a wrong answer with."""

import re
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from datagen.choice_data import ChoiceData
from datagen.files.labels import key
from datagen.tables.column_names import labels_between, split_columns
from datagen.tables.layout import Layout
from datagen.terms import Terms

_CASES = 20_000  # that are looked at, for availability and households
_UNLIKELY = 12.0  # minus the log of the chance that a coincidence gives what was seen
_GAP, _MOST_STRAYS, _LEAST_OTHERS = 5.0, 0.02, 30
_LEVERAGE = 0.15  # a cell whose square is this share of all the others' can move a coefficient by an SE
_LEAST_HOUSEHOLDS = 10
_ID = re.compile(
    r"(.*[._ ])?(p|r|u|c|hh?|resp(ondent)?|person|household|subj(ect)?|cust(omer)?|user|panel|"
    r"ind(iv(idual)?)?)?[._ ]?id|id[._ ].*|(hh|home|household|family|person|respondent|subject|customer|"
    r"consumer|shopper|user|panel(ist)?|individual)([._ ]?(no|nr|num|number|key|code))?"
)


def suspicions(layout: Layout, data: ChoiceData) -> Iterator[str]:
    yield from _unused_availability(layout, data)
    yield from _stray_cells(layout, data)
    if data.households is None:
        yield from _unnamed_households(layout, data)


def _unused_availability(layout: Layout, data: ChoiceData) -> Iterator[str]:
    """Flags that are 0 for many alternatives on offer, and never for the chosen one; or the reverse."""
    table, sample, cases = layout.table, layout.table.sample(), slice(_CASES)
    taken = layout.sources.columns(layout.roles.names, layout.alternatives)
    flags = []
    for name in (name for name in table.names if name not in taken):
        with suppress(ValueError):
            flags += [name] * bool(np.isin(np.nan_to_num(sample.coded(name)), (0, 1)).all())
    spellings = [word for label in layout.alternatives for word in layout.sources.spellings(label)]
    offered, chosen = layout.offered[:, cases], np.arange(data.d)[:, None] == data.choices[cases]
    for name in flags if layout.long else split_columns(flags, spellings, lone=True)[0]:
        own = [layout.sources.column(name, label) for label in layout.alternatives]
        read = {column: table.coded(column) for column in set(filter(None, own))}
        values = np.full(offered.shape, np.nan)
        for j in np.flatnonzero(layout.inside & np.array([column in read for column in own])):
            values[j] = read[str(own[j])][layout.rows[j, cases]]
        for never, advice in ((0, name), (1, f"{name} == 0")):
            closed = offered & (values == never)
            left = (offered & ~closed).sum(axis=0)
            if (
                not (closed & chosen).any()
                and left.max() > 1
                and _surprise(offered, closed, chosen) > _UNLIKELY
            ):
                yield (
                    f"{table.source}: {name!r} looks like availability, since an alternative is never chosen "
                    f"where it is {never}. If it is, give available={advice!r}, or the estimates are biased."
                )


def unread_alternatives(layout: Layout, data: ChoiceData) -> Iterator[str]:
    """With no separator, as in cost3, the columns of an alternative that nobody chose are passed over."""
    assert data.specification is not None
    label = layout.alternatives[-1]
    names = [name for name, kind in data.specification.variables.items() if kind == "attribute"]
    stems = [
        (re.sub(r"\d+$", "", column), "")
        for column in sorted(layout.sources.columns(names, [label]))
        if column[-1].isdecimal()
    ]
    found = labels_between(data.specification.unused, stems) if stems and label.isdecimal() else []
    for word in [word for word in found if word.isdecimal()][:1]:
        yield (
            f"{layout.table.source}: {stems[0][0] + word!r} looks like the column of an alternative {word} "
            "that was left out of the model. If it was on offer, list them all in `alternatives`."
        )


def _surprise(offered: np.ndarray, closed: np.ndarray, chosen: np.ndarray) -> float:
    """The choices that the `closed` alternatives would have had, at their shares."""
    shares = chosen.sum(axis=1) / np.maximum(offered.sum(axis=1), 1)
    return float(shares @ closed.sum(axis=1))


def _stray_cells(layout: Layout, data: ChoiceData) -> Iterator[str]:
    assert data.specification is not None
    groups: dict[str, dict[int, int]] = {}  # the stored columns of each numeric covariate, and an alternative
    first = {}
    for slot in data.slots:
        own = data.specification.coefficients[slot.coef]
        if slot.column is not None and all(level is None for _, level in own.parts):
            groups.setdefault(own.covariate, {}).setdefault(slot.column, slot.alternative)
            first[own.covariate] = own
    seen = set()
    for name, columns in groups.items():
        live = [layout.offered[j] | (first[name].kind == "individual") for j in columns.values()]
        if found := _far_cells([data.columns[column] for column in columns], live):
            j, case, count = list(columns.values())[found[0]], *found[1:]
            variables = [
                v
                for v in Terms(data.specification).reach(first[name])
                if data.specification.variables[v] != "derived"
            ]
            row, column = _blamed(layout, variables, j, case)
            if (row, column) not in seen:
                seen.add((row, column))
                yield (
                    f"{layout.table.place(row)}: {column!r} is {layout.table.cell(column, row)}, so far "
                    f"from the rest that it alone can move the coefficient of {name!r}."
                    + f" It is one of {count} such cells." * (count > 1)
                    + " Correct it if it is a slip or a code for missing, or leave the case out with `where`."
                )


def _far_cells(columns: list[np.ndarray], live: list[np.ndarray]) -> tuple[int, int, int] | None:
    """The column and case of the farthest, and their number, if a few cells lie far beyond all the others."""
    stride = max(1, len(columns[0]) // _CASES)
    samples = [values[::stride][on[::stride]] for values, on in zip(columns, live, strict=True)]
    centres = [np.median(sample) if len(sample) else 0.0 for sample in samples]
    typical = np.abs(
        np.concatenate([sample - centre for sample, centre in zip(samples, centres, strict=True)])
    )
    if np.count_nonzero(typical) < _LEAST_OTHERS:
        return None
    floor, far, rest = np.quantile(typical[typical > 0], 1 - _MOST_STRAYS, method="lower"), [], 0.0
    for values, on, centre in zip(columns, live, centres, strict=True):
        distance = np.abs(values - centre) * on / floor
        far.append(distance[distance > 1])
        rest += np.square(np.minimum(distance, 1)).sum()
    tail = np.append(np.sort(np.concatenate(far))[::-1], 1.0)
    with np.errstate(over="ignore"):
        for count in np.flatnonzero(tail[:-1] > _GAP * tail[1:])[::-1] + 1:
            if tail[0] ** 2 > _LEVERAGE * (rest + np.square(tail[count:]).sum()):
                peaks = [np.abs(v - c) * on for v, c, on in zip(columns, centres, live, strict=True)]
                which = int(np.argmax([peak.max() for peak in peaks]))
                return which, int(peaks[which].argmax()), int(count)
    return None


def _blamed(layout: Layout, variables: list[str], j: int, case: int) -> tuple[int, str]:
    """The row, and that of the columns behind the variables in which it is the most extreme."""
    table, row = (
        layout.table,
        layout.rows[j, case] if layout.rows[j, case] >= 0 else layout.rows[:, case].max(),
    )
    columns = sorted(layout.sources.columns(variables, [layout.alternatives[j]]))

    def rarity(column: str) -> float:
        values = table.coded(column)
        others = np.abs(values[np.isfinite(values) & (values != 0)])
        if not (len(others) and np.isfinite(values[row]) and values[row]):
            return 0.0
        return float(abs(np.log(abs(values[row]) / np.median(others))))

    return int(row), max(columns, key=rarity)


def _unnamed_households(layout: Layout, data: ChoiceData) -> Iterator[str]:
    """A column that groups the cases, and either has an id's name or marks runs of like choices."""
    assert data.specification is not None
    rows = layout.rows[:, :_CASES]
    cases = layout.table.take(rows.max(axis=0))
    other_rows = layout.table.take(np.where(rows >= 0, rows, layout.table.length).min(axis=0))
    alike, found = data.choices[: cases.length - 1] == data.choices[1 : cases.length], []
    for name in data.specification.unused:
        codes, ids = cases.texts(name)
        if not _LEAST_HOUSEHOLDS <= len(ids) <= 0.9 * cases.length:
            continue
        if not np.array_equal(codes, other_rows.texts(name).codes):
            continue
        same = codes[1:] == codes[:-1]
        in_runs = (~same).sum() == len(ids) - 1
        if _ID.fullmatch(key(name)) or (in_runs and _excess(alike[same], alike[~same]) > 3):
            found.append((not _ID.fullmatch(key(name)), -len(ids), name))
    for _, _, name in sorted(found)[:1]:
        yield (
            f"{layout.table.source}: {name!r} looks like the id of a household that chose several times. If "
            f"it is, give household={name!r}, or the standard errors will be too small."
        )


def _excess(within: np.ndarray, between: np.ndarray) -> float:
    """How much oftener neighbours agree within a run than across two, in standard errors."""
    share = np.concatenate([within, between]).mean()
    spread = np.sqrt(share * (1 - share) * (1 / len(within) + 1 / len(between)))
    return float((within.mean() - between.mean()) / spread) if spread else 0.0
