"""Standard errors, from the model's information or a sandwich, and warnings of when not to trust them."""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from datagen import ChoiceData, Parameters
from datagen.checks import listing
from datagen.parameters import independent_cov
from datagen.structure import free_entries
from estimators.fits.structure_warnings import structure_warning
from estimators.fits.taste_warnings import taste_warnings
from estimators.fits.uncertainty import Uncertainty, chart_uncertainty
from estimators.model.clusters import FEWEST_TO_RESAMPLE, Allowance, Clusters, design_effect
from estimators.model.entries import Entries
from estimators.model.geometry import MOST_PARAMETERS, USE_FACTORS, Chart
from estimators.model.household_scorer import scorer_for
from estimators.model.sandwich import inverse_jacobian, is_linear, moments_variance

_STRAY_DRAWS = 16
_NEAR_SINGULAR = 0.1
_PENALTY_SHARE = 0.5
_MANY, _FEWER = 10, f" For so many alternatives, use {USE_FACTORS}."
BENT = (
    "The model is far from linear across its intervals, so robust errors are only a rough guide. With the "
    'default errors="auto" a bootstrap takes their place.'
)


class Assessment(NamedTuple):
    uncertainty: Uncertainty | None
    warnings: tuple[str, ...]


def assess(
    data: ChoiceData,
    chart: Chart,
    information: np.ndarray,
    clusters: Clusters | None,
    rng: np.random.Generator,
    simulation_share: float,
    at_root: bool,
    moments: np.ndarray | None = None,
) -> Assessment:
    """With V the inverse of the penalised information, the model's variance is V (1 + `simulation_share`).

    The sandwich is B M B + V P V, where M is the moments' variance and B their inverse Jacobian. The
    penalty's curvature P keeps an interval wide where the data say nothing. B is V for an estimate
    that is not `at_root` of the moments, where their slope means little. Given the `moments` at the
    estimate, the variance also has the square of the Newton step to their root.
    """
    pull, penalty = chart.penalty()
    covariance = chart.inverse(information + penalty)
    warnings = (*weak_spots(data, chart, covariance, penalty, pull), *_weak_tastes(data, chart, information))
    step = np.zeros(len(pull)) if moments is None else covariance @ (moments + pull)
    if clusters is None:
        variance = covariance * (1 + simulation_share) + np.outer(step, step)
        uncertainty = chart_uncertainty("asymptotic", chart, variance)
        return Assessment(uncertainty, tuple(filter(None, warnings)))
    scorer = scorer_for(data, chart.parameters, clusters.order, rng)
    spread = moments_variance(scorer, chart.parameters, clusters, simulation_share)
    bread = inverse_jacobian(scorer, chart, covariance) if at_root else covariance
    variance = bread @ spread @ bread + covariance @ penalty @ covariance + np.outer(step, step)
    allowance = clusters.allowance(design_effect(covariance, spread, information), chart.tastes.random)
    uncertainty = chart_uncertainty(clusters.kind, chart, variance, allowance)
    bent = (
        at_root and _resamples(chart, allowance) and not is_linear(scorer, chart, covariance, bread, variance)
    )
    return Assessment(uncertainty, tuple(filter(None, (*warnings, *clusters.warnings, BENT * bent))))


def assess_estimate(
    data: ChoiceData,
    parameters: Parameters,
    clusters: Clusters | None,
    rng: np.random.Generator,
    at_root: bool,
    strays: bool = False,
) -> Assessment:
    """For an estimator that has no information matrix of its own: an efficient one's errors, there.

    One that `strays` from the moments' root by its own noise has the square of that distance added.
    """
    if len(parameters.to_vector()) > MOST_PARAMETERS:
        return Assessment(None, ("There are too many parameters for standard errors. Use the bootstrap.",))
    scorer = scorer_for(data, parameters, np.arange(data.n), rng)
    draws = scorer.filled(max(scorer.draws_to_inform(scorer.blocks), _STRAY_DRAWS * strays))
    (gradient, information, _), chart = (
        scorer.moments(parameters, scorer.blocks, draws, True),
        scorer.chart(parameters),
    )
    assert information is not None
    return assess(data, chart, information, clusters, rng, 0.0, at_root, gradient if strays else None)


