"""Covariates whose mean square a few rows own, such as a lognormal price or one with a wild value."""

from collections.abc import Iterator

import numpy as np

from datagen import ChoiceData
from datagen.choice_data import Slot
from estimators.kernels.blocks import Design

# Six times the lowest quintile is above the root mean square of a uniform or a normal covariate.
_QUANTILE, _MULTIPLE = 0.2, 6.0
_SAMPLE = 4000  # differences behind the quantile
_ROUNDING = 1e-10  # of the root mean square; a smaller difference is taken for none


def tameness(data: ChoiceData) -> np.ndarray:
    """For each coefficient, its covariate's typical difference over the root mean square; at most 1."""
    shares = np.ones(data.p)
    for k, slots in slots_by_coef(data):
        if all(slot.column is None for slot in slots):
            continue
        chosen = value_at(data, slots, data.choices) if len(slots) > 1 else 0.0
        squares, count, sample = 0.0, 0, []
        for slot in slots:
            apart = (data.values(slot) - chosen) * data.available[:, slot.alternative]
            apart = apart[apart != 0]
            squares, count = squares + float(apart @ apart), count + len(apart)
            sample.append(apart[:: 1 + len(apart) * len(slots) // _SAMPLE])
        if 0 < squares < np.inf:
            sizes = np.abs(np.concatenate(sample)) / np.sqrt(squares / count)
            if len(sizes := sizes[sizes > _ROUNDING]):
                shares[k] = min(1.0, _MULTIPLE * np.sort(sizes)[int(_QUANTILE * len(sizes))])
    return shares


def tamed(design: Design, data: ChoiceData) -> Design:
    """With the `information` of typical rows, which sets the scale of every ridge and prior."""
    shares = tameness(data)
    return design._replace(information=design.information * np.outer(shares, shares))


def slots_by_coef(data: ChoiceData) -> Iterator[tuple[int, list[Slot]]]:
    groups: dict[int, list[Slot]] = {}
    for slot in data.slots:
        groups.setdefault(slot.coef, []).append(slot)
    yield from groups.items()


def value_at(data: ChoiceData, slots: list[Slot], alternatives: np.ndarray) -> np.ndarray:
    """For each row, the covariate that `slots` hold, at that row's entry of `alternatives`."""
    values = np.zeros(data.n)
    for slot in slots:
        np.copyto(values, data.values(slot), where=alternatives == slot.alternative)
    return values
