"""The change in expected consumer surplus under a scenario, in money (Small and Rosen 1981).

It is the change in the expected greatest utility over the marginal utility of money, case by case.
"""

from collections.abc import Callable, Iterable

import numpy as np
import pandas as pd

from datagen import ChoiceData, InputError
from datagen.terms import model_terms, owners_of, slots_of, variable_values
from estimators.fits.averages import markets_table
from estimators.inference.uncertainty import Estimate, carried
from estimators.models.model import Model
from estimators.models.ranges import ANY
from estimators.models.sample import Sample

_STEP = 1e-30  # imaginary, so that no difference is taken and the slope is exact
# A normal coefficient's reciprocal has no mean. Households that mind the cost less than this part of the mean
# taste are left out, if they are no more than this share of all.
_LEAST_SLOPE, _MOST_LEFT_OUT = 0.1, 0.002
_HOUSEHOLDS = 2**16
_INSTEAD = "Report the change in shares instead"


def cost_variable(data: ChoiceData, cost: str) -> str:
    terms = model_terms(data)
    name = terms.variable(cost)
    if name in terms.specification.levels or variable_values(data, name).ndim == 1:
        raise InputError(
            f"{name!r} is no cost. Give a numeric attribute of the alternatives, such as the price."
        )
    return name


def require_valued(before: ChoiceData, after: ChoiceData, cost: str, changed: Iterable[str]) -> str:
    """All that can be known without a fit. It returns the model's spelling of the cost."""
    terms, name = model_terms(before), cost_variable(before, cost)
    if after is before:
        raise InputError(
            "Only a change in surplus can be measured. Give a `change`, or go `without` something."
        )
    for variable in map(terms.variable, changed):
        if terms.specification.variables[variable] == "trait":
            raise InputError(
                f"{variable!r} describes the chooser, and choices do not reveal what it is worth in itself. "
                "Change the alternatives' attributes instead."
            )
    now, later = _cost_slopes(before, name), _cost_slopes(after, name, before.available)
    if not all(np.allclose(now[k], later[k], atol=0) for k in now):
        raise InputError(
            f"The change alters how much {name!r} matters, so money has no one value. {_INSTEAD}."
        )
    return name


def surplus_table(
    fitted: Estimate, before: ChoiceData, after: ChoiceData, cost: str, history: ChoiceData | None
) -> pd.DataFrame:
    """`require_valued` has passed."""
    _require_aversion(fitted, before.counted(), cost)

    def figures(samples: list[Sample]) -> Callable[[Model], np.ndarray]:
        first, slopes = samples[0], _cost_slopes(samples[0].data, cost)

        def at(model: Model) -> np.ndarray:
            coef = model.sample_coefficients(first)
            old, new = (model.expected_maxima(sample, sample.data.mean_utilities(coef)) for sample in samples)
            money, kept = _worth_of_money(slopes, coef), _mind_enough(model, slopes, coef)
            return np.average((new - old)[kept] / money[kept], weights=first.weights[kept], keepdims=True)

        return at

    index = pd.Index([cost], name="surplus in")
    return markets_table(index, figures, ANY, fitted, [before, after], history)


def _worth_of_money(slopes: dict[int, np.ndarray], coef: np.ndarray) -> np.ndarray:
    """In utility, for each case."""
    return -np.sum([coef[k] * slope for k, slope in slopes.items()], axis=0)


def _mind_enough(model: Model, slopes: dict[int, np.ndarray], coef: np.ndarray) -> np.ndarray:
    least = 0 if len(slopes) == 1 and set(slopes) <= set(model.signed_coefficients()) else _LEAST_SLOPE
    return _worth_of_money(slopes, coef) / _worth_of_money(slopes, model.mean_coefficients()) > least


def _cost_slopes(data: ChoiceData, cost: str, offered: np.ndarray | None = None) -> dict[int, np.ndarray]:
    """For each coefficient that the cost enters, its covariate's slope in the cost, (n,).

    That must be the same for every alternative that has a cost, and at every cost.
    """
    values, owners, slots = variable_values(data, cost), owners_of(data, cost), slots_of(data, cost)
    offered = (data.available if offered is None else offered).T & np.isin(range(data.d), owners)[:, None]
    offered[np.ix_(owners, ~offered.any(axis=0))] = True
    least, most = ({slot.coef: np.full(data.n, end) for slot in slots} for end in (np.inf, -np.inf))
    for moved in (values, 2 * np.abs(values) + 1):
        inputs = {**data.inputs, cost: moved + 1j * _STEP}
        for slot, covariate in model_terms(data).at_slots(slots, inputs, offered):
            for ends, pick in ((least, np.minimum), (most, np.maximum)):
                pick(
                    ends[slot.coef],
                    covariate.imag / _STEP,
                    out=ends[slot.coef],
                    where=offered[slot.alternative],
                )
    terms = model_terms(data)
    for k in least:
        term = terms.specification.coefficients[k]
        stepped = cost not in terms.reach(term, smooth=True)  # as in cost > 3, which has no slope to compare
        shared = {slot.alternative for slot in slots if slot.coef == k} >= set(owners)
        if stepped or not (shared and np.allclose(least[k], most[k], atol=0)):
            cause = (
                "depends on the cost or on the alternative"
                if shared
                else "is not the same for every alternative"
            )
            raise InputError(
                f"With the term {data.coef_names[k]!r}, the value of money {cause}, so surplus cannot be "
                f"put in money. Fit a model in which {cost!r} enters linearly, with one coefficient for all "
                "alternatives."
            )
    return least


def _require_aversion(fitted: Estimate, data: ChoiceData, cost: str) -> None:
    (model, uncertainty), slopes = fitted, _cost_slopes(data, cost)
    if contrary := np.mean(_worth_of_money(slopes, model.mean_coefficients()) <= 0):
        where = "" if contrary == 1 else f" in {contrary:.1%} of the cases"
        raise InputError(
            f"A higher {cost!r} does not lower utility{where}, so it cannot measure surplus. {_INSTEAD}."
        )
    if uncertainty:
        spread = carried(
            uncertainty, model, lambda at: _worth_of_money(slopes, at.mean_coefficients()).mean(keepdims=True)
        )
        if not spread.lower[0] > 0:
            raise InputError(
                f"The interval of {cost!r} holds zero, so surplus has no finite bounds. {_INSTEAD}."
            )
    drawn = model.drawn_coefficients(_HOUSEHOLDS)
    of_drawn = {k: np.resize(slope, _HOUSEHOLDS) for k, slope in slopes.items()}
    if (share := 1 - _mind_enough(model, of_drawn, drawn).mean()) > _MOST_LEFT_OUT:
        raise InputError(
            f"{share:.1%} of households hardly mind {cost!r}, or like it, so their surplus in money has no "
            "mean. Fit again with a -lognormal taste for the cost, or with it left out of `random`."
        )
