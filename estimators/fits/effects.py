"""Average marginal effects and aggregate elasticities, from the derivatives of GHK's probabilities."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from datagen import ChoiceData, Parameters
from datagen.checks import require_known
from estimators.fits.uncertainty import Uncertainty, estimates_table
from estimators.kernels.derivatives import probability_slopes
from estimators.model.probabilities import (
    logit_log_probabilities,
    logit_scale,
    over_rows,
    sobol_points,
    sobol_shifts,
)

CHOOSER = "(chooser)"
# Rows and points for the estimate, and for each of the calls that give its uncertainty.
_ROWS, _POINTS, _SPREAD_ROWS, _SPREAD_POINTS = 20_000, 256, 1000, 64
_MOST_CALLS = 200
_WORK = 400  # past d = 20 the rows fall like 1/d², as their cost grows


@dataclass(frozen=True)
class _Covariate:
    name: str
    coefs: list[int]
    personal: bool = False
    family: list[int] | None = None  # for a categorical variable's level, the coefficients of all its levels


def effects_table(
    parameters: Parameters, uncertainty: Uncertainty | None, data: ChoiceData, logged: list[str] | None
) -> pd.DataFrame:
    """Elasticities if `logged` is a list, and else marginal effects."""
    covariates = require_variables(data, logged)

    def effects(vector: np.ndarray, rows: ChoiceData, points: int) -> np.ndarray:
        moved = replace(Parameters.from_vector(vector, data.d), logit=parameters.logit)
        changes = _changes(moved, rows, covariates, logged, points)
        return np.concatenate([values for _, _, values in changes])

    changes = list(_changes(parameters, _some_rows(data, _ROWS), covariates, logged, _POINTS))
    labels = [(name, changed, label) for name, changed, _ in changes for label in data.alternatives]
    estimate = np.concatenate([values for _, _, values in changes])
    if uncertainty is not None:
        few, centre = _some_rows(data, _SPREAD_ROWS), parameters.to_vector()
        uncertainty = uncertainty.propagate(lambda v: effects(v, few, _SPREAD_POINTS), centre, _MOST_CALLS)
        shift = estimate - effects(centre, few, _SPREAD_POINTS)
        uncertainty = replace(uncertainty, lower=uncertainty.lower + shift, upper=uncertainty.upper + shift)
    index = pd.MultiIndex.from_tuples(labels, names=["variable", "changed", "alternative"])
    return estimates_table(index, estimate, uncertainty)


def require_variables(data: ChoiceData, logged: list[str] | None) -> list[_Covariate]:
    """Those that `effects_table` would vary. A category has no elasticity."""
    covariates = [c for c in _covariates(data) if logged is None or c.family is None]
    if not covariates:
        raise ValueError("The model has no numeric covariate to vary. Add one.")
    for name in logged or ():
        require_known("variable, given as logged:", name, (c.name for c in covariates))
    return covariates


def _some_rows(data: ChoiceData, most: int) -> ChoiceData:
    most = most * _WORK // max(_WORK, data.d**2)
    return data if data.n <= most else data.take(np.random.default_rng(0).choice(data.n, most, replace=False))


def _covariates(data: ChoiceData) -> list[_Covariate]:
    """Without a specification, each coefficient that is not an intercept has a covariate of its own."""
    if data.specification is None:
        varying = sorted({slot.coef for slot in data.slots if slot.column is not None})
        return [_Covariate(data.coef_names[k], [k]) for k in varying]
    terms = [(k, c) for k, c in enumerate(data.specification.coefficients) if c.kind != "intercept"]
    return [
        _Covariate(
            name,
            [k for k, c in terms if c.covariate == name],
            own.kind == "individual",
            None if own.level is None else [k for k, c in terms if c.variable == own.variable],
        )
        for name, own in {c.covariate: c for _, c in terms}.items()
    ]


def _changes(
    parameters: Parameters,
    data: ChoiceData,
    covariates: list[_Covariate],
    logged: list[str] | None,
    points: int,
) -> Iterator[tuple[str, str, np.ndarray]]:
    """Each covariate, whose value it is that changes, and the effect on the d alternatives."""
    means, cov = data.mean_utilities(parameters.coef), np.pad(parameters.cov, (1, 0))
    shifts = sobol_shifts(data, np.random.default_rng(0))

    def simulate(at: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        if parameters.logit:
            scale = logit_scale(parameters)
            exact = np.exp(logit_log_probabilities(scale * at, data.available))
            return exact, scale * exact[:, :, None] * (np.eye(data.d) - exact[:, None, :])
        at, available, uniforms = at.copy(), data.available.copy(), sobol_points(data.d - 1, points)

        def run(rows: slice) -> tuple[np.ndarray, np.ndarray]:
            return probability_slopes(at[rows], cov, available[rows], uniforms, shifts[rows])

        levels, slopes = zip(*over_rows(run, data.n, data.d * uniforms.size), strict=True)
        return np.concatenate(levels), np.concatenate(slopes)

    def part(coefs: list[int]) -> np.ndarray:
        return data.mean_utilities(parameters.coef * np.isin(np.arange(data.p), coefs))

    probabilities, slopes = simulate(means)
    shares = np.where(probabilities.any(axis=0), probabilities.mean(axis=0), np.nan)
    for covariate in covariates:
        slots = [slot for slot in data.slots if slot.coef in covariate.coefs]
        unit = np.zeros(data.d)
        unit[[slot.alternative for slot in slots]] = parameters.coef[[slot.coef for slot in slots]]
        # How the mean utilities move: for a unit rise, or for a proportional one.
        rise = unit if logged is None or covariate.name in logged else part(covariate.coefs)
        each = {data.alternatives[slot.alternative]: np.arange(data.d) == slot.alternative for slot in slots}
        for changed, moved in ({CHOOSER: np.ones(data.d, bool)} if covariate.personal else each).items():
            if covariate.family is None:
                effect = np.einsum("ijk,ik->j", slopes, np.broadcast_to(rise * moved, means.shape)) / data.n
            else:
                reference = means - part(covariate.family) * moved
                after, before = (simulate(at)[0] for at in (reference + unit * moved, reference))
                effect = (after / after.sum(1, keepdims=True) - before / before.sum(1, keepdims=True)).mean(0)
            yield covariate.name, changed, effect if logged is None else effect / shares
