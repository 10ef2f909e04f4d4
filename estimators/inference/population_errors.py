"""Standard errors and warnings for a fit whose tastes follow a `Population`."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from datagen import ChoiceData, Parameters
from estimators.inference.assessment import Assessment
from estimators.inference.clusters import Clusters, design_effect
from estimators.inference.population_scorer import PopulationScorer
from estimators.inference.sandwich import inverse_jacobian, moments_variance
from estimators.inference.solver import Solver
from estimators.inference.uncertainty import Uncertainty
from estimators.layout.slices import is_cut_finely

_FEWEST_IN_A_CLASS, _HOUSEHOLDS_A_PARAMETER = 20, 3


def assess_population(
    data: ChoiceData,
    scorer: PopulationScorer,
    solver: Solver,
    clusters: Clusters | None,
    at_root: bool,
    shown: Callable[[Parameters], Parameters],
) -> Assessment:
    """As `assess`, for the parameters as they are `shown`."""
    chart, information = scorer.chart(solver.parameters), solver.information
    assert information is not None
    penalty = chart.penalty().curvature
    covariance, spread = chart.inverse(information + penalty), information * (1 + solver.share)
    is_rough = not is_cut_finely(solver.parameters.population)
    bread = inverse_jacobian(scorer, chart, covariance, is_rough) if at_root else covariance
    kind, degrees, widening, warnings = "asymptotic", None, 1.0, _warnings(scorer.units, solver.parameters)
    if clusters is not None:
        spread = moments_variance(scorer, chart.parameters, clusters, solver.share)
        allowance = clusters.allowance(design_effect(covariance, spread, information), range(data.p))
        kind, degrees, widening = clusters.kind, allowance.degrees, allowance.on_rest
        warnings += clusters.warnings
    variance = bread @ spread @ bread.T + covariance @ penalty @ covariance
    centre = shown(chart.parameters)

    def root(of: Callable[[Parameters], np.ndarray]) -> np.ndarray:
        return widening * chart.spread_of(lambda moved: of(shown(moved)), variance)

    found = Uncertainty.from_root(kind, centre.to_vector(), root(Parameters.to_vector), degrees)
    if centre.structure is not None:
        found = replace(found, spread=root(Parameters.coordinates), compact=True)
    return Assessment(found, warnings)


def _warnings(households: int, parameters: Parameters) -> tuple[str, ...]:
    population, warnings = parameters.population, []
    if population.classes > 1 and (least := households * population.sizes.min()) < _FEWEST_IN_A_CLASS:
        warnings.append(
            f"The smallest class has about {least:.0f} households, so its figures rest on a weak prior. Fit "
            "fewer `classes`."
        )
    if households < (needed := _HOUSEHOLDS_A_PARAMETER * len(population.to_vector())):
        warnings.append(
            f"There are too few households for these tastes: {households}, where their parameters need about "
            f'{needed}. The simpler model has fewer `classes`, fewer in `random`, or tastes="diagonal".'
        )
    return tuple(warnings)
