"""Choices simulated from the model, with a row in each lane."""

from typing import Any

import numpy as np

from estimators.kernels.ep.factor import Factors
from estimators.kernels.lanes.jit import by_structure, helper, inline
from estimators.kernels.lanes.normal import quantile
from estimators.kernels.lanes.packed import add_to, clear
from estimators.kernels.lanes.random_bits import next_words, uniform_pair
from estimators.kernels.lanes.vectors import absolute, broadcast, load, store, where

_NEVER = -1e30


@inline
def next_normal(stream: np.ndarray) -> Any:
    uniform, complement = uniform_pair(next_words(stream))
    return quantile(uniform, complement)


@helper
def _full_errors(root: np.ndarray, stream: np.ndarray, out: np.ndarray) -> None:
    size = len(root)
    store(out, 0, broadcast(0.0))
    for j in range(size):
        store(out, j + 1, next_normal(stream))
    for j in range(size - 1, -1, -1):
        value = broadcast(0.0)
        for k in range(j + 1):
            value += root[j, k] * load(out, k + 1)
        store(out, j + 1, value)


@helper
def _factor_errors(errors: Factors, stream: np.ndarray, out: np.ndarray) -> None:
    for j in range(len(errors.variances)):
        store(out, j, np.sqrt(errors.variances[j]) * next_normal(stream))
    for f in range(errors.rank):
        factor = next_normal(stream)
        for j in range(len(errors.variances)):
            add_to(out, j, errors.loadings[j * errors.rank + f] * factor)


# It fills a row for each alternative. A full covariance is given by its Cholesky factor.
draw_errors = by_structure(_full_errors, _factor_errors)


@inline
def winner(means: np.ndarray, sign: float, errors: np.ndarray, offered: np.ndarray) -> Any:
    """Of the utilities `means` + `sign` `errors`, where the base has no row of `means`."""
    best, found = where(load(offered, 0) == 0.0, _NEVER, sign * load(errors, 0)), broadcast(0.0)
    for j in range(1, len(offered)):
        utility = load(means, j - 1) + sign * load(errors, j)
        wins = (absolute(load(offered, j)) > 0.0) & (utility > best)
        best, found = where(wins, utility, best), where(wins, j, found)
    return found


@inline
def set_roles(chosen: Any, offered: np.ndarray, roles: np.ndarray) -> None:
    for j in range(len(roles)):
        store(roles, j, where(chosen == j, 1.0, -1.0) * absolute(load(offered, j)))


@helper
def tally(
    root: np.ndarray | Factors,
    means: np.ndarray,
    offered: np.ndarray,
    stream: np.ndarray,
    draws: int,
    errors: np.ndarray,
    shares: np.ndarray,
) -> None:
    """Each alternative's share of the simulated choices. They come in antithetic pairs, at half the cost."""
    pairs = (draws + 1) // 2
    clear(shares)
    for _ in range(pairs):
        draw_errors(root, stream, errors)
        one, other = winner(means, 1.0, errors, offered), winner(means, -1.0, errors, offered)
        for j in range(len(shares)):
            add_to(shares, j, where(one == j, 1.0, 0.0) + where(other == j, 1.0, 0.0))
    for j in range(len(shares)):
        store(shares, j, load(shares, j) * (0.5 / pairs))
