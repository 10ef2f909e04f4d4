"""The wide layout: a row for each choice, and columns for each alternative's attributes."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import takewhile

import numpy as np

from datagen.checks import LayoutError, listing
from datagen.expressions.parsing import quoted
from datagen.files.labels import SEPARATORS, Names, key
from datagen.files.table import Labels, Table
from datagen.specification import Roles, Specification
from datagen.tables.column_names import defined_labels, labels_between, split_columns
from datagen.tables.guesses import NO_ANSWER, attribute_advice, code_advice
from datagen.tables.layout import Layout, also, case_codes, first_repeat, numbered, recode
from datagen.tables.rows import RowValues, column_or_expression
from datagen.tables.size_limits import MOST_ALTERNATIVES, require_size
from datagen.tables.sources import Sources
from datagen.terms import Terms


def wide_layout(table: Table, roles: Roles, declared: Sequence[str], individual: Sequence[str]) -> Layout:
    chosen = _chosen(table, roles)
    named = (roles.choice, roles.household, roles.weights, *roles.case, *individual)
    columns = [name for name in table.names if name not in {table.find(own) for own in named if own}]
    if declared:
        roles, labels = numbered(roles, declared, chosen.names), list(declared)
    else:
        roles = _without_prefix(roles, columns, chosen.names)
        labels = _shown_alternatives(table, roles, columns, chosen, bool(individual))
    if roles.outside:
        roles = replace(roles, outside=(outside := Names(labels).find(roles.outside) or roles.outside))
        labels = list(dict.fromkeys([*labels, outside]))
    if len(labels) > MOST_ALTERNATIVES:
        raise ValueError(f"{table.source} has columns for over {MOST_ALTERNATIVES} alternatives. Use fewer.")
    layout = _layout(table, roles, labels, _choices(table, roles, chosen, labels))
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


def wide_layout_to_predict(
    table: Table, specification: Specification, alternatives: Sequence[str], observed: bool
) -> Layout:
    """An alternative that has none of its own columns is not on offer."""
    roles, labels, terms = specification.roles, list(alternatives), Terms(specification)
    layout = _layout(
        table, roles, labels, _choices(table, roles, _chosen(table, roles), labels) if observed else None
    )
    wanted: dict[str, list[str]] = {}
    for label in (label for label in alternatives if label != specification.roles.outside):
        own = [c for c in specification.coefficients if c.alternative in (None, label)]
        names = {name for c in own for name in terms.reach(c) if specification.variables[name] == "attribute"}
        wanted[label] = []
        for name in sorted(names):
            source = layout.sources.of(name, label)
            wanted[label] += (
                source.names if source else [f"{name}.{label}"] * (not layout.sources.definition(name))
            )
    alone = {
        label: [name for name in own if sum(name in other for other in wanted.values()) == 1]
        for label, own in wanted.items()
    }
    absent = [label for label, own in alone.items() if own and not any(map(table.find, own))]
    if len(absent) == len(wanted):
        raise ValueError(f"{table.source} has no columns like {alone[absent[0]][0]!r}. Add them.")
    _refuse_new_alternatives(
        layout, {k: own for k, own in alone.items() if k not in absent}, specification.unused
    )
    offered = layout.offered & ~np.isin(alternatives, absent)[:, None]
    return replace(layout, offered=offered, attributes=lambda: list(specification.variables))


def _refuse_new_alternatives(layout: Layout, columns: dict[str, list[str]], unused: Sequence[str]) -> None:
    """One shows in columns that are named as a known alternative's are."""
    table = layout.table
    known = layout.sources.columns([*layout.roles.names], layout.alternatives)
    known |= {str(table.find(name)) for own in columns.values() for name in own}
    free = [name for name in table.names if name not in known and name not in unused]
    for label, own in columns.items():
        word = "|".join(map(re.escape, layout.sources.spellings(label)))
        found = [
            re.fullmatch(rf"(?i)(.*)(?:{word})()|()(?:{word})(.*)|(.*)(?:{word})(.*)", name) for name in own
        ]
        patterns = [tuple(part for part in match.groups() if part is not None) for match in found if match]
        # With no separator, any name that starts like a lone attribute would pass for an alternative's.
        if len(patterns) > 1 or any(re.search(r"[._ ]$", a) or re.match(r"[._ ]", b) for a, b in patterns):
            for new in labels_between(free, patterns)[:1]:  # type: ignore[arg-type]
                name = next(n for n in free if key(n) in [key(a + new + b) for a, b in patterns])
                raise ValueError(
                    f"{table.source}: {name!r} is for an alternative that the fit does not know. "
                    f"Drop its columns, or rename them for one of {listing(layout.alternatives)}."
                )


