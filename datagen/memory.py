"""Attributes made from a household's earlier choices: last_choice() and loyalty(ρ).

Each is L, where L becomes ρL + (1 - ρ)y after a choice y, and starts at 0. For last_choice(), ρ is 0.
"""

import re
from collections.abc import Iterable, Iterator

import numpy as np

from datagen.choice_data import ChoiceData
from datagen.errors import InputError

LAST_CHOICE = "last_choice()"
_TERM = re.compile(r"(?i)(last_choice|loyalty)\s*\(([^()]*)\)")
_COEFFICIENT = re.compile(r"(?:last_choice\(\)|loyalty\(([\d.e-]+)\))(?:\..+)?", re.DOTALL)


def memory_term(text: str) -> str | None:
    """Its standard spelling, if `text` is one."""
    if not (found := _TERM.search(text)):
        return None
    if found[0] != text.strip():
        raise InputError(
            f"In {text[:80]!r}, {found[0]} is part of a larger term. Give it alone, as generic or specific. "
            "To let habit differ among households, name it in `random`."
        )
    given = found[2].strip()
    if found[1].lower() == "last_choice" and not given:
        return LAST_CHOICE
    if found[1].lower() == "loyalty" and re.fullmatch(r"0?\.\d+|0", given):
        return f"loyalty({float(given):g})"
    raise InputError(
        f"{text[:80]!r} is no term. Write last_choice(), or loyalty(0.8), whose number is the share of the "
        "loyalty that outlasts a choice, from 0 to under 1."
    )


def decay(name: str) -> float | None:
    """ρ, if it names such a term or one of its coefficients."""
    if not (found := _COEFFICIENT.fullmatch(name)):
        return None
    return float(found[1] or 0)


def decays(data: ChoiceData) -> dict[int, float]:
    """For each coefficient of memory."""
    found = {k: decay(name) for k, name in enumerate(data.coef_names if data.turns is not None else ())}
    return {k: rate for k, rate in found.items() if rate is not None}


def has_memory(data: ChoiceData) -> bool:
    return bool(decays(data))


def turns_of(households: np.ndarray, times: np.ndarray | None = None) -> np.ndarray:
    """How many rows of its household come before each. Those of one time keep their order."""
    order = np.argsort(households, kind="stable") if times is None else np.lexsort((times, households))
    turns = np.empty(len(order), np.int64)
    turns[order] = np.arange(len(order)) - np.searchsorted(households[order], households[order])
    return turns


def rounds(households: np.ndarray, turns: np.ndarray | None) -> Iterator[np.ndarray]:
    """The rows that are their households' first, then the second ones, and so on."""
    counted = turns_of(households, turns)
    yield from np.split(np.argsort(counted, kind="stable"), np.cumsum(np.bincount(counted))[:-1])


def remembered(
    rate: float, choices: np.ndarray, households: np.ndarray, turns: np.ndarray, d: int
) -> np.ndarray:
    """L before each row, (d, n)."""
    held, values = np.zeros((d, households.max() + 1)), np.empty((d, len(choices)))
    for rows in rounds(households, turns):
        values[:, rows] = held[:, households[rows]]
        held[:, households[rows]] = after_choice(rate, values[:, rows], choices[rows])
    return values


def after_choice(rate: float, values: np.ndarray, choices: np.ndarray) -> np.ndarray:
    return rate * values + (1 - rate) * (np.arange(len(values))[:, None] == choices)


def memory_variables(names: Iterable[str]) -> dict[str, float]:
    """Those of them that are memory, with the ρ of each."""
    return {name: rate for name in names if (rate := decay(name)) is not None}


def end_rows(data: ChoiceData) -> tuple[np.ndarray, np.ndarray]:
    """The first and the last row of each household, in the order of `household_index`."""
    places = data.household_index()[0]
    order = np.lexsort((turns_of(places, data.turns), places))
    ends = np.cumsum(np.bincount(places))
    return order[np.append(0, ends[:-1])], order[ends - 1]
