"""What a table that cannot be read as it was described seems to be: the arguments that a refusal offers."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from datagen.expressions.parsing import quoted
from datagen.files.labels import key
from datagen.files.table import Table
from datagen.tables.size_limits import MOST_ALTERNATIVES

_AVAILABILITY = re.compile(r"av|avl|avail\w*|offer\w*")
NO_ANSWER = re.compile(r"0|-\d+|9{2,}|98")
_WORDS = re.compile(r"[^\W\d_]+|\d+")


def rank_advice(table: Table, columns: Sequence[str], cases: np.ndarray) -> str | None:
    """The first of `columns` that numbers each case's rows from 1, and not in one fixed order."""
    for column in columns:
        with suppress(ValueError):
            ranks = pd.Series(table.coded(column))
            ranked = ranks.max() > 1 and ranks.equals(ranks.groupby(cases).rank(method="first"))
            if ranked and not ranks.groupby(cases).diff().dropna().eq(1).all():
                return column
    return None


def long_advice(table: Table, picked: np.ndarray, case: Sequence[str]) -> tuple[dict[str, Any], bool]:
    """`case` and `alternative` for a table whose rows are flagged, and whether no others would fit."""
    codes = {name: table.texts(name).codes.astype(np.int64) for name in table.names}
    counts = {name: int(own.max()) + 1 for name, own in codes.items()}
    few = [name for name in codes if counts[name] <= picked.sum()]
    candidates = (
        [list(case)] if case else [[name] for name in codes if picked.sum() <= counts[name] < table.length]
    )
    candidates += [] if case else [[a, b] for at, a in enumerate(few[:12]) for b in few[at + 1 : 12]]
    for names in candidates:
        own = np.zeros(table.length, np.int64)
        for name in map(table.column, names):
            own = pd.factorize(own * counts[name] + codes[name])[0]
        chosen, size = np.bincount(own, picked), np.bincount(own).max()
        if chosen.max() == 1 and 1 < size <= MOST_ALTERNATIVES:
            free = [n for n in codes if size <= counts[n] <= MOST_ALTERNATIVES and n not in names]
            unique = [n for n in free if not pd.Series(own * counts[n] + codes[n]).duplicated().any()]
            labels = sorted((n for n in unique if len(set(codes[n][picked])) > 1), key=counts.__getitem__)
            found: dict[str, Any] = {"case": names[0] if len(names) == 1 else names}
            found |= {"alternative": labels[0]} if labels else {"intercepts": False}
            sure = bool(len(labels) == len(names) == 1 and chosen.min() == 1 and counts[labels[0]] == size)
            return found | ({"outside": "none"} if chosen.min() == 0 else {}), sure
    return {}, False


def attribute_advice(columns: Sequence[str], labels: Sequence[str]) -> dict[str, Any]:
    """From columns with a label among their words: attributes that some alternatives lack or split."""
    found: dict[str, dict[str, list[str]]] = defaultdict(lambda: defaultdict(list))
    spelling = {key(label): label for label in labels}
    for column in columns:
        words = _WORDS.findall(column)
        own = [word for word in words if key(word) in spelling]
        if len(own) == 1 and len(words) > 1:
            words.remove(own[0])
            found[words[0]][spelling[key(own[0])]].append(quoted(column))
    uneven = {
        name: {label: " + ".join(parts) for label, parts in own.items()}
        for name, own in found.items()
        if len(own) > 1 and (len(own) < len(labels) or max(map(len, own.values())) > 1)
    }
    advice: dict[str, Any] = {"attributes": uneven} if uneven else {}
    for name in (name for name in found if _AVAILABILITY.fullmatch(key(name))):
        advice["available"] = name
        if len(found[name]) < len(labels):
            advice["attributes"] = uneven | {name: {k: found[name].get(k, ["1"])[0] for k in labels}}
    return advice


def code_advice(columns: Sequence[str], choice: str, chosen: Sequence[str]) -> dict[str, Any]:
    """For a choice column of codes that no column names. The order of the labels is only a guess."""
    if not all(re.fullmatch(r"-?\d+", key(code)) for code in chosen):
        return {}
    every = sorted(map(key, chosen), key=int)
    for codes in ([code for code in every if not NO_ANSWER.fullmatch(code)], every):
        tests = [f"{quoted(choice)} != {code}" for code in every if code not in codes]
        where = {"where": " and ".join(tests)} if tests else {}
        if labels := _label_group(columns, len(codes)):
            named = dict(zip(map(int, codes), labels, strict=True))
            return {"alternatives": named, **attribute_advice(columns, labels), **where}
    own = [column for column in columns if not key(column).endswith("id")]
    if len(own) == len(every):
        return {"alternatives": dict(zip(map(int, every), own, strict=True)), "attributes": {"x": "{alt}"}}
    return {}


def _label_group(columns: Sequence[str], size: int) -> tuple[str, ...]:
    """The `size` words that most often stand first, or last, in names that are otherwise alike."""
    groups: dict[tuple[bool, str], list[str]] = defaultdict(list)
    for words in (words for words in map(_WORDS.findall, columns) if len(words) > 1):
        groups[True, key(" ".join(words[1:]))].append(words[0])
        groups[False, key(" ".join(words[:-1]))].append(words[-1])
    named = [words for (_, rest), words in groups.items() if not rest.isdecimal()]  # not questions, like Q01
    orders = Counter(tuple(words) for words in named if len(set(words)) == len(words) == size > 1)
    return max(orders, key=lambda words: orders[words], default=())