def _resamples(chart: Chart, allowance: Allowance) -> bool:
    """Whether a quick bootstrap could do better. A structure's weak directions would not move in one."""
    enough = allowance.degrees is None or allowance.degrees >= FEWEST_TO_RESAMPLE
    return enough and chart.parameters.structure is None


def weak_spots(
    data: ChoiceData, chart: Chart, covariance: np.ndarray, penalty: np.ndarray, pull: np.ndarray
) -> tuple[str, ...]:
    """`covariance` has the curvature `penalty` in it, and `pull` is any penalty's share in the estimate."""
    own, structure = chart.on_cov, chart.parameters.structure
    weak = _weak_directions(covariance[own, own], penalty[own, own])
    if structure is None:
        released = chart.cov.after(-(covariance @ pull)[own])[0]
        texts = _singularity(chart.parameters.cov, released), _weak_covariance(weak, data.d)
        on_cov = [text and text + _FEWER * (data.d >= _MANY) for text in texts]
    else:
        on_cov = [structure_warning(structure, covariance[own, own], weak)]
    on_coef = _weak_coefficients(chart, covariance[: chart.p, : chart.p] * penalty[0, 0], data.coef_names)
    return tuple(filter(None, (*on_cov, on_coef)))


def too_many_covariances(parameters: Parameters) -> tuple[str, ...]:
    """For a fit that did not converge."""
    d = len(parameters.cov) + 1
    if parameters.structure is not None or d < _MANY:
        return ()
    return (f"A full covariance of {d} alternatives has {free_entries(d):,} free entries.{_FEWER}",)


def _weak_tastes(data: ChoiceData, chart: Chart, information: np.ndarray) -> tuple[str, ...]:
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


def _singularity(cov: np.ndarray, released: np.ndarray) -> str:
    """`released` is where `cov` would step without the penalty's pull."""
    # Eigenvalues relative to independent utilities are the same for every base.
    values = (linalg.eigvalsh(matrix, independent_cov(len(cov) + 1)) for matrix in (cov, released))
    smallest, unheld = (each[0] / each.mean() for each in values)
    if min(smallest, unheld) >= _NEAR_SINGULAR:
        return ""
    trend = ", and only a weak penalty keeps it from falling" if smallest >= _NEAR_SINGULAR else ""
    return (
        f"The covariance is near singular: relative to independent utilities, its smallest eigenvalue is "
        f"{smallest:.2g} of the mean{trend}. Check its intervals with gibbs or the bootstrap."
    )


def _weak_directions(covariance: np.ndarray, penalty: np.ndarray) -> int:
    root = np.linalg.cholesky(penalty)
    return int((np.linalg.eigvalsh(root.T @ covariance @ root) > _PENALTY_SHARE).sum())


def _weak_covariance(weak: int, d: int) -> str:
    if not weak:
        return ""
    return (
        f"The covariance is poorly identified: in {weak} of its {free_entries(d)} directions the "
        "data say less than a weak penalty does. Add choices, or covariates that vary across the "
        "alternatives."
    )


def _weak_coefficients(chart: Chart, shares: np.ndarray, names: tuple[str, ...]) -> str:
    """`shares` is the whitened coefficients' covariance, relative to what the penalty alone would leave."""
    weak = [name for name, share in zip(names, np.diag(shares), strict=True) if share > 0.02]
    if not weak:
        return ""
    return (
        f"The data barely bound {listing(weak)}, as when an alternative is never chosen or a covariate "
        "predicts the choices perfectly. Drop that alternative or covariate."
    )
