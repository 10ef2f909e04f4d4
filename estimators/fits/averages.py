"""Averages of choice probabilities over a sample's cases, and their uncertainty."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from datagen import ChoiceData
from estimators.fits.histories import faced_by_all, history_of
from estimators.inference.uncertainty import Estimate, carried, estimates_table
from estimators.models.model import Model
from estimators.models.ranges import Range
from estimators.models.sample import Sample

# Rows and points for the estimate, and for each of the calls that give its uncertainty.
_ROWS, _POINTS, _SPREAD_ROWS, _SPREAD_POINTS = 20_000, 256, 1000, 64
_MOST_CALLS, _TASTE_DRAWS = 200, 100

# From the rows to average over and the number of points, to a function of the model.
Average = Callable[[np.ndarray, int], Callable[[Model], np.ndarray]]


def averages_table(
    index: pd.Index,
    average: Average,
    possible: Range,
    fitted: Estimate,
    data: ChoiceData,
    redrawn: Callable[[np.ndarray, int], np.ndarray] | None = None,
) -> pd.DataFrame:
    """`redrawn` gives draws of the averages at the estimate, whose spread adds to that of the parameters.

    A model that cannot vary its parameters gets no intervals.
    """
    model, uncertainty = fitted
    estimate = average(rows := model.rows_to_average(data, _ROWS), _POINTS)(model)
    if uncertainty is None or not model.can_vary:
        return estimates_table(index, estimate, None)
    rough = average(model.rows_to_average(data, _SPREAD_ROWS), _SPREAD_POINTS)
    centre = rough(model if uncertainty.compact else model.spelled_out())
    spread, shift = carried(uncertainty, model, rough, _MOST_CALLS), estimate - centre
    if redrawn:
        draws = redrawn(np.unique(rows), _SPREAD_POINTS)
        spread = spread.widened(centre, draws - draws.mean(axis=0))
    shifted = replace(spread, lower=spread.lower + shift, upper=spread.upper + shift)
    return estimates_table(index, estimate, shifted.within(possible))


def markets_table(
    index: pd.Index,
    figures: Callable[[list[Sample]], Callable[[Model], np.ndarray]],
    possible: Range,
    fitted: Estimate,
    markets: Sequence[ChoiceData],
    history: ChoiceData | None,
) -> pd.DataFrame:
    """Of several `markets` with the same cases.

    With a `history`, the intervals also hold what it leaves unknown of each household's tastes.
    """
    markets = [market.counted() for market in markets]
    if history is not None and markets[0].households is None:
        markets = [faced_by_all(market, history, _ROWS) for market in markets]

    def samples(rows: np.ndarray, points: int) -> list[Sample]:
        parts = [market.take(rows) for market in markets]
        known = history and history_of(parts[0], history)
        return [Sample(part, points, known) for part in parts]

    def redrawn(rows: np.ndarray, points: int) -> np.ndarray:
        at, draws = figures(found := samples(rows, points)), []
        for seed in range(_TASTE_DRAWS):
            for sample in found:
                sample.seed = seed
            draws.append(at(fitted.model))
        return np.array(draws)

    def average(rows: np.ndarray, points: int) -> Callable[[Model], np.ndarray]:
        return figures(samples(rows, points))

    uncertain = history is not None and fitted.model.varying_coefficients()
    return averages_table(index, average, possible, fitted, markets[0], redrawn if uncertain else None)
