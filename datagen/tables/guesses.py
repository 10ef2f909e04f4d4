"""What a wide table that cannot be read as it was described seems to be: the arguments that it needs."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import Any

from datagen.expressions.parsing import quoted
from datagen.files.labels import key

_AVAILABILITY = re.compile(r"av|avl|avail\w*|offer\w*")
NO_ANSWER = re.compile(r"0|-\d+|9{2,}|98")
_NOTHING = re.compile(r"0|none.*|nothing|neither.*|no[-_ ]?(choice|buy|purchase)|opt[-_ ]?out|outside.*")
_WORDS = re.compile(r"[^\W\d_]+|\d+")


def means_nothing(word: str, labels: Sequence[str]) -> bool:
    """Whether a choice is a usual way to write "none": in words, as 0, or as the next number."""
    return bool(_NOTHING.fullmatch(key(word))) or (word == str(len(labels) + 1) and "1" in labels)


def attribute_advice(columns: Sequence[str], labels: Sequence[str]) -> dict[str, Any]:
    """From columns with a label among their words: attributes that some alternatives lack or split."""
    if any(len(_WORDS.findall(label)) != 1 for label in labels):  # its columns would be missed
        return {}
    found: dict[str, dict[str, list[str]]] = defaultdict(lambda: defaultdict(list))
    spelling = {key(label): label for label in labels}
    for column in columns:
        words = _WORDS.findall(column)
        spelt = [word for word in words if key(word) in spelling]
        if len(spelt) == 1 and len(words) > 1:
            words.remove(spelt[0])
            found[words[0]][spelling[key(spelt[0])]].append(quoted(column))
    uneven = {
        name: {label: " + ".join(parts) for label, parts in by_label.items()}
        for name, by_label in found.items()
        if len(by_label) > 1 and (len(by_label) < len(labels) or max(map(len, by_label.values())) > 1)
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
    candidates = [column for column in columns if not key(column).endswith("id")]
    if len(candidates) == len(every):
        named = dict(zip(map(int, every), candidates, strict=True))
        return {"alternatives": named, "attributes": {"x": "{alt}"}}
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
