"""The information floor: the Cramér-Rao bound on an unbiased estimator's RMSE, under the trace constraint."""

from dataclasses import replace
from functools import cache

import numpy as np

from datagen import ChoiceData, Parameters, draw_choices, simulate
from datagen.simulated.panels import panel_truth, simulate_panel
from datagen.simulated.simulation import true_parameters
from estimators.inference.covariances import cov_size
from estimators.inference.fisher import fisher_information, household_information
from estimators.inference.geometry import Chart
from estimators.inference.population_chart import PopulationChart, Units
from estimators.inference.tastes import TasteBasis
from estimators.layout.entries import Entries

_MOST_ALTERNATIVES = 50  # the information matrix costs d⁶
_SEED = 2**41  # of data that are no one's training or test set
_LEAST_ROWS, _ROWS_A_PARAMETER = 60_000, 200
_HOUSEHOLDS_A_PARAMETER, _MOST_UTILITIES = 80, 2_500_000
_PANEL_PAIRS = 10


def floor_errors(
    d: int, n: int, family: str, truth: int = 0, households: int | None = None, ranks: int | str = 1
) -> np.ndarray:
    """The least standard error of each entry of `Parameters.to_vector`, for data from `simulate`.

    If the truth has a structure, it is for an estimator that knows which.
    """
    if households is None:
        return _errors_of_one_choice(d, family, truth, ranks) / np.sqrt(n)
    return _errors_of_one_household(d, family, truth, n // households, ranks) / np.sqrt(households)


def panel_floor(kind: str, d: int, households: int, choices: int, family: str, number: int) -> np.ndarray:
    """As `floor_errors`, for data from `simulate_panel`."""
    free = d**2 // 2 + len((truth := panel_truth(kind, d, family, number)).coef) + truth.tastes.free
    data = simulate_panel(kind, d, _HOUSEHOLDS_A_PARAMETER * free, choices, _SEED, family, number)[0]
    information = households * household_information(truth, data, np.random.default_rng(0), _PANEL_PAIRS)
    r, q = len(truth.random), len(truth.population.traits)
    if not truth.tastes.population:
        return _errors(
            Chart(truth, np.eye(data.p), TasteBasis(truth.random, np.eye(r), np.eye(r), Entries(r))),
            information,
        )
    chart = PopulationChart(truth, np.eye(data.p - r), Units(np.ones(r), np.zeros(q), np.ones(q)))
    return _errors(chart, information)


def floor_given(truth: Parameters, train: ChoiceData) -> np.ndarray | None:
    """As `floor_errors`, for these very covariates and choice sets. None with weights, or if too dear."""
    if train.weights is not None or (train.d > _MOST_ALTERNATIVES and truth.structure is None):
        return None
    rng, r, count = np.random.default_rng(0), len(truth.random), len(truth.coordinates())
    chart = Chart(truth, np.eye(train.p), TasteBasis(truth.random, np.eye(r), np.eye(r), Entries(r)))
    if not r:
        size, plain = max(_LEAST_ROWS, _ROWS_A_PARAMETER * count), replace(train, counts=None)
        ends = np.cumsum(train.relative_weights)
        rows = np.searchsorted(ends, (np.arange(size) + 0.5) * ends[-1] / size)
        data = draw_choices(plain.take(rows), truth, _SEED)
        return _errors(chart, train.size * fisher_information(truth, data, rng))
    places, ids = train.household_index()
    copies = -(-2 * _HOUSEHOLDS_A_PARAMETER * count // len(ids))
    if copies * train.n * train.d > _MOST_UTILITIES:
        return None
    rows, owners = np.tile(np.arange(train.n), copies), places + len(ids) * np.arange(copies)[:, None]
    copied = replace(train.take(rows), households=owners.ravel(), household_ids=None)
    data = draw_choices(copied, truth, _SEED)
    return _errors(chart, len(ids) * household_information(truth, data, rng))


def has_floor(d: int, n: int, households: int | None, family: str = "factor") -> bool:
    """Past these sizes it would take more than some minutes."""
    if households is None:
        return d <= _MOST_ALTERNATIVES or true_parameters(d, family).structure is not None
    return _households(d) * (n // households) * d <= _MOST_UTILITIES


@cache
def _errors_of_one_choice(d: int, family: str, number: int, ranks: int | str) -> np.ndarray:
    rows = max(_LEAST_ROWS, _ROWS_A_PARAMETER * (d + cov_size(d, true_parameters(d, family).structure)))
    data, truth = simulate(d, rows, _SEED, family=family, truth=number, ranks=ranks)
    return _errors(Chart(truth, np.eye(data.p)), fisher_information(truth, data, np.random.default_rng(0)))


@cache
def _errors_of_one_household(d: int, family: str, number: int, choices: int, ranks: int | str) -> np.ndarray:
    count = _households(d)
    data, truth = simulate(
        d, count * choices, _SEED, family=family, households=count, truth=number, ranks=ranks
    )
    units = np.eye(data.p)
    chart = Chart(truth, units, TasteBasis(truth.random, units, units, Entries(data.p)))
    return _errors(chart, household_information(truth, data, np.random.default_rng(0)))


def _households(d: int) -> int:
    return _HOUSEHOLDS_A_PARAMETER * (d + 2) ** 2


def _errors(chart: Chart, information: np.ndarray) -> np.ndarray:
    """NaN if the information, as simulated, leaves some direction free."""
    try:
        if isinstance(chart, PopulationChart):
            return np.linalg.norm(chart.spread_of(Parameters.to_vector, chart.inverse(information)), axis=0)
        return chart.errors(chart.error_root(chart.inverse(information)))
    except np.linalg.LinAlgError:
        return np.full(len(chart.parameters.to_vector()), np.nan)
