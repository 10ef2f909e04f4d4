"""Households' own coefficients, and checks of the earlier choices that they come from."""

import numpy as np
import pandas as pd

from datagen import ChoiceData, Parameters
from estimators.fits.slopes import Slopes, slopes_in
from estimators.model.beliefs import beliefs, history_places


def household_table(parameters: Parameters, history: ChoiceData) -> pd.DataFrame:
    if not parameters.random:
        raise ValueError("Every household has the same coefficients in this fit. Fit again with `random`.")
    if history.households is None:
        raise ValueError("The history must name households. Add the column of their ids.")
    known, ids = beliefs(parameters, history), history.household_index()[1]
    coef = np.tile(parameters.coef, (len(ids), 1))
    coef[:, list(parameters.random)] += known.mean @ known.taste_root.T
    slopes = slopes_in(history) or Slopes.plain(history.coef_names)
    return pd.DataFrame(slopes.at(coef.T).T, ids.rename(ids.name or "household"), list(slopes.names))


def history_warnings(parameters: Parameters, data: ChoiceData, history: ChoiceData) -> list[str]:
    if not parameters.learns:
        return ["This fit has no random coefficients, so a history changes nothing. Fit again with `random`."]
    if (history_places(data, history) < 0).all():
        return ["No household is in the history, so all are predicted as new. Check the ids in both."]
    if data.n == history.n and data.columns.size and np.array_equal(data.columns, history.columns):
        return [
            "The history holds the very cases that are predicted, which flatters them. Give earlier ones."
        ]
    return []
