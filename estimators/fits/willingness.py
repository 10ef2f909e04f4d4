"""Willingness to pay: each slope in units of the cost."""

from dataclasses import replace

import numpy as np
import pandas as pd

from datagen import InputError
from datagen.checks import listing, require_known
from datagen.files.labels import Names
from datagen.specification import Specification
from datagen.terms import Terms
from estimators.fits.interactions import Interactions
from estimators.fits.slopes import Slopes
from estimators.inference.uncertainty import Uncertainty, carried, critical_value, estimates_table
from estimators.models.model import Labels, Model

_PERCENTILES = {"p10": 10, "p25": 25, "median": 50, "p75": 75, "p90": 90}
_HOUSEHOLDS, _FEW = 2**16, 0.025


def cost_position(name: str, coef_names: tuple[str, ...], specification: Specification | None) -> int:
    """Among the slopes, which begin with the coefficients."""
    names = [slope.name for slope in Interactions(specification).slopes] if specification else coef_names
    require_known("coefficient, given as the cost:", found := Names(names).find(name) or name, names)
    if len(_cost_terms(cost := names.index(found), specification)) == len(names):
        raise InputError(
            f"The model has no coefficient but {listing(coef_names)}, so there is nothing to value. Add one."
        )
    return cost


def _cost_terms(cost: int, specification: Specification | None) -> set[int]:
    """The cost, and the terms that add to its slope."""
    links = Interactions(specification).links if specification else []
    return {cost, *(link.source for link in links if link.target == cost)}


def willingness(
    model: Model, uncertainty: Uncertainty | None, labels: Labels, slopes: Slopes | None, cost_name: str
) -> tuple[pd.DataFrame, list[str]]:
    """The table, and reasons for care. There are no `slopes` if no terms interact, or none were kept."""
    _, coef_names, specification = labels
    cost = cost_position(cost_name, coef_names, specification)
    warnings = _term_warnings(specification, cost, slopes is not None) if specification else []
    at_zero = slopes is None and specification is not None and bool(Interactions(specification).links)
    slopes = slopes or Slopes.plain(coef_names)
    parts = _cost_terms(cost, specification)
    cost_name, others = slopes.names[cost], [k for k in range(len(slopes.names)) if k not in parts]
    mean = slopes.averaged().at(np.eye(len(coef_names)))

    def ratios(values: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            return -values[others] / values[cost]

    estimate = mean @ (coef := model.valued_coefficients())
    if estimate[cost] > 0:
        warnings.append(
            f"A higher {cost_name!r} raises utility in this fit, so it does not act as a cost, and every "
            "figure has the opposite sign. Check that variable and the model."
        )
    if uncertainty is not None:
        coefs_only = replace(uncertainty, spread=uncertainty.spread[:, : len(coef_names)])
        if not np.array_equal(coef, model.mean_coefficients()):
            coefs_only = carried(uncertainty, model, lambda varied: varied.valued_coefficients())
        of_slopes = coefs_only.propagate(lambda moved: mean @ moved, coef)
        uncertainty = of_slopes.propagate(ratios, estimate)
        may_be_zero = of_slopes.lower[cost] <= 0 <= of_slopes.upper[cost]
        if may_be_zero and not (parts == {cost} and _keeps_its_sign(model, cost)):
            endless = np.full(len(others), np.inf)
            uncertainty = replace(uncertainty, lower=-endless, upper=endless)
            warnings.append(
                f"The interval of {cost_name!r} holds zero, so willingness to pay has no finite bounds. "
                "Report the coefficients instead."
            )
        elif not (may_be_zero or of_slopes.sampled):
            lower, upper = _fieller(estimate, of_slopes, cost)[:, others]
            uncertainty = replace(uncertainty, lower=lower, upper=upper)
    index = pd.Index([slopes.names[k] for k in others], name="coefficient")
    table = estimates_table(index, ratios(estimate), uncertainty)
    if (varying := model.varying_coefficients()) and not at_zero:
        whole = slopes.sampled(_HOUSEHOLDS).at(model.drawn_coefficients(_HOUSEHOLDS))
        table[list(_PERCENTILES)] = np.percentile(ratios(whole), list(_PERCENTILES.values()), axis=1).T
        if (contrary := np.mean(whole[cost] * estimate[cost] < 0)) > _FEW:
            remedy = ", or give the cost a -lognormal taste" * (cost in varying)
            warnings.append(
                f"{contrary:.0%} of households have the other sign on {cost_name!r}, so willingness to pay "
                f"has no mean, and its outer percentiles mean little. Report the median{remedy}."
            )
    return table, warnings


def _keeps_its_sign(model: Model, cost: int) -> bool:
    """As a lognormal one does, however poorly its mean is known."""
    return cost in model.signed_coefficients() and bool(
        model.coef_and_cov().population.signs[model.varying_coefficients().index(cost)]
    )


def _fieller(estimate: np.ndarray, uncertainty: Uncertainty, cost: int) -> np.ndarray:
    """The ends (2, slopes) of the w for which the interval of slope + w · cost holds zero (Fieller 1954)."""
    root = uncertainty.spread * critical_value(uncertainty.degrees)
    ratio = -estimate / estimate[cost]
    residual = root + ratio * root[:, [cost]]  # about the ratio, so that no large terms cancel
    margin, cross = estimate[cost] ** 2 - root[:, cost] @ root[:, cost], root[:, cost] @ residual
    reach = np.sqrt(cross**2 + margin * (residual**2).sum(axis=0))
    return ratio + np.array([cross - reach, cross + reach]) / margin


def _term_warnings(specification: Specification, cost: int, whole: bool) -> list[str]:
    """For terms that the slopes leave out. They are `whole` if the households' traits are known."""
    model, terms = Interactions(specification), Terms(specification)
    if model.links and not whole:
        left_out = listing(list(dict.fromkeys(model.slopes[link.source].name for link in model.links)))
        cause = "This fit was saved without a summary of its households"
        remedy = "Give the data too, as in willingness_to_pay(cost, data)."
        if cost >= len(specification.coefficients):
            raise InputError(f"{cause}, so the slope of {model.slopes[cost].name!r} is unknown. {remedy}")
        return [f"{cause}, so these ratios leave out {left_out}, and have no percentiles. {remedy}"]
    cost_slope, added = model.slopes[cost], _cost_terms(cost, specification)
    attributes = {
        name for name in terms.reach(cost_slope, smooth=True) if specification.variables[name] != "trait"
    }
    tied = [
        other.name
        for k, other in enumerate(specification.coefficients)
        if k not in added
        and (cost_slope.alternative is None or other.alternative in (None, cost_slope.alternative))
        and attributes & set(terms.reach(other, smooth=True))
    ]
    return bool(tied) * [
        f"The cost also enters {listing(tied)}, which these ratios hold still. For the whole slope, give the "
        "cost by the name of its variable, or of its first term."
    ]
