"""mlogit's formula, `choice ~ generic | individual | specific`, as the lists of terms that it stands for."""

import re
from itertools import combinations
from typing import Any

from datagen.errors import InputError
from datagen.expressions.parsing import MOST_BRACKETS, MOST_CHARACTERS, QUOTED, split

_PARTS = ("generic", "individual", "specific")
_CALL = re.compile(r"(I|factor|as\.factor|)\s*\((.*)\)", re.DOTALL)
_MOST_TERMS = 500

_Term = tuple[str, ...]


def formula_arguments(formula: str) -> dict[str, Any]:
    """Those of `read_choices` that it sets."""
    if len(formula) > MOST_CHARACTERS:
        raise InputError(f"The formula is longer than {MOST_CHARACTERS:,} characters. Use `generic` instead.")
    sides = [text for _, text in split(formula, "~")]
    parts = [text for _, text in split(sides[-1], "|")]
    if len(sides) != 2 or len(parts) > 3:
        raise InputError(
            f"The formula {formula[:80]!r} needs one '~', and at most three parts after it. Write it like "
            "'choice ~ price | income | time'."
        )
    arguments: dict[str, Any] = {"categorical": []}
    for kind, part in zip(_PARTS, [*parts, "1", "1"], strict=False):
        pieces = split(part, "+-")
        stated = [piece for piece in pieces if piece[1] in ("0", "1")]
        if ("-", "1") in stated or any(text == "0" for _, text in stated):
            if kind == "individual" or len(parts) == 1:
                arguments["intercepts"] = False
            elif len(pieces) > 1:
                raise InputError(f"In {formula[:80]!r}, put the 0 or -1 in the second part, as in 'x | 0'.")
        rest = [piece for piece in pieces if piece not in stated]
        terms = _sum(rest[1:] if stated and rest[:1] == [("", "")] else rest, arguments["categorical"], 0)
        arguments[kind] = [":".join(term) for term in terms]
    return arguments | ({"choice": _factor(sides[0], [], 0)[0][0]} if sides[0] else {})


def _sum(pieces: list[tuple[str, str]], categorical: list[str], depth: int) -> list[_Term]:
    terms: dict[frozenset[str], _Term] = {}
    for mark, text in pieces:
        if mark == "-":
            raise InputError(f"A formula cannot take {text[:60]!r} away. For a difference, write I(a - b).")
        crossed = [_product(part, categorical, depth) for _, part in split(text, "*")]
        _require_few(2 ** len(crossed))
        for size in range(1, len(crossed) + 1):
            for group in combinations(crossed, size):
                for term in _crossed(list(group)):
                    terms.setdefault(frozenset(term), term)
                _require_few(len(terms))
    return list(terms.values())


def _product(text: str, categorical: list[str], depth: int) -> list[_Term]:
    return _crossed([_factor(part, categorical, depth) for _, part in split(text, ":")])


def _crossed(sums: list[list[_Term]]) -> list[_Term]:
    terms: list[_Term] = [()]
    for summed in sums:
        _require_few(len(terms) * len(summed))
        terms = [tuple(dict.fromkeys(left + right)) for left in terms for right in summed]
    return terms


def _factor(text: str, categorical: list[str], depth: int) -> list[_Term]:
    """As in R, arithmetic stands inside I() or a function, and brackets alone group terms."""
    if not text or depth > MOST_BRACKETS:
        raise InputError("The formula has an empty term, or too many brackets. Check its signs.")
    if len(split(text, "/^")) > 1:
        raise InputError(f"In a formula, {text[:60]!r} is not arithmetic. Write I({text[:60]}).")
    text = re.sub(rf"{QUOTED}|\^", lambda found: "**" if found[0] == "^" else found[0], text)
    if (call := _CALL.fullmatch(text)) is None:
        return [(text,)]
    if not call[1]:
        return _sum(split(call[2], "+-"), categorical, depth + 1)
    categorical += [call[2].strip().strip("`")] * (call[1] != "I")
    return [(call[2].strip(),)]


def _require_few(terms: int) -> None:
    if terms > _MOST_TERMS:
        raise InputError(f"The formula expands to over {_MOST_TERMS} terms. Cross fewer variables.")
