"""The wide layout: a row for each choice, and columns for each alternative's attributes."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import takewhile

import numpy as np

from datagen.checks import listing
from datagen.errors import InputError, LayoutError
from datagen.files.labels import SEPARATORS, Names, key
from datagen.files.table import Labels, Table
from datagen.specification import Roles
from datagen.tables.column_names import defined_labels, labels_between, split_columns
from datagen.tables.guesses import attribute_advice, code_advice
from datagen.tables.layout import Layout, case_codes, first_repeat, numbered, recode, unknown_choice_advice
from datagen.tables.rows import RowValues, column_or_expression
from datagen.tables.size_limits import MOST_ALTERNATIVES, require_size
from datagen.tables.sources import Sources


def wide_layout(table: Table, roles: Roles, declared: Sequence[str], individual: Sequence[str]) -> Layout:
    if roles.counts and table.find(roles.counts):
        roles = replace(roles, count_is_of_case=True)
    by_counts = bool(roles.counts and not roles.count_is_of_case)
    chosen = _counted(table, roles, declared) if by_counts else _chosen(table, roles)
    named = (roles.choice, roles.household, roles.weights, roles.counts, *roles.case, *individual)
    taken = {table.find(name) for name in named if name}
    columns = [name for name in table.names if name not in taken]
    if declared:
        roles, labels = numbered(roles, declared, chosen.names), list(declared)
    else:
        roles = _without_prefix(roles, columns, chosen.names)
        labels = _shown_alternatives(table, roles, columns, chosen, bool(individual))
    if roles.outside:
        roles = replace(roles, outside=(outside := Names(labels).find(roles.outside) or roles.outside))
        labels = list(dict.fromkeys([*labels, outside]))
    if len(labels) > MOST_ALTERNATIVES:
        raise InputError(f"{table.source} has columns for over {MOST_ALTERNATIVES} alternatives. Use fewer.")
    layout = _layout(table, roles, labels, None if by_counts else _choices(table, roles, chosen, labels))
    inside = [label for label in labels if label != roles.outside]

    def attributes() -> list[str]:
        taken = layout.sources.columns([*roles.names, *roles.attributes], labels)
        spellings = [word for label in inside for word in layout.sources.spellings(label)]
        found = split_columns([name for name in columns if name not in taken], spellings)[0]
        complete = [name for name in found if all(layout.sources.column(name, label) for label in inside)]
        return complete if roles.attributes else found

    def advice() -> dict[str, object]:
        found = {} if roles.attributes else attribute_advice(columns, inside if declared else chosen.names)
        return found if "attributes" in found else {}

    return replace(layout, attributes=attributes, advice=advice)


def known_wide_layout(table: Table, roles: Roles, alternatives: Sequence[str], observed: bool) -> Layout:
    """Of new data, whose choices are read only if they are to be `observed`."""
    labels, has_choices = list(alternatives), observed and (not roles.counts or roles.count_is_of_case)
    choices = _choices(table, roles, _chosen(table, roles), labels) if has_choices else None
    return _layout(table, roles, labels, choices)


def _without_prefix(roles: Roles, columns: list[str], chosen: list[str]) -> Roles:
    """The choices choice1 and choice2 go with the columns cost1 and cost2."""
    shared = takewhile(lambda letters: len(set(letters)) == 1, zip(*chosen, strict=False))
    prefix = re.sub(r"\d+$", "", "".join(letters[0] for letters in shared)) if len(chosen) > 1 else ""
    short = {label: label[len(prefix) :] for label in chosen}
    if not prefix or not all(short.values()) or split_columns(columns, chosen)[1]:
        return roles
    shown = split_columns(columns, list(short.values()))[1] or defined_labels(columns, roles.attributes)
    return replace(roles, codes=short) if all(map(Names(shown).find, short.values())) else roles


def _shown_alternatives(
    table: Table, roles: Roles, columns: list[str], chosen: Labels, traits: bool
) -> list[str]:
    decoded = [roles.codes.get(word, word) for word in chosen.names]
    words = [word for word in decoded if key(word) != key(roles.outside or "")]
    in_order = sorted({key(word): word for word in reversed(words)}.values(), key=words.index)
    defined = defined_labels(columns, roles.attributes)
    if any(map(Names(in_order).find, defined)):
        spelling = {key(word): word for word in (*reversed(defined), *in_order)}
        shown = filter(Names([*defined, *split_columns(columns, words)[1]]).find, in_order)
        labels = list(dict.fromkeys(spelling[key(word)] for word in (*defined, *shown)))
    else:
        labels = split_columns(columns, words)[1] or in_order * traits
    if len(labels) + bool(roles.outside) < 2:
        advice = code_advice(columns, table.find(roles.choice) or roles.choice, chosen.names)
        hint = " The file does not show which code is which, so check the order below." if advice else ""
        raise LayoutError(
            f"{table.source} needs columns named attribute.alternative, such as "
            f"{f'price.{chosen.names[0]}'!r}, for two or more of the chosen labels "
            f"({listing(chosen.names, 6)}). Give `alternatives` and `attributes` to say where they are, or "
            f"for the long layout `case` and `alternative`.{hint}",
            advice,
        )
    for word in [word for word in words if not Names(labels).find(word)][:1]:
        row = int(np.argmax(chosen.codes == decoded.index(word)))
        raise LayoutError(
            f"{table.place(row)}: the choice {word[:60]!r} has no columns. Add them, change it to one of "
            f"{listing(labels)}, or leave such rows out with `where`. If it means that nothing was chosen, "
            "name it as the outside option; if it has no attributes, list it in `alternatives`.",
            unknown_choice_advice(roles, word, labels),
        )
    return labels


def _choices(table: Table, roles: Roles, chosen: Labels, labels: list[str]) -> np.ndarray:
    return recode(table, table.find(roles.choice) or roles.choice, chosen, labels, roles)


def _layout(table: Table, roles: Roles, alternatives: list[str], choices: np.ndarray | None) -> Layout:
    require_size(table.source, table.length, len(alternatives))
    offered, cases = np.ones((len(alternatives), table.length), bool), None
    if roles.case:
        codes, cases = case_codes(table, roles.case)
        if repeat := first_repeat(codes):
            raise InputError(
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
        roles=roles,
        sources=Sources(table, roles),
    )


def _chosen(table: Table, roles: Roles) -> Labels:
    """From a column of labels, or from flags for each alternative, which a test like rank == 1 may give."""
    flagged = {} if table.find(roles.choice) else _family(table, roles.choice)
    choice = None if flagged else column_or_expression(table, roles.choice)
    if choice and choice.name:
        labels = table.labels(column := table.column(choice.name), MOST_ALTERNATIVES, "chosen alternatives")
        table.require_filled(column, labels.codes < 0)
        return labels
    if choice and not (flagged := next(filter(None, (_family(table, name) for name in choice.names)), {})):
        raise InputError(
            f"{table.source} has no columns for each alternative, like rank.bus, that {roles.choice!r} could "
            "test. For the long layout, give `case` and `alternative`."
        )
    values, sources, rows = RowValues(table), Sources(table, roles), np.arange(table.length)
    if not choice:
        lowest = np.sort([table.numbers(name) for name in flagged.values()], axis=0)[:2]
        if (lowest.T == [1, 2]).all():
            advice = {"choice": f"{roles.choice} == 1"}
            raise LayoutError(f"{table.source}: {roles.choice!r} holds ranks, not flags.", advice)
    flags = np.array([values.flags(sources.written(roles.choice, label), rows) for label in flagged])
    counts = flags.sum(axis=0)
    for row in np.flatnonzero((counts > 1) | (counts < (roles.outside is None)))[:1]:
        raise InputError(
            f"{table.place(row)} marks {counts[row]} of {listing(flagged.values())} as chosen. "
            "Mark exactly one, or drop the row; if it chose nothing, give `outside`."
        )
    names = [*flagged, roles.outside] if roles.outside and not counts.all() else list(flagged)
    return Labels(np.where(counts, flags.argmax(axis=0), len(flagged)), names)


def _counted(table: Table, roles: Roles, declared: Sequence[str]) -> Labels:
    """The labels that have a column of counts."""
    name = str(roles.counts)
    defined = {attribute: text for attribute, text in roles.attributes.items() if key(attribute) == key(name)}
    labels = list(declared or _family(table, name) or defined_labels(table.names, defined or {name: name}))
    if not labels:
        raise InputError(
            f"{table.source} has no columns of counts for each alternative, like {f'{name}.bus'!r}. For the "
            "long layout, give `case` and `alternative`."
        )
    return Labels(np.arange(table.length) % len(labels), labels)


def _family(table: Table, stem: str) -> dict[str, str]:
    """The column for each label, if two or more are named like stem.label or label_stem."""
    patterns = [(stem + mark, "") for mark in SEPARATORS] + [("", mark + stem) for mark in SEPARATORS if mark]
    for before, after in patterns:
        if len(labels := labels_between(table.names, [(before, after)])) > 1:
            return {label: table.column(before + label + after) for label in labels}
    return {}
