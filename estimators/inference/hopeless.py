"""Alternatives that a wild covariate puts out of the running, such as one at a thousand times the price.

Their chance is zero to the last digit, so the likelihood is the same without them. With them, they would own
the covariate's scale, stall Newton's first steps, and pin down any method that draws their utilities.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from datagen import ChoiceData
from estimators.inference.logit_maximum import LogitLikelihood, Maximum
from estimators.layout.covariates import slots_by_coef, value_at
from estimators.layout.skew import tameness

_WILD = 0.5  # a `tameness` below which it is worth a logit to find them
_GAP = 16.0  # on the logit's scale, or nine SDs of the errors' difference
_ERRORS = 4.0  # by which the logit's coefficients may be off


def without_hopeless(data: ChoiceData, random: Sequence[int] = ()) -> ChoiceData:
    """They are marked unavailable, and a row that is left with no rival is dropped.

    Nothing is hopeless by a covariate whose coefficient is `random`, since a household may like it.
    """
    if not (np.delete(tameness(data), list(random)) < _WILD).any():
        return data
    gaps = _least_gaps(data, LogitLikelihood(data).maximise(), random)
    # The logit may fit badly, so the gap must also be twice any that a chosen alternative overcame.
    offered = data.available & (gaps <= max(_GAP, 2 * gaps[np.arange(data.n), data.choices].max()))
    if np.array_equal(offered, data.available):
        return data
    used = np.zeros(data.columns.shape, bool)
    for slot in data.slots:
        if slot.column is not None:
            used[slot.column] |= offered[:, slot.alternative]
    return replace(data, available=offered, columns=data.columns * used).take(offered.sum(axis=1) > 1)


def _least_gaps(data: ChoiceData, logit: Maximum, random: Sequence[int]) -> np.ndarray:
    """By how much each alternative surely trails its row's best, (n, d)."""
    means = np.where(data.available, data.mean_utilities(logit.coef), -np.inf)
    best, doubts = means.argmax(axis=1), _ERRORS * logit.errors
    doubts[list(random)] += 2 * np.abs(logit.coef[list(random)])
    gaps, shared = means.max(axis=1, keepdims=True) - means, np.zeros(data.n)
    for k, slots in slots_by_coef(data):
        leading = value_at(data, slots, best)
        shared += doubts[k] * np.abs(leading)
        for slot in slots:
            gaps[:, slot.alternative] -= doubts[k] * (np.abs(data.values(slot) - leading) - np.abs(leading))
    return gaps - shared[:, None]
