"""How well a fit explains its data: the log-likelihood, and the criteria that are made of it."""

from dataclasses import replace

import numpy as np
import pandas as pd

from datagen import ChoiceData, InputError
from datagen.choice_data import Slot
from datagen.orders import Ladder
from estimators.inference.logit_maximum import LogitLikelihood
from estimators.models.model import Model

_MOST_ROUNDS, _TOLERANCE = 5000, 1e-7


def goodness(model: Model, data: ChoiceData) -> pd.Series:
    """With weights, every log-likelihood has them at a mean of 1. A count is so many choices."""
    if model.learns and data.households is None:
        raise InputError("This model's likelihood is of whole households. Give data that name them.")
    data = data.counted()
    weights = data.relative_weights
    value, count = model.total_log_likelihood(data), model.free_parameters(data)
    figures = {
        "log_likelihood": value,
        "free_parameters": count,
        "aic": 2 * count - 2 * value,
        "bic": np.log(data.size) * count - 2 * value,
        "mcfadden_r2": _explained(
            value, _ranked_by_constants(data) if data.ranked else _constants_only(data)
        ),
        "mcfadden_r2_equal_shares": _explained(value, -weights @ _log_outcomes(data)),
    }
    return pd.Series(figures, dtype=float)


def _explained(value: float, null: float) -> float:
    """NaN if the null model already predicts every choice, and leaves nothing to explain."""
    return 1 - value / null if null < 0 else np.nan


def _log_outcomes(data: ChoiceData) -> np.ndarray:
    """Of how many ways each row could have come out, with tiers of the sizes that it has."""
    if data.tiers is None:
        return np.log(data.available.sum(axis=1))
    ladder = Ladder.of(data.tiers)
    rungs = np.arange(1, ladder.tier.shape[1] + 1)
    return np.log(np.where(ladder.filled, rungs / np.maximum(rungs - ladder.tier, 1), 1)).sum(axis=1)


def _ranked_by_constants(data: ChoiceData) -> float:
    """As `_constants_only`."""
    owners = np.flatnonzero(data.available.any(axis=0))[1:] if data.labelled else range(data.has_outside)
    if not len(owners):
        return float(-data.relative_weights @ _log_outcomes(data))
    slots, names = tuple(Slot(int(j), k, None) for k, j in enumerate(owners)), tuple(map(str, owners))
    bare = replace(data, columns=data.columns[:0], slots=slots, coef_names=names)
    return LogitLikelihood(bare).maximise().value


def _constants_only(data: ChoiceData) -> float:
    """A logit's greatest log-likelihood with intercepts alone, by the iteration of Hunter (2004).

    Unlabelled alternatives share one.
    """
    rivals = _rivals(data) if data.labelled else data.available
    if rivals.sum() == data.n:
        return 0.0
    packed = np.ascontiguousarray(np.packbits(rivals, axis=1))
    _, first, owner = np.unique(packed.view(f"V{packed.shape[1]}").ravel(), True, True)
    shared = np.eye(data.d)[np.minimum(np.arange(data.d), data.d if data.labelled else data.has_outside)]
    sets, uses = rivals[first] @ shared, np.bincount(owner, data.relative_weights)
    chosen = np.bincount(data.choices, data.relative_weights, data.d) @ shared
    sets, chosen = sets[:, chosen > 0], chosen[chosen > 0]
    worth, value = chosen, -np.inf
    for _ in range(_MOST_ROUNDS):
        worth = chosen / (uses / (sets @ worth) @ sets)
        last, value = value, float(chosen @ np.log(worth) - uses @ np.log(sets @ worth))
        if value - last < _TOLERANCE:
            break
    return value


def _rivals(data: ChoiceData) -> np.ndarray:
    """The choice sets, without what never beats the choice, even through other alternatives.

    The best intercepts give those no chance, which an iteration only creeps towards.
    """
    beats = np.array([data.available[data.choices == j].any(axis=0) for j in range(data.d)])
    reaches = np.linalg.matrix_power(beats | np.eye(data.d, dtype=bool), data.d)
    return data.available & (reaches & reaches.T)[data.choices]
