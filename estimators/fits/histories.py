"""Households' own coefficients, and checks of the earlier choices that they come from."""

import numpy as np
import pandas as pd

from datagen import ChoiceData
from estimators.fits.slopes import Slopes, slopes_in
from estimators.models.household_posteriors import history_places
from estimators.models.model import Model


def household_table(model: Model, history: ChoiceData) -> pd.DataFrame:
    coef, ids = model.household_coefficients(history), history.household_index()[1]
    slopes = slopes_in(history) or Slopes.plain(history.coef_names)
    return pd.DataFrame(slopes.at(coef).T, ids.rename(ids.name or "household"), list(slopes.names))


def history_warnings(model: Model, data: ChoiceData, history: ChoiceData) -> list[str]:
    if not model.learns:
        return ["This fit has no random coefficients, so a history changes nothing. Fit again with `random`."]
    if (history_places(data, history) < 0).all():
        return ["No household is in the history, so all are predicted as new. Check the ids in both."]
    if data.n == history.n and data.columns.size and np.array_equal(data.columns, history.columns):
        return [
            "The history holds the very cases that are predicted, which flatters them. Give earlier ones."
        ]
    return []
