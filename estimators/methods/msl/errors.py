"""Standard errors at the maximum of the simulated likelihood."""

from dataclasses import replace

import numpy as np
from scipy import linalg

from datagen import ChoiceData, Parameters
from datagen.parameters import independent_cov
from estimators.inference.assessment import Assessment, assess_estimate, is_near_singular
from estimators.inference.clusters import Clusters, design_effect
from estimators.inference.geometry import Chart
from estimators.inference.look_alikes import toward_twins
from estimators.inference.sandwich import MOST_CHECKED_ROWS
from estimators.inference.uncertainty import Uncertainty, chart_uncertainty
from estimators.inference.weak_spots import weak_spots
from estimators.methods.msl import tuning
from estimators.methods.msl.optimiser import Optimiser

_AT_THE_EDGE = (
    "The likelihood is greatest at a singular covariance, or next to one. GHK is inaccurate there, and the "
    "usual standard errors do not hold, so the default ones also span the distance to msm's estimate. Use "
    "msm, whose weak penalty keeps clear of it, or hmc."
)


def assess_maximum(
    data: ChoiceData, optimiser: Optimiser, points: int, clusters: Clusters | None, rng: np.random.Generator
) -> Assessment:
    """The model's errors are from the scores' outer product. The sandwich's bread is the Hessian."""
    scorer, parameters = optimiser.scorer, optimiser.parameters
    chart, information = scorer.chart(parameters), optimiser.information(points)
    penalty = chart.penalty().curvature
    curvature = information + tuning.TRACE * penalty
    held, covariance = chart.inverse(information + penalty), chart.inverse(curvature)
    singular = is_at_the_edge(parameters)
    warnings = (_AT_THE_EDGE,) if singular else weak_spots(data, chart, information, held, penalty)
    twins, advice = toward_twins(data, chart, held) if parameters.structure is None else (0 * held, ())
    warnings = (*advice, *warnings)
    if clusters is None:
        return Assessment(chart_uncertainty("asymptotic", chart, covariance + twins), warnings)
    spread = scorer.score_variance(parameters, points, clusters.places if clusters.by_household else None)
    bread = covariance
    if scorer.count <= tuning.MOST_PARAMETERS:
        bread = _inverse_hessian(optimiser, chart, points, chart.axes(held), curvature)
    variance = bread @ (spread + tuning.TRACE * penalty) @ bread + twins
    allowance = clusters.allowance(effect := design_effect(held, spread, information))
    uncertainty = chart_uncertainty(clusters.kind, chart, variance, allowance)
    checked = not singular and data.n <= MOST_CHECKED_ROWS and is_near_singular(parameters)
    probed = assess_estimate(data, parameters, clusters, rng, True).uncertainty if checked else None
    uncertainty = replace(uncertainty, bent=bool(probed and probed.bent))
    return Assessment(uncertainty, (*warnings, *clusters.warnings), effect)


def is_at_the_edge(parameters: Parameters) -> bool:
    values = linalg.eigvalsh(parameters.cov, independent_cov(len(parameters.cov) + 1))
    return bool(values[0] < tuning.SINGULAR * values.mean())


def spanning(found: Assessment, estimate: Parameters, other: Parameters) -> Assessment:
    """With the square of the distance from the `estimate` to the `other` added to the variance."""
    if (usual := found.uncertainty) is None:
        return found
    root = np.vstack([usual.spread, other.to_vector() - estimate.to_vector()])
    wider = Uncertainty.from_root(usual.kind, estimate.to_vector(), root, usual.degrees)
    return found._replace(uncertainty=wider)


def _inverse_hessian(
    optimiser: Optimiser, chart: Chart, points: int, axes: np.ndarray, information: np.ndarray
) -> np.ndarray:
    """Of minus the log-likelihood, by differences of the gradient along the `axes`."""
    scorer = optimiser.scorer.using(points)

    def gradient(step: np.ndarray) -> np.ndarray:
        return scorer.gradient(chart.after(step), lambda: optimiser.monitor.out_of_time)

    centre = gradient(0 * axes[:, 0])
    slopes = np.array([centre - gradient(tuning.STEP * axis) for axis in axes.T]) @ axes / tuning.STEP
    sizes, turned = linalg.eigh((slopes + slopes.T) / 2, axes.T @ information @ axes)
    return axes @ turned / np.maximum(sizes, tuning.LEAST_CURVATURE) @ (axes @ turned).T
