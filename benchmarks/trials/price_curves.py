"""Price-response curves: the probabilities as one price moves, with every other covariate at its mean."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from datagen import ChoiceData
from datagen.arrays import all_available
from datagen.checks import require_known
from datagen.files.labels import Names
from datagen.terms import model_terms, owners_of, slots_of, variable_values
from estimators import Model, choice_probabilities

_USUAL_NAMES = ("price", "logprice", "cost", "gcost")
_SHOWN, _STEPS = 3, 15
_CASES = 20_000  # over which a term of the price is averaged


@dataclass(frozen=True)
class PriceGrid:
    """For the three most chosen alternatives, prices over the central 95% of those that were seen."""

    variable: str
    shown: list[int]
    rows: ChoiceData  # _STEPS for each of `shown`
    prices: np.ndarray

    def curves(self, model: Model) -> dict[str, list[Any]]:
        labels = np.array(self.rows.alternatives)[self.shown]
        return {
            "variable": [self.variable] * (self.rows.n * len(labels)),
            "changed": np.repeat(labels, _STEPS * len(labels)).tolist(),
            "alternative": np.tile(labels, self.rows.n).tolist(),
            "price": np.repeat(self.prices, len(labels)).tolist(),
            "probability": choice_probabilities(model, self.rows)[:, self.shown].ravel().tolist(),
        }


def price_grid(data: ChoiceData, name: str | None) -> PriceGrid | None:
    """By default for the attribute with one of the usual names of a price; None if there is none."""
    specification, terms = data.specification, model_terms(data)
    kinds = specification.variables if specification else {}
    smooth = {reached for c in terms.specification.coefficients for reached in terms.reach(c, smooth=True)}
    numeric = smooth - set(terms.specification.levels)
    known = [attribute for attribute, kind in kinds.items() if kind == "attribute" and attribute in numeric]
    variable = next(filter(None, map(Names(known).find, _USUAL_NAMES if name is None else [name])), None)
    if variable is None:
        if name is not None:
            require_known("numeric attribute, given as the price:", name, known)
        return None
    counts, slots = np.bincount(data.choices, data.relative_weights, data.d), slots_of(data, variable)
    owners = owners_of(data, variable)
    shown = sorted(sorted(owners, key=lambda j: -counts[j])[:_SHOWN])
    n, seen, prices = _STEPS * len(shown), variable_values(data, variable), []
    values = np.repeat(_mean_columns(data)[:, None], n, axis=1)
    for index, j in enumerate(shown):
        low, high = np.quantile(seen[j, data.available[:, j]], [0.025, 0.975])
        prices.append(np.linspace(low, high, _STEPS))
        cases = np.flatnonzero(data.available[:, j])
        part = data.take(cases[:: -(-len(cases) // _CASES)])
        price_slots = [slot for slot in slots if slot.alternative == j]
        for step, price in enumerate(prices[-1], index * _STEPS):
            at_price = {**part.inputs, variable: np.full(part.n, price)}
            for slot, covariate in terms.at_slots(price_slots, at_price, part.available.T):
                values[slot.column, step] = np.average(covariate, weights=part.relative_weights)
    rows = replace(data.take(np.zeros(n, int)), columns=values, available=all_available(n, data.d))
    return PriceGrid(variable, shown, rows, np.concatenate(prices))


def _mean_columns(data: ChoiceData) -> np.ndarray:
    """Each over the cases in which it plays a part."""
    coefficients, means = model_terms(data).specification.coefficients, np.zeros(len(data.columns))
    for column, slot in {slot.column: slot for slot in data.slots if slot.column is not None}.items():
        live = data.available[:, slot.alternative] | (coefficients[slot.coef].kind == "individual")
        if live.any():
            means[column] = np.average(data.columns[column], weights=live * data.relative_weights)
    return means
