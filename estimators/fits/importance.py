"""Each attribute's importance: the range of utility that it spans, as a share of all the ranges."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from datagen import ChoiceData, InputError
from datagen.terms import model_terms, owners_of, slots_of, variable_values
from estimators.fits.averages import markets_table
from estimators.inference.uncertainty import Estimate
from estimators.models.model import Model
from estimators.models.ranges import FRACTION
from estimators.models.sample import Sample

LABELS = "(alternative)"  # the labels themselves, such as brands or modes
_MOST_VALUES = 9  # of a number, from its least to its greatest

_Covariates = dict[int, np.ndarray]  # by coefficient, each (n,)


def importance_table(fitted: Estimate, data: ChoiceData, history: ChoiceData | None) -> pd.DataFrame:
    values = attribute_values(data := data.counted())
    named = data.labelled and bool(_label_covariates(data.take(slice(1))))

    def figures(samples: list[Sample]) -> Callable[[Model], np.ndarray]:
        (sample,) = samples
        levels = [[_at_value(sample.data, name, value) for value in values[name]] for name in values]
        levels += [_label_covariates(sample.data)] if named else []

        def at(model: Model) -> np.ndarray:
            coef, none = model.sample_coefficients(sample), np.zeros(sample.data.n)
            worths = ([sum((coef[k] * x for k, x in one.items()), none) for one in each] for each in levels)
            ranges = np.array([np.ptp(worth, axis=0) for worth in worths])
            weights = np.where((totals := ranges.sum(axis=0)) > 0, sample.weights, 0)
            return ranges @ (weights / np.where(totals > 0, totals, 1)) / weights.sum()

        return at

    index = pd.Index([*values, *[LABELS] * named], name="attribute")
    return markets_table(index, figures, FRACTION, fitted, [data], history)


def attribute_values(data: ChoiceData) -> dict[str, np.ndarray]:
    """Those that each attribute takes on offer. A category's are the places of its levels."""
    specification, found = model_terms(data).specification, {}
    for name in specification.attribute_names:
        if owners := _owners(data, name):
            seen = np.unique(variable_values(data, name)[owners][data.available.T[owners]])
            if levels := specification.levels.get(name):
                found[name] = seen[seen < len(levels)]
            else:
                found[name] = np.unique(np.quantile(seen, np.linspace(0, 1, _MOST_VALUES), method="nearest"))
    if not any(len(values) > 1 for values in found.values()):
        raise InputError(
            "No attribute varies in these data, so none has an importance. Give those of the fit."
        )
    return found


def _owners(data: ChoiceData, name: str) -> list[int]:
    blank = data.has_outside and model_terms(data).specification.roles.outside_is_blank
    return [j for j in owners_of(data, name) if j >= blank and data.available[:, j].any()]


def _at_value(data: ChoiceData, name: str, value: float) -> _Covariates:
    """The covariates that the attribute enters, as a mean over the alternatives on offer that have it."""
    owners, offered, found = _owners(data, name), data.available.T, dict[int, np.ndarray]()
    slots = [slot for slot in slots_of(data, name) if slot.alternative in owners]
    inputs = {**data.inputs, name: np.broadcast_to(value, offered.shape)}
    count = np.maximum(offered[owners].sum(axis=0), 1)
    for slot, covariate in model_terms(data).at_slots(slots, inputs, offered):
        if covariate.any():
            found[slot.coef] = found.get(slot.coef, 0) + covariate / count
    return found


def _label_covariates(data: ChoiceData) -> list[_Covariates]:
    """For each alternative but an outside option: its intercept, and what the chooser's traits add to it."""
    kinds = [term.kind for term in model_terms(data).specification.coefficients]
    found: list[_Covariates] = [{} for _ in range(data.d)]
    for slot in data.slots:
        if kinds[slot.coef] in ("intercept", "individual"):
            found[slot.alternative][slot.coef] = data.values(slot)
    inside = found[data.has_outside :]
    return inside if len(inside) > 1 and any(inside) else []
