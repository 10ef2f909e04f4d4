"""Price-response curves: the probabilities as one price moves, with every other covariate at its mean."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from datagen import ChoiceData, Parameters
from datagen.checks import require_known
from datagen.choice_data import all_available
from datagen.files.labels import Names
from estimators import choice_probabilities

_USUAL_NAMES = ("price", "logprice", "cost", "gcost")
_SHOWN, _STEPS = 3, 15


@dataclass(frozen=True)
class PriceGrid:
    """For the three most chosen alternatives, prices over the central 95% of those that were seen."""

    variable: str
    shown: list[int]
    rows: ChoiceData  # _STEPS for each of `shown`
    prices: np.ndarray

    def curves(self, parameters: Parameters) -> dict[str, list[Any]]:
        labels = np.array(self.rows.alternatives)[self.shown]
        return {
            "variable": [self.variable] * (self.rows.n * len(labels)),
            "changed": np.repeat(labels, _STEPS * len(labels)).tolist(),
            "alternative": np.tile(labels, self.rows.n).tolist(),
            "price": np.repeat(self.prices, len(labels)).tolist(),
            "probability": choice_probabilities(parameters, self.rows)[:, self.shown].ravel().tolist(),
        }


def price_grid(data: ChoiceData, name: str | None) -> PriceGrid | None:
    """By default for the attribute with one of the usual names of a price; None if there is none."""
    coefficients = data.specification.coefficients if data.specification else ()
    columns: dict[str, dict[int, int]] = {}
    offered = np.zeros(data.columns.shape, bool)
    for slot in data.slots:
        if slot.column is not None and coefficients:
            own = coefficients[slot.coef]
            offered[slot.column] |= own.kind == "individual" or data.available[:, slot.alternative]
            if own.kind != "individual" and own.level is None:
                columns.setdefault(own.variable, {})[slot.alternative] = slot.column
    variable = next(filter(None, map(Names(columns).find, _USUAL_NAMES if name is None else [name])), None)
    if variable is None:
        if name is not None:
            require_known("numeric attribute, given as the price:", name, columns)
        return None
    counts, own_columns = np.bincount(data.choices, minlength=data.d), columns[variable]
    shown = sorted(sorted(own_columns, key=lambda j: -counts[j])[:_SHOWN])
    n, prices = _STEPS * len(shown), []
    values = np.repeat(data.columns.mean(axis=1, where=offered, keepdims=True), n, axis=1)
    for index, column in enumerate(own_columns[j] for j in shown):
        low, high = np.quantile(data.columns[column, offered[column]], [0.025, 0.975])
        prices.append(np.linspace(low, high, _STEPS))
        values[column, index * _STEPS : (index + 1) * _STEPS] = prices[-1]
    rows = replace(data.take(np.zeros(n, int)), columns=values, available=all_available(n, data.d))
    return PriceGrid(variable, shown, rows, np.concatenate(prices))
