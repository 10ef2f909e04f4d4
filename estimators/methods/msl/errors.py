"""Standard errors at the maximum of the simulated likelihood."""

import numpy as np
from scipy import linalg

from datagen import ChoiceData, Parameters
from datagen.parameters import independent_cov
from estimators.fits.asymptotics import BENT, Assessment, assess_estimate, is_near_singular
from estimators.fits.look_alikes import toward_twins
from estimators.fits.uncertainty import Uncertainty, chart_uncertainty
from estimators.fits.weak_spots import weak_spots
from estimators.methods.msl.climber import Climber
from estimators.model.clusters import Clusters, design_effect
from estimators.model.geometry import Chart
from estimators.model.sandwich import MOST_CHECKED_ROWS
from estimators.model.scorer import OutOfTimeError

_TRACE = 1e-3  # of the penalty's curvature, which keeps an error finite where the data say nothing
_SINGULAR = 0.01
_AT_THE_EDGE = (
    "The likelihood is greatest at a singular covariance, or next to one. GHK is inaccurate there, and the "
    "usual standard errors do not hold, so the default ones also span the distance to msm's estimate. Use "
    "msm, whose weak penalty keeps clear of it, or hmc."
)
_STEP = 0.02  # in standard errors
_MOST_PARAMETERS = 250
_LEAST_CURVATURE = 0.1  # as a share of the outer product's


def assess_maximum(
    data: ChoiceData, climber: Climber, points: int, clusters: Clusters | None, rng: np.random.Generator
) -> Assessment:
    """The model's errors are from the scores' outer product. The sandwich's bread is the Hessian."""
    scorer, parameters = climber.scorer, climber.parameters
    chart, information = scorer.chart(parameters), climber.information(points)
    penalty = chart.penalty().curvature
    held, covariance = (chart.inverse(information + share * penalty) for share in (1, _TRACE))
    singular = is_at_the_edge(parameters)
    warnings = (_AT_THE_EDGE,) if singular else weak_spots(data, chart, information, held, penalty)
    twins, advice = toward_twins(data, chart, held) if parameters.structure is None else (0 * held, ())
    warnings = (*advice, *warnings)
    if clusters is None:
        return Assessment(chart_uncertainty("asymptotic", chart, covariance + twins), warnings)
    spread = scorer.score_variance(parameters, points, clusters.places if clusters.by_household else None)
    bread = covariance
    if scorer.count <= _MOST_PARAMETERS:
        bread = _inverse_hessian(climber, chart, points, chart.axes(held), information + _TRACE * penalty)
    variance = bread @ (spread + _TRACE * penalty) @ bread + twins
    allowance = clusters.allowance(effect := design_effect(held, spread, information))
    uncertainty = chart_uncertainty(clusters.kind, chart, variance, allowance)
    checked = not singular and data.n <= MOST_CHECKED_ROWS and is_near_singular(parameters)
    bent = checked and BENT in assess_estimate(data, parameters, clusters, rng, True).warnings
    return Assessment(uncertainty, (*warnings, *clusters.warnings, *[BENT] * bent), effect)


def is_at_the_edge(parameters: Parameters) -> bool:
    values = linalg.eigvalsh(parameters.cov, independent_cov(len(parameters.cov) + 1))
    return bool(values[0] < _SINGULAR * values.mean())


def spanning(found: Assessment, own: Parameters, other: Parameters) -> Assessment:
    """With the square of the distance from the `own` estimate to the `other` added to the variance."""
    if (usual := found.uncertainty) is None:
        return found
    root = np.vstack([usual.spread, other.to_vector() - own.to_vector()])
    return found._replace(uncertainty=Uncertainty.from_root(usual.kind, own.to_vector(), root, usual.degrees))


def _inverse_hessian(
    climber: Climber, chart: Chart, points: int, axes: np.ndarray, information: np.ndarray
) -> np.ndarray:
    """Of minus the log-likelihood, by differences of the gradient along the `axes`."""

    def gradient(step: np.ndarray) -> np.ndarray:
        if climber.monitor.out_of_time:
            raise OutOfTimeError
        return climber.scorer.gradient(chart.after(step), points)

    centre = gradient(0 * axes[:, 0])
    slopes = np.array([centre - gradient(_STEP * axis) for axis in axes.T]) @ axes / _STEP
    sizes, turned = linalg.eigh((slopes + slopes.T) / 2, axes.T @ information @ axes)
    return axes @ turned / np.maximum(sizes, _LEAST_CURVATURE) @ (axes @ turned).T
