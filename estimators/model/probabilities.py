"""Choice probabilities, on points that are the same in every call: by GHK, or through a structure."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np
from scipy.special import logsumexp

from datagen import ChoiceData, Parameters
from datagen.checks import whole_number
from estimators.kernels.ghk import ghk_log_probabilities
from estimators.kernels.pool import open_pool
from estimators.model.beliefs import beliefs, history_places
from estimators.model.factor_integrals import chosen_log_probabilities, shared_log_probabilities
from estimators.model.logit import choice_counts, logit_log_probabilities, logit_scale
from estimators.model.points import normal_points, sobol_points
from estimators.model.unlabelled import are_alike, resized

DEFAULT_POINTS = 1024
_MOST_POINTS = 2**23  # float32 holds no finer a grid
_ROWS_AT_ONCE, _ENTRIES_AT_ONCE = 16_384, 4_000_000
_DRAWS_A_TASK = 500_000  # a few milliseconds
_MOST_TASTES = 6  # with more, a row's covariance is not of low rank
_Result = TypeVar("_Result")


def choice_probabilities(
    parameters: Parameters,
    data: ChoiceData,
    *,
    history: ChoiceData | None = None,
    log: bool = False,
    points: int = DEFAULT_POINTS,
) -> np.ndarray:
    """The probability of each alternative, of shape (n, d). Rows sum to 1; an unavailable one has 0.

    With `log`, their logarithms, which stay finite and accurate where a probability underflows. `points` is
    the number of simulation points, rounded up to a power of two from 64 to 2**23. Where households differ,
    one that is in `history` is predicted given its choices there, and any other as a new household.
    """
    targets = np.broadcast_to(np.arange(data.d), (data.n, data.d))
    values = _simulate(parameters, data, targets, points, history)
    values -= logsumexp(values, axis=1, keepdims=True)
    return values if log else np.exp(values, out=values)


def log_likelihoods(
    parameters: Parameters, data: ChoiceData, points: int = DEFAULT_POINTS, history: ChoiceData | None = None
) -> np.ndarray:
    """The log probability of each row's own choice, of shape (n,), at 1/d of the cost of them all."""
    return _simulate(parameters, data, data.choices[:, None], points, history)[:, 0]


def _require_shapes(parameters: Parameters, data: ChoiceData) -> None:
    if (len(parameters.coef), len(parameters.cov) + 1) != (data.p, data.d):
        raise ValueError(
            f"The parameters are for {len(parameters.coef)} coefficients and {len(parameters.cov) + 1} "
            f"alternatives, but the data have {data.p} and {data.d}. Use data of the same model."
        )


def _simulate(
    parameters: Parameters, data: ChoiceData, targets: np.ndarray, points: int, history: ChoiceData | None
) -> np.ndarray:
    _require_shapes(parameters, data)
    if whole_number("points", points, 1) > _MOST_POINTS:
        raise ValueError(
            f"points must be at most 2**23, which is {_MOST_POINTS:,}, not {points:,}. Use fewer."
        )
    if (history := history if parameters.learns else None) is not None:
        earlier = (
            resized(parameters, history.d) if are_alike(parameters) and not history.labelled else parameters
        )
        _require_shapes(earlier, history)
    places, values, size = history_places(data, history), np.empty(targets.shape), _ROWS_AT_ONCE
    if parameters.random:
        known = beliefs(parameters if history is None else earlier, history)
        size = 1 + _ENTRIES_AT_ONCE // (data.d + len(parameters.random)) ** 2
    counts = np.zeros((1, data.d)) if history is None else choice_counts(history)
    for start in range(0, data.n, size):
        part = data.take(rows := slice(start, start + size))
        means, loadings = part.mean_utilities(parameters.coef).copy(), None
        if parameters.shares is not None:
            means += parameters.loyalty * np.log(parameters.shares + counts[places[rows]])
        if parameters.random:
            covariates, (tastes, roots) = part.covariates(parameters.random), known.of_rows(places[rows])
            covariates = (covariates - covariates[np.arange(part.n), part.choices, None]) * part.available[
                ..., None
            ]
            means, loadings = means + (covariates @ tastes[..., None])[..., 0], covariates @ roots
        values[rows] = log_chances(parameters, means, part.available, targets[rows], int(points), loadings)
    return values


def log_chances(
    parameters: Parameters,
    means: np.ndarray,
    available: np.ndarray,
    targets: np.ndarray,
    points: int,
    loadings: np.ndarray | None = None,
) -> np.ndarray:
    """Of the `targets`, for utilities of `means`, the errors, and `loadings` (n, d, r) times N(0, I)."""
    if parameters.logit:
        scale = logit_scale(parameters)
        if loadings is None:
            return np.take_along_axis(logit_log_probabilities(scale * means, available), targets, axis=1)
        return np.take_along_axis(
            _mixed_logit(scale * means, scale * loadings, available, points), targets, axis=1
        )
    if (structure := parameters.structure) and (loadings is None or loadings.shape[2] <= _MOST_TASTES):
        if targets.shape[1] == 1:
            logs = chosen_log_probabilities(
                structure, means, available, targets[:, 0], max(points, 64), loadings
            )
            return logs[:, None]
        return np.take_along_axis(
            shared_log_probabilities(structure, means, available, points, loadings), targets, axis=1
        )
    cov = np.pad(parameters.cov, (1, 0))[None]  # differencing leaves the base with no noise of its own
    cov, uniforms = (
        cov if loadings is None else cov + loadings @ loadings.mT,
        sobol_points(len(parameters.cov), points),
    )
    available, targets = available.copy(), targets.copy()

    def run(rows: slice) -> np.ndarray:
        own = cov if loadings is None else cov[rows]
        return ghk_log_probabilities(means[rows], own, available[rows], targets[rows], uniforms)

    return np.concatenate(over_rows(run, len(means), targets.shape[1] * uniforms.size))


def _mixed_logit(means: np.ndarray, loadings: np.ndarray, available: np.ndarray, points: int) -> np.ndarray:
    """It takes four times the points, since a rare choice gets none of GHK's help."""
    noise = normal_points(loadings.shape[2], min(4 * points, _MOST_POINTS)).T

    def run(rows: slice) -> np.ndarray:
        logs = logit_log_probabilities(
            means[rows, :, None] + loadings[rows] @ noise, available[rows, :, None]
        )
        return logsumexp(logs, axis=2) - np.log(noise.shape[1])

    return np.concatenate(over_rows(run, len(means), means.shape[1] * noise.shape[1]))


def over_rows(simulator: Callable[[slice], _Result], n: int, draws_a_row: int) -> list[_Result]:
    """Its results on slices that cover `n` rows in order, made on the pool."""
    size = max(1, _DRAWS_A_TASK // draws_a_row)
    with open_pool() as pool:
        return list(pool.map(simulator, [slice(start, start + size) for start in range(0, n, size)]))
