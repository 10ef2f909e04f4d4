"""The wide layout: a row for each choice, and columns named attribute.alternative."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from datagen.checks import listing
from datagen.files.labels import SEPARATORS, Names, key
from datagen.files.table import Labels, Table
from datagen.specification import Roles, Specification
from datagen.tables.layout import Layout, case_codes, first_repeat
from datagen.tables.size_limits import MOST_ALTERNATIVES, require_size


def wide_layout(table: Table, roles: Roles, individual: Sequence[str]) -> Layout:
    chosen = _chosen(table, roles.choice)
    others = {table.find(name) for name in (roles.choice, roles.household, *roles.case, *individual) if name}
    columns = [name for name in table.names if name not in others]
    attributes, alternatives = _split_columns(columns, chosen.names)
    if not alternatives and individual:
        alternatives = list({key(name): name for name in reversed(chosen.names)}.values())
        alternatives.sort(key=chosen.names.index)
    if len(alternatives) < 2:
        raise ValueError(
            f"{table.source} needs columns named attribute.alternative, such as "
            f"{f'price.{chosen.names[0]}'!r}, for two or more of the chosen labels "
            f"({listing(chosen.names, 6)}). Rename them to match, or for the long layout give `case` and "
            "`alternative`."
        )
    if len(alternatives) > MOST_ALTERNATIVES:
        raise ValueError(f"{table.source} has columns for over {MOST_ALTERNATIVES} alternatives. Use fewer.")
    found = [*map(Names(alternatives).find, chosen.names)]
    choices = np.array([-1 if label is None else alternatives.index(label) for label in found])[chosen.codes]
    for row in np.flatnonzero(choices < 0)[:1]:
        raise ValueError(
            f"{table.place(row)}: the choice {chosen.names[chosen.codes[row]][:60]!r} has no columns. "
            f"Add them, or change it to one of {listing(alternatives)}."
        )
    reserved = {key(name) for name in (roles.choice, roles.available) if name}
    return _layout(
        table, roles, alternatives, choices, [name for name in attributes if key(name) not in reserved]
    )


def wide_layout_to_predict(table: Table, specification: Specification, alternatives: Sequence[str]) -> Layout:
    """An alternative that has none of its columns is not on offer."""
    kinds = ("generic", "specific")
    needs = {
        label: {
            c.variable
            for c in specification.coefficients
            if c.kind in kinds and c.alternative in (None, label)
        }
        for label in alternatives
    }
    absent = [label for label, own in needs.items() if own and not any(_column(table, v, label) for v in own)]
    attributes = sorted(set().union(*needs.values()))
    if len(absent) == len(alternatives):
        raise ValueError(f"{table.source} has no columns like {f'{attributes[0]}.{absent[0]}'!r}. Add them.")
    known = {_column(table, variable, label) for variable in attributes for label in alternatives}
    # With no separator, any name that merely starts like a lone attribute would pass for an alternative's.
    marks = [mark for mark in SEPARATORS if mark or len(attributes) > 1]
    starts = [key(attribute) + mark for attribute in attributes for mark in marks]
    for name in (name for name in table.names if name not in known and name not in specification.unused):
        labels = [key(name).removeprefix(start) for start in starts if key(name).startswith(start)]
        if any(label and all(_column(table, v, label) for v in attributes) for label in labels):
            raise ValueError(
                f"{table.source}: {name!r} is for an alternative that the fit does not know. "
                f"Drop its columns, or rename them for one of {listing(alternatives)}."
            )
    return _layout(table, specification.roles, list(alternatives), None, attributes, absent)


def _layout(
    table: Table,
    roles: Roles,
    alternatives: list[str],
    choices: np.ndarray | None,
    attributes: list[str],
    absent: Sequence[str] = (),
) -> Layout:
    require_size(table.source, table.length, len(alternatives))
    offered, cases = np.ones((len(alternatives), table.length), bool), None
    for j, label in enumerate(alternatives):
        if label in absent:
            offered[j] = False
        elif roles.available:
            offered[j] = table.flags(
                _column(table, roles.available, label) or table.column(f"{roles.available}.{label}")
            )
    if roles.case:
        codes, cases = case_codes(table, roles.case)
        if repeat := first_repeat(codes):
            raise ValueError(
                f"{table.place(repeat[1])} repeats case {cases[codes[repeat[1]]]!r} of "
                f"{table.line(repeat[0])}. Drop one; or if each row is one alternative, give `alternative` "
                "too."
            )
    return Layout(
        table=table,
        alternatives=alternatives,
        rows=np.broadcast_to(np.arange(table.length), offered.shape),
        offered=offered,
        choices=choices,
        cases=cases,
        attributes=lambda: attributes,
        column_of=lambda attribute, label: _column(table, attribute, label),
        long=False,
    )


def _column(table: Table, attribute: str, label: str) -> str | None:
    return next(
        filter(None, (table.find(f"{attribute}{separator}{label}") for separator in SEPARATORS)), None
    )


def _chosen(table: Table, choice: str) -> Labels:
    """From a column of labels, or from a column of flags for each alternative."""
    starts = tuple(key(choice) + separator for separator in SEPARATORS)
    flagged = next(
        filter(None, ([n for n in table.names if key(n).startswith(start)] for start in starts)), []
    )
    if table.find(choice) or len(flagged) < 2:
        labels = table.labels(column := table.column(choice), MOST_ALTERNATIVES, "chosen alternatives")
        table.require_filled(column, labels.codes < 0)
        return labels
    flags = np.array([table.flags(name) for name in flagged])
    for row in np.flatnonzero(flags.sum(axis=0) != 1)[:1]:
        raise ValueError(
            f"{table.place(row)} marks {flags[:, row].sum()} of {listing(flagged)} as chosen. "
            "Mark exactly one, or drop the row."
        )
    return Labels(flags.argmax(axis=0), [name[len(choice) :].lstrip("._ ") for name in flagged])


def _split_columns(columns: list[str], chosen: list[str]) -> tuple[list[str], list[str]]:
    """The attributes and the alternatives, each in the order of the columns.

    Both may hold the separator, so a column is split at the first place that leaves a chosen label. A column
    left over that starts with an attribute names an alternative that nobody chose.
    """
    keys = {key(label) for label in chosen}

    def splits(name: str, separator: str) -> list[tuple[str, str]]:
        places = (at for at in range(1, len(name) - len(separator)) if name.startswith(separator, at))
        return [(name[:at], name[at + len(separator) :]) for at in places]

    def matches(separator: str) -> dict[str, tuple[str, str]]:
        fitting = {
            name: [pair for pair in splits(name, separator) if key(pair[1]) in keys] for name in columns
        }
        pairs = {name: found[0] for name, found in fitting.items() if found}
        counts = Counter(key(attribute) for attribute, _ in pairs.values())
        # Without a dot, a lone column such as has_car is more likely about the chooser.
        return {name: pair for name, pair in pairs.items() if separator == "." or counts[key(pair[0])] > 1}

    separator, matched = next(((mark, found) for mark in SEPARATORS if (found := matches(mark))), (".", {}))
    attributes: dict[str, str] = {}
    for attribute, _ in matched.values():
        attributes.setdefault(key(attribute), attribute)
    pairs = []
    for name in columns:
        unchosen = [pair for pair in splits(name, separator) if separator and key(pair[0]) in attributes]
        pairs += [matched[name]] if name in matched else unchosen[:1]
    # Labels that differ only in case are different alternatives if one attribute has columns for both.
    clashes = {
        label for (_, label), count in Counter((key(a), key(b)) for a, b in pairs).items() if count > 1
    }
    spelling = {key(label): label for label in reversed(chosen)}
    alternatives: dict[str, str] = {}
    for _, label in pairs:
        own = spelling.get(key(label), label)
        keep = key(label) in clashes or label in chosen or own.isupper() or own.casefold() != label.casefold()
        alternatives.setdefault(label if key(label) in clashes else key(label), label if keep else own)
    return list(attributes.values()), list(alternatives.values())
