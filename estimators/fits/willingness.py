"""Willingness to pay: each coefficient in units of the cost."""

import numpy as np
import pandas as pd

from datagen import Parameters
from datagen.checks import listing, require_known
from datagen.files.labels import Names
from datagen.specification import Specification
from datagen.terms import Terms
from estimators.fits.uncertainty import Uncertainty, estimates_table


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
    others, centre = [k for k in range(len(coef_names)) if k != cost], parameters.to_vector()

    def ratios(vector: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            return -vector[others] / vector[cost]

    index = pd.Index([coef_names[k] for k in others], name="coefficient")
    return estimates_table(index, ratios(centre), uncertainty and uncertainty.propagate(ratios, centre))


def willingness_warnings(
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
