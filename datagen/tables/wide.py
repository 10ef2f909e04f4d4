"""The wide layout: a row for each choice, and columns for each alternative's attributes."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import takewhile

import numpy as np

from datagen.checks import listing
from datagen.errors import InputError, LayoutError
from datagen.expressions.parsing import LABEL, parse
from datagen.files.labels import Names, key
from datagen.files.table import Labels, Table
from datagen.specification import Roles
from datagen.tables.column_names import column_family, defined_labels, split_columns
from datagen.tables.guesses import attribute_advice, code_advice
from datagen.tables.layout import Layout, case_codes, first_repeat, numbered, recode, unknown_choice_advice
from datagen.tables.rank_lists import listed_labels, require_no_lists, with_list_columns, with_lists
from datagen.tables.ranks import with_rank_cells, with_worst
from datagen.tables.rows import RowValues, column_or_expression
from datagen.tables.size_limits import MOST_ALTERNATIVES, require_size
from datagen.tables.sources import Sources


def wide_layout(table: Table, roles: Roles, declared: Sequence[str], individual: Sequence[str]) -> Layout:
    if roles.counts and table.find(roles.counts):
        roles = replace(roles, count_is_of_case=True)
    roles, by_counts = with_list_columns(table, roles), bool(roles.counts and not roles.count_is_of_case)
    if roles.rank or roles.ranking:
        words = (
            _ranked_labels(table, roles, declared) if roles.rank else listed_labels(table, roles, declared)
        )
        chosen = Labels(np.zeros(0, int), words)
    else:
        chosen = _counted(table, roles, declared) if by_counts else _chosen(table, roles)
    if roles.worst:  # it may name an alternative that is never the best
        others = _chosen(table, replace(roles, choice=roles.worst)).names
        chosen = chosen._replace(names=list(dict.fromkeys([*chosen.names, *others])))
    named = (*roles.outcome, roles.household, roles.weights, roles.counts, *roles.case, *individual)
    taken = {table.find(name) for name in named if name}
    columns = [name for name in table.names if name not in taken]
    if declared:
        roles, labels = numbered(roles, declared, chosen.names), list(declared)
    else:
        roles = _without_prefix(roles, columns, chosen.names)
        needs_no_columns = bool(individual or roles.rank or roles.ranking or roles.worst)
        labels = _shown_alternatives(table, roles, columns, chosen, needs_no_columns)
    if roles.outside:
        roles = replace(roles, outside=(outside := Names(labels).find(roles.outside) or roles.outside))
        labels = list(dict.fromkeys([*labels, outside]))
    if len(labels) > MOST_ALTERNATIVES:
        raise InputError(f"{table.source} has columns for over {MOST_ALTERNATIVES} alternatives. Use fewer.")
    layout = _layout(table, roles, labels)
    layout = layout if by_counts else _with_outcomes(layout)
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
    layout = _layout(table, roles, list(alternatives))
    return _with_outcomes(layout) if observed and (not roles.counts or roles.count_is_of_case) else layout


def _with_outcomes(layout: Layout) -> Layout:
    table, roles = layout.table, layout.roles
    if roles.rank or roles.ranking:
        return with_rank_cells(layout) if roles.rank else with_lists(layout)
    layout = replace(layout, choices=_choices(table, roles, layout.alternatives))
    if not roles.worst:
        return layout
    return with_worst(layout, _choices(table, replace(roles, choice=roles.worst), layout.alternatives))


def _ranked_labels(table: Table, roles: Roles, declared: Sequence[str]) -> list[str]:
    """Those that have a column for `rank`."""
    text = str(roles.rank)
    if table.find(text):
        raise InputError(
            f"{table.source}: {text!r} is one column, so each row is one alternative of a case. Give `case` "
            "and `alternative`."
        )
    stems = [text] if column_family(table, text) else parse(text).names
    family = next(filter(None, (column_family(table, stem) for stem in stems if LABEL not in stem)), {})
    others = [name for name in table.names if name not in family.values()]
    if stems == [text] and not (roles.attributes or split_columns(others, list(family))[0]):
        require_no_lists(table, text, family)
    if labels := list(family or defined_labels(table.names, {"rank": text} | roles.attributes) or declared):
        return labels
    raise InputError(
        f"{table.source} has no columns for each alternative, like {f'{stems[0]}.bus'!r}. If they are named "
        "for the alternatives alone, list those in `alternatives`, and write {alt} for the column."
    )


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
    table: Table, roles: Roles, columns: list[str], chosen: Labels, needs_no_columns: bool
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
        labels = split_columns(columns, words)[1] or in_order * needs_no_columns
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
        rows = np.flatnonzero(chosen.codes == decoded.index(word))
        place = table.place(rows[0]) if len(rows) else table.source
        raise LayoutError(
            f"{place}: the choice {word[:60]!r} has no columns. Add them, change it to one of "
            f"{listing(labels)}, or leave such rows out with `where`. If it means that nothing was chosen, "
            "name it as the outside option; if it has no attributes, list it in `alternatives`.",
            unknown_choice_advice(roles, word, labels),
        )
    return labels


def _choices(table: Table, roles: Roles, labels: list[str]) -> np.ndarray:
    return recode(table, table.find(roles.choice) or roles.choice, _chosen(table, roles), labels, roles)


def _layout(table: Table, roles: Roles, alternatives: list[str]) -> Layout:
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
        choices=None,
        cases=cases,
        roles=roles,
        sources=Sources(table, roles),
    )


def _chosen(table: Table, roles: Roles) -> Labels:
    """From a column of labels, or from flags for each alternative, which a test like rank == 1 may give."""
    flagged = {} if table.find(roles.choice) else column_family(table, roles.choice)
    choice = None if flagged else column_or_expression(table, roles.choice)
    if choice and choice.name:
        labels = table.labels(column := table.column(choice.name), MOST_ALTERNATIVES, "chosen alternatives")
        table.require_filled(column, labels.codes < 0)
        return labels
    if choice and not (
        flagged := next(filter(None, (column_family(table, name) for name in choice.names)), {})
    ):
        raise InputError(
            f"{table.source} has no columns for each alternative, like rank.bus, that {roles.choice!r} could "
            "test. For the long layout, give `case` and `alternative`."
        )
    values, sources, rows = RowValues(table), Sources(table, roles), np.arange(table.length)
    if not choice:
        lowest = np.sort([table.numbers(name) for name in flagged.values()], axis=0)[:2]
        if (lowest.T == [1, 2]).all():
            advice = {"rank": roles.choice}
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
    labels = list(
        declared or column_family(table, name) or defined_labels(table.names, defined or {name: name})
    )
    if not labels:
        raise InputError(
            f"{table.source} has no columns of counts for each alternative, like {f'{name}.bus'!r}. For the "
            "long layout, give `case` and `alternative`."
        )
    return Labels(np.arange(table.length) % len(labels), labels)
