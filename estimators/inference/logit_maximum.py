"""The plain logit's likelihood, and Newton's method on it."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.special import log_softmax

from datagen import ChoiceData
from datagen.orders import Ladder
from estimators.kernels.threads.pool import open_pool
from estimators.layout.design import build_design, whitening
from estimators.layout.skew import tamed
from estimators.models.plackett_luce import Contests, order_slopes

_MOST_STEPS, _MOST_HALVINGS = 100, 30
_TOLERANCE = 1e-8  # of the gain in log-likelihood that a Newton step expects
_LEAST_INFORMATION = 1e-5  # in choices' worth; with less, the maximum is at infinity
_ROWS_AT_ONCE, _ORDER_VALUES = 16_384, 300_000


class Maximum(NamedTuple):
    """On the scale of standard Gumbel errors."""

    coef: np.ndarray
    root: np.ndarray  # R, where R'R is the inverse information
    value: float
    steps: int
    reached: bool
    separated: bool

    @property
    def errors(self) -> np.ndarray:
        return np.linalg.norm(self.root, axis=0)


class LogitLikelihood:
    """Of single choices or of orders. `scores` has the rows in `order`."""

    def __init__(self, data: ChoiceData, order: np.ndarray | None = None) -> None:
        self._basis, self._observed = whitening(tamed(build_design(data), data)), np.zeros(data.p)
        if data.weighted:
            data = replace(data, weights=data.relative_weights, counts=None)
        rungs = int(data.available.sum(axis=1).max()) if data.ranked else 0
        size = 1 + _ORDER_VALUES // (rungs**2 + data.d * data.p) if rungs else _ROWS_AT_ONCE
        parts = (slice(at, at + size) for at in range(0, data.n, size))
        self._parts = [data.take(rows if order is None else order[rows]) for rows in parts]
        self._pairs = [(a, b) for a, b in product(data.slots, repeat=2) if a.alternative == b.alternative]
        for slot in () if data.ranked else data.slots:
            chosen = data.choices == slot.alternative
            self._observed[slot.coef] += _weighted(data, data.values(slot))[chosen].sum()

    def maximise(self, stop: Callable[[np.ndarray], bool] = lambda coef: False) -> Maximum:
        """From zero. `stop` sees the coefficients before each step."""
        basis, coef, steps = self._basis, np.zeros(len(self._basis)), 0
        value, gradient, information = self.at(coef)
        while True:
            values, vectors = np.linalg.eigh(basis.T @ information @ basis)
            root = (basis @ vectors / np.sqrt(np.maximum(values, max(1e-12, 1e-15 * values[-1])))).T
            direction = root.T @ root @ gradient
            reached = bool(gradient @ direction < _TOLERANCE)
            if reached or steps == _MOST_STEPS or stop(coef):
                return Maximum(coef, root, value, steps, reached, bool(values[0] < _LEAST_INFORMATION))
            for length in 0.5 ** np.arange(_MOST_HALVINGS):
                found = self.at(coef + length * direction)
                if found[0] >= value - 1e-12 * abs(value):
                    break
            coef, (value, gradient, information), steps = coef + length * direction, found, steps + 1

    def at(self, coef: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        """The log-likelihood, its gradient, and its information: X's covariance under the probabilities."""
        value, gradient, information = 0.0, self._observed, np.zeros((len(coef), len(coef)))
        with open_pool() as pool:
            for part_value, expected, spread in pool.map(partial(self._sums, coef), self._parts):
                value, gradient, information = value + part_value, gradient - expected, information + spread
        return value, gradient, information

    def scores(self, coef: np.ndarray) -> Iterator[np.ndarray]:
        """Each row's term of the gradient, in parts of shape (p, rows)."""

        def run(part: ChoiceData) -> np.ndarray:
            if part.ranked:
                return _weighted(part, _of_orders(coef, part)[1].T)
            surprise = (part.choices == np.arange(part.d)[:, None]) - np.exp(_logs(coef, part))
            scores = np.zeros((part.p, part.n))
            for slot in part.slots:
                scores[slot.coef] += surprise[slot.alternative] * part.values(slot)
            return _weighted(part, scores)

        with open_pool() as pool:
            yield from pool.map(run, self._parts)

    def _sums(self, coef: np.ndarray, part: ChoiceData) -> tuple[float, np.ndarray, np.ndarray]:
        if part.ranked:
            logs, scores, information = _of_orders(coef, part)
            return float(_weighted(part, logs).sum()), -_weighted(part, scores.T).sum(axis=1), information
        logs, expected, products = _logs(coef, part), np.zeros((part.p, part.n)), np.zeros((part.p, part.p))
        probabilities = np.exp(logs)
        terms = {slot: probabilities[slot.alternative] * part.values(slot) for slot in part.slots}
        for slot in part.slots:
            expected[slot.coef] += terms[slot]
            terms[slot] = _weighted(part, terms[slot])
        for a, b in self._pairs:
            products[a.coef, b.coef] += np.einsum("i,i", terms[a], part.values(b))
        value = _weighted(part, logs[part.choices, np.arange(part.n)]).sum()
        weighted = _weighted(part, expected)
        return float(value), weighted.sum(axis=1), products - weighted @ expected.T


def _of_orders(coef: np.ndarray, data: ChoiceData) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each row's log probability and score (n, p), and the sum of their weighted information."""
    ladder = Ladder.of(data.outcomes())
    covariates = np.take_along_axis(data.covariates(range(data.p)), ladder.alternatives[..., None], 1)
    covariates -= covariates[:, :1]
    logs, gradient, information = order_slopes(covariates @ coef, Contests.of(ladder))
    products = _weighted(data, (information @ covariates).T).T.reshape(-1, data.p)
    return logs, (gradient[:, None] @ covariates)[:, 0], covariates.reshape(-1, data.p).T @ products


def _logs(coef: np.ndarray, data: ChoiceData) -> np.ndarray:
    return log_softmax(np.where(data.available.T, data.mean_utilities(coef).T, -np.inf), axis=0)


def _weighted(data: ChoiceData, values: np.ndarray) -> np.ndarray:
    return values if data.weights is None else values * data.weights
