"""Households' own coefficients, and checks of the earlier choices that they come from."""

from dataclasses import replace

import numpy as np
import pandas as pd

from datagen import ChoiceData, InputError
from datagen.checks import listing
from datagen.memory import after_choice, end_rows, memory_variables
from datagen.terms import with_variables
from estimators.fits.slopes import Slopes, slopes_in
from estimators.models.household_posteriors import history_places
from estimators.models.model import Model


def household_table(model: Model, history: ChoiceData) -> pd.DataFrame:
    coef, ids = model.household_coefficients(history), history.household_index()[1]
    slopes = slopes_in(history) or Slopes.plain(history.coef_names)
    return pd.DataFrame(slopes.at(coef).T, ids.rename(ids.name or "household"), list(slopes.names))


def faced_by_all(data: ChoiceData, history: ChoiceData, most: int) -> ChoiceData:
    """Each household of `history` meets each case, or as many as make about `most` rows."""
    if history.households is None:
        raise InputError("The history must name households. Add the column of their ids.")
    places, ids = history.household_index()
    each = min(data.n, max(1, most // len(ids)))
    rows = np.resize(np.random.default_rng(0).permutation(data.n), len(ids) * each)
    households, faced = np.repeat(np.arange(len(ids)), each), data.take(rows)
    weights = (np.bincount(places, history.relative_weights) / np.bincount(places))[households]
    weights *= faced.relative_weights
    faced = replace(faced, households=households, household_ids=ids, weights=weights, counts=None)
    return continued(faced, history)


def continued(data: ChoiceData, history: ChoiceData) -> ChoiceData:
    """With memory that goes on from each household's last choice in `history`, unless it does already."""
    rates = memory_variables(data.inputs)
    if not rates or data.households is None or (data.sequence and data.sequence == history.sequence):
        return data
    turns = data.turns if data.observed and data.turns is not None else np.zeros(data.n, int)
    begun = (turns[end_rows(data)[0]] > 0)[data.household_index()[0]]
    places, lasts = np.where(begun, -1, history_places(data, history)), end_rows(history)[1]
    changed = {}
    for name, rate in rates.items():
        left = after_choice(rate, history.inputs[name][:, lasts], history.choices[lasts])
        changed[name] = data.inputs[name] + rate**turns * np.pad(left, ((0, 0), (0, 1)))[:, places]
    return replace(with_variables(data, changed), sequence=history.sequence)


def class_table(model: Model, history: ChoiceData) -> pd.DataFrame:
    chances, ids = model.class_chances(history), history.household_index()[1]
    return pd.DataFrame(
        chances.T, ids.rename(ids.name or "household"), [f"class{k + 1}" for k in range(len(chances))]
    )


def memory_warnings(data: ChoiceData) -> list[str]:
    """For data that have no history."""
    blank = [name for name in memory_variables(data.inputs) if not (data.observed or data.inputs[name].any())]
    return bool(blank) * [
        f"These cases have no earlier choices, so {listing(blank)} is 0, as for new households. "
        "Give a `history`."
    ]


def history_of(data: ChoiceData, history: ChoiceData) -> ChoiceData | None:
    """Its rows of the households in `data`, if there are any."""
    wanted = history_places(data, history)
    kept = np.isin(history.household_index()[0], wanted)
    return history.take(kept) if kept.any() else None


def history_warnings(model: Model, data: ChoiceData, history: ChoiceData, predicts: bool) -> list[str]:
    """Shares may well be of the very cases that the tastes come from, or of cases with no households."""
    if not (model.learns or memory_variables(data.inputs)):
        return ["This fit has no random coefficients, so a history changes nothing. Fit again with `random`."]
    if (predicts or data.households is not None) and (history_places(data, history) < 0).all():
        return ["No household is in the history, so all are predicted as new. Check the ids in both."]
    if (
        predicts
        and data.n == history.n
        and data.columns.size
        and np.array_equal(data.columns, history.columns)
    ):
        return [
            "The history holds the very cases that are predicted, which flatters them. Give earlier ones."
        ]
    return []
