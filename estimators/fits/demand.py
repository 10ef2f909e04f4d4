"""Demand curves: each alternative's share against its own price."""

from collections.abc import Callable
from itertools import product

import numpy as np
import pandas as pd

from datagen import ChoiceData, InputError
from datagen.terms import owners_of, variable_values, with_variables
from estimators.fits.averages import markets_table
from estimators.fits.surplus import cost_variable
from estimators.inference.uncertainty import Estimate
from estimators.models.model import Model
from estimators.models.ranges import FRACTION
from estimators.models.sample import Sample

_ROWS, _POINTS, _CURVES, _STEPS = 1000, 32, 6, np.linspace(-0.5, 0.5, 5)


def demand_table(fitted: Estimate, data: ChoiceData, price: str, history: ChoiceData | None) -> pd.DataFrame:
    """The largest alternatives' shares, as each one's own price moves and the others' stay.

    The `step` is in percent; or in the price's units, if it is ever negative, as a logarithm may be.
    """
    data = data.counted()
    name = cost_variable(data, price)
    data = data.take(np.unique(fitted.model.rows_to_average(data, _ROWS)))
    values, shares = variable_values(data, name), fitted.model.average_shares(Sample(data, _POINTS))
    owners = [j for j in owners_of(data, name) if values[j, data.available[:, j]].any()]
    owners = sorted(sorted(owners, key=lambda j: -shares[j])[:_CURVES])
    if not owners:
        raise InputError(f"{name!r} is 0 for every alternative on offer. Give data with prices.")
    offered = values[owners][data.available.T[owners]]
    relative = bool((offered >= 0).all())
    steps = _STEPS * (100 if relative else 4 * offered.std() or abs(offered[0]))
    markets = []
    for j, step in product(owners, steps):
        moved = values.copy()
        moved[j] += step * (values[j] / 100 if relative else 1)
        markets.append(with_variables(data, {name: moved}))
    movers = np.repeat(owners, len(steps))

    def figures(samples: list[Sample]) -> Callable[[Model], np.ndarray]:
        return lambda at: np.array([at.average_shares(s)[j] for s, j in zip(samples, movers, strict=True)])

    labels = [data.alternatives[j] for j in owners]
    index = pd.MultiIndex.from_product([labels, steps], names=["alternative", "step"])
    table = markets_table(index, figures, FRACTION, fitted, markets, history)
    table.attrs |= {"price": name, "relative": relative}
    return table
