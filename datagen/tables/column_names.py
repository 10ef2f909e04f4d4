"""The attributes and the alternatives that a wide table's column names show."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

from datagen.expressions.parsing import LABEL, parse
from datagen.files.labels import SEPARATORS, Names, key
from datagen.files.table import Table
from datagen.specification import Definition


def split_columns(columns: list[str], chosen: list[str], lone: bool = False) -> tuple[list[str], list[str]]:
    """The attributes and the alternatives, each in the order of the columns.

    Both may hold the separator, so a column is split at the first place that leaves a chosen label. A column
    left over that has an attribute names an alternative that nobody chose.
    The label may come first, as in BUS_COST.
    """
    keys, labelled = {key(label) for label in chosen}, with_a_label(columns, chosen)

    def splits(name: str, separator: str, label_first: bool) -> list[tuple[str, str]]:
        if separator not in name:
            return []
        places = (at for at in range(1, len(name) - len(separator)) if name.startswith(separator, at))
        pairs = [(name[:at], name[at + len(separator) :]) for at in places]
        return [(right, left) for left, right in reversed(pairs)] if label_first else pairs

    def matches(*style: Any) -> dict[str, tuple[str, str]]:
        fitting = {name: [pair for pair in splits(name, *style) if key(pair[1]) in keys] for name in labelled}
        pairs = {name: found[0] for name, found in fitting.items() if found}
        if style == ("", False):  # q10, q11 and q12 are no attribute q1 if there is a q13
            longer = {name[:-1] for name in columns if name[-2:].isdecimal() and name not in pairs}
            pairs = {name: pair for name, pair in pairs.items() if pair[0] not in longer}
        if lone or style == (".", False):
            return pairs
        # Without a dot, a lone column such as has_car is more likely about the chooser.
        counts = Counter(key(attribute) for attribute, _ in pairs.values())
        return {name: pair for name, pair in pairs.items() if counts[key(pair[0])] > 1}

    styles = [(mark, label_first) for label_first in (False, True) for mark in SEPARATORS]
    style, matched = next(((style, found) for style in styles if (found := matches(*style))), (styles[0], {}))
    attributes: dict[str, str] = {}
    for attribute, _ in matched.values():
        attributes.setdefault(key(attribute), attribute)
    pairs = []
    for name in columns:
        unchosen = [pair for pair in splits(name, *style) if key(pair[0]) in attributes] if style[0] else []
        pairs += [matched[name]] if name in matched else unchosen[:1]
    # Labels that differ only in case are different alternatives if one attribute has columns for both.
    uses = Counter((key(attribute), key(label)) for attribute, label in pairs)
    clashes = {label for (_, label), count in uses.items() if count > 1}
    spelling = {key(label): label for label in reversed(chosen)}
    alternatives: dict[str, str] = {}
    for _, label in pairs:
        spelt = spelling.get(key(label), label)
        if key(label) in clashes:
            alternatives.setdefault(label, label)
        else:
            keep = label in chosen or spelt.isupper() or spelt.casefold() != label.casefold()
            alternatives.setdefault(key(label), label if keep else spelt)
    return list(attributes.values()), list(alternatives.values())


def with_a_label(columns: Sequence[str], labels: Sequence[str]) -> list[str]:
    """Those that begin or end with one."""
    keys = tuple(map(key, labels))
    return [
        name for name in columns if key(name).startswith(keys) or key(name).removesuffix(".0").endswith(keys)
    ]


def labels_between(columns: Sequence[str], patterns: Sequence[tuple[str, str]]) -> list[str]:
    """The words that make a column's name between the two parts of every pattern, in the columns' order."""
    before, after = patterns[0]
    start, end = before.casefold(), after.casefold()
    fitting = [
        name for name in columns if name.casefold().startswith(start) and name.casefold().endswith(end)
    ]
    words, names = [name[len(before) : len(name) - len(after)] for name in fitting], Names(columns)
    return [word for word in words if word and all(names.find(a + word + b) for a, b in patterns)]


def defined_labels(columns: Sequence[str], attributes: dict[str, Definition]) -> list[str]:
    """The alternatives that the definitions show, by their {alt} or by their keys."""
    patterns, keys = [], []
    for definition in attributes.values():
        if isinstance(definition, dict):
            keys += list(definition)
            continue
        try:
            names = parse(definition).names
        except ValueError:
            names = [definition]
        patterns += [tuple(name.split(LABEL)) for name in names if name.count(LABEL) == 1 and name != LABEL]
    return [*(labels_between(columns, patterns) if patterns else []), *keys]  # type: ignore[arg-type]


def column_family(table: Table, stem: str) -> dict[str, str]:
    """The column for each label, if two or more are named like stem.label or label_stem."""
    patterns = [(stem + mark, "") for mark in SEPARATORS] + [("", mark + stem) for mark in SEPARATORS if mark]
    for before, after in patterns:
        if len(labels := labels_between(table.names, [(before, after)])) > 1:
            return {label: table.column(before + label + after) for label in labels}
    return {}
