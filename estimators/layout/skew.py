"""Covariates whose mean square a few rows own, such as a lognormal price or one with a wild value."""

from collections.abc import Iterator

import numpy as np

from datagen import ChoiceData
from datagen.choice_data import Slot
from estimators.kernels.lanes.blocks import Design
from estimators.layout.covariates import slots_by_coef, value_at

# Six times the lowest quintile is above the root mean square of a uniform or a normal covariate.
_QUANTILE, _MULTIPLE = 0.2, 6.0
_SAMPLE, _RARE = 4000, 0.1  # rows behind the quantile
_ROUNDING = 1e-10  # of the root mean square; a smaller difference is taken for none


def tameness(data: ChoiceData) -> np.ndarray:
    """For each coefficient, its covariate's typical difference over the root mean square; at most 1."""
    shares, gaps, stride = np.ones(data.p), not data.available.all(), 1 + data.n // _SAMPLE
    for k, slots in slots_by_coef(data):
        if all(slot.column is None for slot in slots):
            continue
        squares, count, sample = 0.0, 0, []
        for apart in _differences(data, slots, gaps):
            differ = int(np.count_nonzero(apart != 0))
            squares, count = squares + float(apart @ apart), count + differ
            rare = differ < _RARE * data.n  # evenly spaced rows would hold too few of its values
            sample.append(apart[apart != 0] if rare else apart[::stride].copy())
        if 0 < squares < np.inf:
            sizes = np.abs(np.concatenate(sample)) / np.sqrt(squares / count)
            if len(sizes := sizes[sizes > _ROUNDING]):
                shares[k] = min(1.0, _MULTIPLE * np.sort(sizes)[int(_QUANTILE * len(sizes))])
    return shares


def _differences(data: ChoiceData, slots: list[Slot], gaps: bool) -> Iterator[np.ndarray]:
    """Of each slot from one alternative on offer, so that a level common to them all does not count."""
    if len(slots) == 1:
        others, reference = slots, None
    elif gaps:
        others, reference = slots, value_at(data, slots, data.choices)
    else:
        others, reference = slots[1:], data.values(slots[0])
    for slot in others:
        apart = data.values(slot) if reference is None else data.values(slot) - reference
        yield apart * data.available[:, slot.alternative] if gaps else apart


def tamed(design: Design, data: ChoiceData) -> Design:
    """With the `information` of typical rows, which sets the scale of every ridge and prior."""
    shares = tameness(data)
    return design._replace(information=design.information * np.outer(shares, shares))
