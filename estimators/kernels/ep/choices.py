"""Choices simulated from the model, with a row in each lane."""

from typing import Any

import numpy as np

from estimators.kernels.ep.factor import Factors
from estimators.kernels.lanes.jit import by_structure, helper, inline
from estimators.kernels.lanes.normal import quantile
from estimators.kernels.lanes.random_bits import next_words, uniform_pair
from estimators.kernels.lanes.vectors import absolute, broadcast, load, store, where

_NEVER = -1e30


@inline
def next_normal(stream: np.ndarray) -> Any:
    uniform, complement = uniform_pair(next_words(stream))
    return quantile(uniform, complement)


@helper
def _full_winner(
    root: np.ndarray, means: np.ndarray, offered: np.ndarray, stream: np.ndarray, noise: np.ndarray
) -> Any:
    best, winner = where(load(offered, 0) == 0.0, _NEVER, 0.0), broadcast(0.0)
    for j in range(len(root)):
        store(noise, j, next_normal(stream))
        utility = load(means, j)
        for k in range(j + 1):
            utility += root[j, k] * load(noise, k)
        wins = (absolute(load(offered, j + 1)) > 0.0) & (utility > best)
        best, winner = where(wins, utility, best), where(wins, j + 1, winner)
    return winner


@helper
def _factor_winner(
    errors: Factors, means: np.ndarray, offered: np.ndarray, stream: np.ndarray, noise: np.ndarray
) -> Any:
    best, winner = broadcast(_NEVER), broadcast(0.0)
    for f in range(errors.rank):
        store(noise, f, next_normal(stream))
    for j in range(len(offered)):
        utility = np.sqrt(errors.variances[j]) * next_normal(stream)
        if j:
            utility += load(means, j - 1)
        for f in range(errors.rank):
            utility += errors.loadings[j * errors.rank + f] * load(noise, f)
        wins = (absolute(load(offered, j)) > 0.0) & (utility > best)
        best, winner = where(wins, utility, best), where(wins, j, winner)
    return winner


_winner = by_structure(_full_winner, _factor_winner)


@helper
def simulate_roles(
    errors: np.ndarray | Factors,
    means: np.ndarray,
    offered: np.ndarray,
    stream: np.ndarray,
    noise: np.ndarray,
    roles: np.ndarray,
) -> Any:
    """It returns the choices. A full covariance is given by its Cholesky factor."""
    winner = _winner(errors, means, offered, stream, noise)
    for j in range(len(roles)):
        store(roles, j, where(winner == j, 1.0, -1.0) * absolute(load(offered, j)))
    return winner
