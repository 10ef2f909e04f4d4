"""Averages of choice probabilities over a sample's cases, and their uncertainty."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from datagen import ChoiceData
from estimators.inference.uncertainty import Estimate, carried, estimates_table
from estimators.models.model import Model
from estimators.models.ranges import Range

# Rows and points for the estimate, and for each of the calls that give its uncertainty.
_ROWS, _POINTS, _SPREAD_ROWS, _SPREAD_POINTS = 20_000, 256, 1000, 64
_MOST_CALLS = 200

# From the rows to average over and the number of points, to a function of the model.
Average = Callable[[np.ndarray, int], Callable[[Model], np.ndarray]]


def averages_table(
    index: pd.Index, average: Average, possible: Range, fitted: Estimate, data: ChoiceData
) -> pd.DataFrame:
    """A model that cannot vary its parameters gets no intervals."""
    model, uncertainty = fitted
    estimate = average(model.rows_to_average(data, _ROWS), _POINTS)(model)
    if uncertainty is None or not model.can_vary:
        return estimates_table(index, estimate, None)
    rough = average(model.rows_to_average(data, _SPREAD_ROWS), _SPREAD_POINTS)
    shift = estimate - rough(model if uncertainty.compact else model.spelled_out())
    spread = carried(uncertainty, model, rough, _MOST_CALLS)
    shifted = replace(spread, lower=spread.lower + shift, upper=spread.upper + shift)
    return estimates_table(index, estimate, shifted.within(possible))
