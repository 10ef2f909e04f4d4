"""A mixed logit's household posteriors, by a variational fit."""

import numpy as np

from datagen import ChoiceData, Parameters
from estimators.kernels.threads.pool import open_pool
from estimators.layout.points import normal_points

_STEPS, _GAIN = 50, 0.6
_LEAST_CHANGE, _MOST_CHANGE = 0.005, 2.0  # of a utility, in a step
_ENTRIES_AT_ONCE = 1_000_000


def logit_posteriors(
    parameters: Parameters, scale: float, root: np.ndarray, history: ChoiceData
) -> tuple[np.ndarray, np.ndarray]:
    """For each household, the normal nearest to the posterior of x, where its tastes are `root` x."""
    places, r = history.household_index()[0], len(root)
    order, lengths = np.argsort(places, kind="stable"), np.bincount(places)
    half = normal_points(r, max(32, 2 * r))
    half = half @ np.linalg.inv(np.linalg.cholesky(half.T @ half / len(half))).T
    noise, starts = np.vstack([half, -half]).T, np.cumsum(lengths) - lengths
    firsts = np.unique(starts * (history.d * noise.shape[1]) // _ENTRIES_AT_ONCE, return_index=True)[1]

    def run(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        part = history.take(rows)
        means = np.where(part.available, scale * part.mean_utilities(parameters.coef), -np.inf)
        loadings = scale * part.covariates(parameters.random) @ root
        loadings -= loadings[np.arange(part.n), part.choices, None]
        owner = places[rows] - places[rows[0]]
        return _variational(means, loadings * part.available[..., None], owner, noise)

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
        squares = (loadings.mT * chances.mean(axis=2)[:, None]) @ loadings
        spread = squares - expected @ expected.mT / noise.shape[1]
        precision += _GAIN * (identity + np.add.reduceat(spread, starts) - precision)
        slope = mean + np.add.reduceat(expected.mean(axis=2, keepdims=True), starts)
        step = -np.linalg.solve(precision, slope)
        change = np.maximum.reduceat(np.abs(loadings @ step[owner]).max(axis=1, keepdims=True), starts)
        mean += step * np.minimum(_GAIN, _MOST_CHANGE / np.maximum(change, 1e-12))
        if change.max() < _LEAST_CHANGE:
            break
    return mean[..., 0], np.linalg.inv(precision)