def _without_prefix(roles: Roles, columns: list[str], chosen: list[str]) -> Roles:
    """The choices choice1 and choice2 go with the columns cost1 and cost2."""
    prefix = "".join(
        first[0] for first in takewhile(lambda at: len(set(at)) == 1, zip(*chosen, strict=False))
    )
    prefix = re.sub(r"\d+$", "", prefix) if len(chosen) > 1 else ""
    short = {label: label[len(prefix) :] for label in chosen}
    if not prefix or not all(short.values()) or split_columns(columns, chosen)[1]:
        return roles
    shown = split_columns(columns, list(short.values()))[1] or defined_labels(columns, roles.attributes)
    return replace(roles, codes=short) if all(map(Names(shown).find, short.values())) else roles


def _shown_alternatives(
    table: Table, roles: Roles, columns: list[str], chosen: Labels, traits: bool
) -> list[str]:
    words = [roles.codes.get(word, word) for word in chosen.names]
    words = [word for word in words if key(word) != key(roles.outside or "")]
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
        raise LayoutError(
            f"{table.source} needs columns named attribute.alternative, such as "
            f"{f'price.{chosen.names[0]}'!r}, for two or more of the chosen labels "
            f"({listing(chosen.names, 6)}). Give `alternatives` and `attributes` to say where they are, or "
            "for the long layout `case` and `alternative`."
            + " The file does not show which code is which, so check the order below."
            * bool(advice),
            advice,
        )
    for word in [word for word in words if not Names(labels).find(word)][:1]:
        row = int(np.argmax(chosen.codes == [roles.codes.get(own, own) for own in chosen.names].index(word)))
        raise LayoutError(
            f"{table.place(row)}: the choice {word[:60]!r} has no columns. Add them, change it to one of "
            f"{listing(labels)}, or leave such rows out with `where`. If it means that nothing was chosen, "
            "name it as the outside option; if it has no attributes, list it in `alternatives`.",
            {"where": also(roles.where, f"{quoted(roles.choice)} != {word}")}
            if word != "0" and NO_ANSWER.fullmatch(word)
            else {"outside": word},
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
        attributes=list,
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
        raise ValueError(
            f"{table.source} has no columns for each alternative, like rank.bus, that {roles.choice!r} could "
            "test. For the long layout, give `case` and `alternative`."
        )
    values, sources, rows = RowValues(table), Sources(table, roles), np.arange(table.length)
    if (
        not choice
        and (np.sort([table.coded(name) for name in flagged.values()], axis=0)[:2].T == [1, 2]).all()
    ):
        raise LayoutError(
            f"{table.source}: {roles.choice!r} holds ranks, not flags.", {"choice": f"{roles.choice} == 1"}
        )
    flags = np.array([values.flags(sources.written(roles.choice, label), rows) for label in flagged])
    counts = flags.sum(axis=0)
    for row in np.flatnonzero((counts > 1) | (counts < (roles.outside is None)))[:1]:
        raise ValueError(
            f"{table.place(row)} marks {counts[row]} of {listing(flagged.values())} as chosen. "
            "Mark exactly one, or drop the row; if it chose nothing, give `outside`."
        )
    names = [*flagged, roles.outside] if roles.outside and not counts.all() else list(flagged)
    return Labels(np.where(counts, flags.argmax(axis=0), len(flagged)), names)


def _family(table: Table, stem: str) -> dict[str, str]:
    """The column for each label, if two or more are named like stem.label or label_stem."""
    patterns = [(stem + mark, "") for mark in SEPARATORS] + [("", mark + stem) for mark in SEPARATORS if mark]
    for before, after in patterns:
        if len(labels := labels_between(table.names, [(before, after)])) > 1:
            return {label: table.column(before + label + after) for label in labels}
    return {}
