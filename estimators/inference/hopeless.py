"""Alternatives that a wild covariate puts out of the running, such as one at a thousand times the price.

Their chance is zero to the last digit, so the likelihood is the same without them. With them, they would own
the covariate's scale, stall Newton's first steps, and pin down any method that draws their utilities.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from datagen import ChoiceData
from datagen.orders import above_last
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
    logit, tiers = LogitLikelihood(data).maximise(), data.outcomes()
    while (hopeless := _hopeless(data, tiers, logit, random)).any():
        tiers = tiers * ~hopeless
        if not data.ranked:  # in a ranking, the next to last may now be so
            break
    if np.array_equal(offered := tiers > 0, data.available):
        return data
    used = np.zeros(data.columns.shape, bool)
    for slot in data.slots:
        if slot.column is not None:
            used[slot.column] |= offered[:, slot.alternative]
    return replace(data.with_outcomes(tiers), columns=data.columns * used).take(offered.sum(axis=1) > 1)


def _hopeless(data: ChoiceData, tiers: np.ndarray, logit: Maximum, random: Sequence[int]) -> np.ndarray:
    """Those that surely trail as many others as rank above the last tier.

    The logit may fit badly, so the gap must also be twice any that was overcome.
    """
    means, above = np.where(tiers > 0, data.mean_utilities(logit.coef), -np.inf), above_last(tiers)
    places = np.maximum(above.sum(axis=1, keepdims=True) - 1, 0)
    leaders = np.take_along_axis(np.argsort(-means, axis=1, kind="stable"), places, 1)[:, 0]
    gaps = _least_gaps(data, means, leaders, logit, random)
    return (tiers > 0) & above.any(axis=1, keepdims=True) & (gaps > 2 * gaps[above].max(initial=_GAP / 2))


def _least_gaps(
    data: ChoiceData, means: np.ndarray, best: np.ndarray, logit: Maximum, random: Sequence[int]
) -> np.ndarray:
    """By how much each alternative surely trails the row's entry of `best`, (n, d)."""
    doubts = _ERRORS * logit.errors
    doubts[list(random)] += 2 * np.abs(logit.coef[list(random)])
    gaps, shared = means[np.arange(data.n), best, None] - means, np.zeros(data.n)
    for k, slots in slots_by_coef(data):
        leading = value_at(data, slots, best)
        shared += doubts[k] * np.abs(leading)
        for slot in slots:
            gaps[:, slot.alternative] -= doubts[k] * (np.abs(data.values(slot) - leading) - np.abs(leading))
    return gaps - shared[:, None]
