"""The information floor: the Cramér-Rao bound on an unbiased estimator's RMSE, under the trace constraint."""

from functools import cache

import numpy as np

from datagen import simulate
from estimators.model.fisher import fisher_information
from estimators.model.geometry import Chart

MOST_ALTERNATIVES = 50  # the information matrix costs d⁶
_SEED = 2**41  # of data that are no one's training or test set
_LEAST_ROWS, _ROWS_A_PARAMETER = 60_000, 200


def floor_errors(d: int, n: int, family: str) -> np.ndarray:
    """The least standard error of each entry of `Parameters.to_vector`, for data from `simulate`."""
    return _errors_of_one_choice(d, family) / np.sqrt(n)


@cache
def _errors_of_one_choice(d: int, family: str) -> np.ndarray:
    rows = max(_LEAST_ROWS, _ROWS_A_PARAMETER * d * (d + 1) // 2)
    data, truth = simulate(d, rows, _SEED, family=family)
    chart = Chart(truth, np.eye(data.p))
    covariance = chart.inverse(fisher_information(truth, data, np.random.default_rng(0)))
    return np.linalg.norm(chart.error_root(covariance), axis=0)
