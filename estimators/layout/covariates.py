"""The covariates, one coefficient at a time."""

from collections.abc import Iterator

import numpy as np

from datagen import ChoiceData
from datagen.choice_data import Slot


def slots_by_coef(data: ChoiceData) -> Iterator[tuple[int, list[Slot]]]:
    groups: dict[int, list[Slot]] = {}
    for slot in data.slots:
        groups.setdefault(slot.coef, []).append(slot)
    yield from sorted(groups.items())


def value_at(data: ChoiceData, slots: list[Slot], alternatives: np.ndarray) -> np.ndarray:
    """For each row, the covariate that `slots` hold, at that row's entry of `alternatives`."""
    values = np.zeros(data.n)
    for slot in slots:
        np.copyto(values, data.values(slot), where=alternatives == slot.alternative)
    return values


def partly_informed(data: ChoiceData) -> Iterator[tuple[int, np.ndarray]]:
    """The coefficients whose covariate differs among the alternatives in only some rows, with those rows."""
    offered = data.available.sum(axis=1)
    for k, slots in slots_by_coef(data):
        chosen, bears, held = value_at(data, slots, data.choices), np.zeros(data.n, bool), np.zeros(data.n)
        for slot in slots:
            bears |= (data.values(slot) != chosen) & data.available[:, slot.alternative]
            held += data.available[:, slot.alternative]
        bears |= (held < offered) & (chosen != 0)
        if bears.any() and not bears.all():
            yield k, bears
