"""Warnings of reported results that rest on a penalty, and not on the data."""

import numpy as np

from datagen import ChoiceData, Parameters
from datagen.checks import listing
from datagen.parameters import parameter_names
from datagen.structure import free_entries
from estimators.inference.geometry import USE_FACTORS, Chart
from estimators.inference.structure_warnings import structure_warning
from estimators.inference.taste_warnings import taste_warnings
from estimators.layout.entries import Entries

_PENALTY_SHARE = 0.5  # of a result's variance
_RIDGE_SHARE = 0.02  # of a coefficient's; the ridge is so faint that a share of it means no data at all
_MANY = 10  # alternatives


def weak_spots(
    data: ChoiceData, chart: Chart, information: np.ndarray, covariance: np.ndarray, penalty: np.ndarray
) -> tuple[str, ...]:
    """`covariance` is the inverse of `information` plus the curvature `penalty`."""
    places, structure = chart.on_cov, chart.parameters.structure
    unbounded = _unbounded(data, information[: chart.p, : chart.p], penalty[0, 0])
    if structure is None:
        on_cov = _weak_covariance(data, chart, covariance, penalty, unbounded)
    else:
        on_cov = structure_warning(structure, covariance[places, places])
    on_coef = (
        f"The data barely bound {listing(unbounded)}, as when an alternative is never chosen or a covariate "
        "predicts the choices perfectly. Drop that alternative or covariate."
    )
    return tuple(filter(None, (on_cov, on_coef * bool(unbounded))))


def too_many_covariances(parameters: Parameters) -> tuple[str, ...]:
    """For a fit that did not converge."""
    d = len(parameters.cov) + 1
    if parameters.structure is not None or d < _MANY:
        return ()
    entries = free_entries(d)
    return (f"A full covariance of {d} alternatives has {entries:,} free entries. Use {USE_FACTORS}.",)


def weak_tastes(data: ChoiceData, chart: Chart, information: np.ndarray) -> tuple[str, ...]:
    """It judges the variances where one step would take them, if nothing held them above zero."""
    if not (random := chart.tastes.random):
        return ()
    (pull, curvature), whole = chart.penalty(barrier=False), Entries(len(random))
    pull[: chart.on_tastes.start] = 0
    slopes = chart.tastes.entries.congruence(chart.tastes.matrix)[whole.copies == 1]
    covariance = slopes @ chart.inverse(information + curvature)[chart.on_tastes]
    released = np.diag(chart.parameters.taste_cov) - covariance @ pull
    errors = released / np.sqrt((covariance[:, chart.on_tastes] * slopes).sum(axis=1))
    return taste_warnings(data, random, len(chart.tastes.entries), errors)


def _weak_covariance(
    data: ChoiceData, chart: Chart, covariance: np.ndarray, penalty: np.ndarray, unbounded: list[str]
) -> str:
    """It names the results that take most of their variance from the covariance's penalty."""
    names, on_cov = parameter_names(data.coef_names, data.alternatives), chart.on_cov
    from_penalty = covariance[:, on_cov] @ penalty[on_cov, on_cov] @ covariance[on_cov]
    whole, part = (chart.variances(matrix)[: len(names)] for matrix in (covariance, from_penalty))
    held = [name for name, flag in zip(names, part > _PENALTY_SHARE * whole, strict=True) if flag]
    if data.d == 2 or not (weak := [name for name in held if name not in unbounded]):
        return ""
    simpler = USE_FACTORS if data.d >= _MANY else 'msm with cov="independent"'
    return (
        f"The covariance is poorly identified: the figures for {listing(weak)} come more from a weak "
        f"penalty than from the data. Do not report them as findings, or fit a simpler one by {simpler}."
    )


def _unbounded(data: ChoiceData, information: np.ndarray, ridge: float) -> list[str]:
    """The coefficients that only the ridge holds, even where the covariance is known."""
    shares = np.diag(np.linalg.inv(information + ridge * np.eye(data.p))) * ridge
    return [name for name, share in zip(data.coef_names, shares, strict=True) if share > _RIDGE_SHARE]
