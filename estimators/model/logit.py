"""The logits that the probit is compared with: plain, with loyalty, and mixed."""

import numpy as np
import pandas as pd
from scipy.special import log_softmax

from datagen import ChoiceData, Parameters
from datagen.parameters import LOGIT_VARIANCE
from estimators.kernels.pool import open_pool
from estimators.model.points import normal_points

_STEPS, _GAIN = 50, 0.6
_LEAST_CHANGE, _MOST_CHANGE = 0.005, 2.0  # of a utility, in a step
_ENTRIES_AT_ONCE = 1_000_000


def logit_scale(parameters: Parameters) -> float:
    """The factor that takes a logit's utilities to the scale of standard Gumbel errors."""
    return float(np.sqrt(LOGIT_VARIANCE / np.diag(parameters.cov).mean()))


def logit_log_probabilities(utilities: np.ndarray, available: np.ndarray) -> np.ndarray:
    return log_softmax(np.where(available, utilities, -np.inf), axis=1)


def choice_counts(history: ChoiceData) -> np.ndarray:
    """How often each household of `household_index` chose each alternative; and a last row of zeros."""
    places, ids = history.household_index()
    return np.bincount(places * history.d + history.choices, minlength=(len(ids) + 1) * history.d).reshape(
        -1, history.d
    )


def other_choices(data: ChoiceData) -> np.ndarray:
    """For each row, the counts (n, d) of its household's choices in the other rows."""
    return choice_counts(data)[data.household_index()[0]] - (data.choices[:, None] == np.arange(data.d))


def earlier_choices(data: ChoiceData) -> np.ndarray:
    """For each row, the counts (n, d) of its household's choices in the rows above it."""
    chosen = pd.DataFrame(data.choices[:, None] == np.arange(data.d), dtype=np.int32)
    return (chosen.groupby(data.household_index()[0]).cumsum() - chosen).to_numpy()


def logit_beliefs(
    parameters: Parameters, root: np.ndarray, history: ChoiceData
) -> tuple[np.ndarray, np.ndarray]:
    """For each household, the normal nearest to the posterior of x, where its tastes are `root` x."""
    places, r = history.household_index()[0], len(root)
    order, lengths = np.argsort(places, kind="stable"), np.bincount(places)
    half = normal_points(r, max(32, 2 * r))
    half = half @ np.linalg.inv(np.linalg.cholesky(half.T @ half / len(half))).T
    noise, scale, starts = np.vstack([half, -half]).T, logit_scale(parameters), np.cumsum(lengths) - lengths
    firsts = np.unique(starts * (history.d * noise.shape[1]) // _ENTRIES_AT_ONCE, return_index=True)[1]

    def run(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        part = history.take(rows)
        means = np.where(part.available, scale * part.mean_utilities(parameters.coef), -np.inf)
        loadings = scale * part.covariates(parameters.random) @ root
        loadings -= loadings[np.arange(part.n), part.choices, None]
        return _variational(
            means, loadings * part.available[..., None], places[rows] - places[rows[0]], noise
        )

    with open_pool() as pool:
        mean, cov = zip(*pool.map(run, np.split(order, starts[firsts[1:]])), strict=True)
    return np.concatenate(mean), np.concatenate(cov)


def _variational(
    means: np.ndarray, loadings: np.ndarray, owner: np.ndarray, noise: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Damped natural-gradient steps. The utilities are `means` + `loadings` x, which is 0 for the choice."""
    starts, identity = np.flatnonzero(np.diff(owner, prepend=-1)), np.eye(len(noise))
    mean, precision = np.zeros((len(starts), len(noise), 1)), np.tile(identity, (len(starts), 1, 1))
    for _ in range(_STEPS):
        points = mean + np.linalg.cholesky(np.linalg.inv(precision)) @ noise
        utilities = means[..., None] + loadings @ points[owner]
        chances = np.exp(utilities - utilities.max(axis=1, keepdims=True))
        chances /= chances.sum(axis=1, keepdims=True)
        expected = loadings.mT @ chances
        spread = (
            loadings.mT * chances.mean(axis=2)[:, None]
        ) @ loadings - expected @ expected.mT / noise.shape[1]
        precision += _GAIN * (identity + np.add.reduceat(spread, starts) - precision)
        step = -np.linalg.solve(
            precision, mean + np.add.reduceat(expected.mean(axis=2, keepdims=True), starts)
        )
        change = np.maximum.reduceat(np.abs(loadings @ step[owner]).max(axis=1, keepdims=True), starts)
        mean += step * np.minimum(_GAIN, _MOST_CHANGE / np.maximum(change, 1e-12))
        if change.max() < _LEAST_CHANGE:
            break
    return mean[..., 0], np.linalg.inv(precision)
