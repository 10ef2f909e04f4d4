"""Willingness to pay: each coefficient in units of the cost."""

import numpy as np
import pandas as pd
from scipy.special import ndtr

from datagen import Parameters
from datagen.checks import listing, require_known
from datagen.files.labels import Names
from datagen.specification import Specification
from datagen.terms import Terms
from estimators.fits.uncertainty import Uncertainty, estimates_table
from estimators.model.tastes import population

_PERCENTILES = {"p10": 10, "p25": 25, "median": 50, "p75": 75, "p90": 90}
_HOUSEHOLDS, _FEW = 2**16, 0.025


def cost_position(cost: str, coef_names: tuple[str, ...]) -> int:
    require_known(
        "coefficient, given as the cost:", found := Names(coef_names).find(cost) or cost, coef_names
    )
    if len(coef_names) < 2:
        raise ValueError(
            f"The model has no coefficient but {found!r}, so there is nothing to value. Add one."
        )
    return coef_names.index(found)


def willingness_table(
    parameters: Parameters, uncertainty: Uncertainty | None, coef_names: tuple[str, ...], cost: int
) -> pd.DataFrame:
    others = [k for k in range(len(coef_names)) if k != cost]
    centre = parameters.coordinates() if uncertainty and uncertainty.compact else parameters.to_vector()

    def ratios(vector: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            return -vector[others] / vector[cost]

    index = pd.Index([coef_names[k] for k in others], name="coefficient")
    table = estimates_table(index, ratios(centre), uncertainty and uncertainty.propagate(ratios, centre))
    if parameters.random:
        coef = population(parameters, _HOUSEHOLDS)
        for name, percent in _PERCENTILES.items():
            table[name] = np.percentile(ratios(coef), percent, axis=1)
    return table


def willingness_warnings(
    parameters: Parameters,
    uncertainty: Uncertainty | None,
    specification: Specification | None,
    coef_names: tuple[str, ...],
    cost: int,
) -> list[str]:
    warnings = []
    if uncertainty is not None and uncertainty.lower[cost] <= 0 <= uncertainty.upper[cost]:
        warnings.append(
            f"The interval of {coef_names[cost]!r} holds zero, so willingness to pay has no finite bounds, "
            "and its intervals mislead. Report the coefficients instead."
        )
    if cost in parameters.random and (
        variance := np.diag(parameters.taste_cov)[parameters.random.index(cost)]
    ):
        contrary = ndtr(-abs(parameters.coef[cost]) / variance**0.5)
        warnings += bool(contrary > _FEW) * [
            f"{contrary:.0%} of households have the other sign on {coef_names[cost]!r}, so willingness to "
            "pay has no mean, and its outer percentiles mean little. Report the median, or leave the cost "
            "out of `random`."
        ]
    if specification is not None:
        terms, own = Terms(specification), specification.coefficients[cost]
        tied = [
            other.name
            for other in specification.coefficients
            if other != own
            and (None in (own.alternative, other.alternative) or own.alternative == other.alternative)
            and set(terms.reach(own, smooth=True)) & set(terms.reach(other, smooth=True))
        ]
        if tied:
            warnings.append(
                f"The cost also enters {listing(tied)}, so these ratios hold only where that term is zero. "
                "Centre the other factor on the value that you want to report."
            )
    return warnings
