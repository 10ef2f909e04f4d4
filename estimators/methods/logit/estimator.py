"""The `logit` estimator: its likelihood, and Newton's method on it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from typing import ClassVar

import numpy as np
from scipy.special import log_softmax

from datagen import ChoiceData, Parameters
from datagen.parameters import LOGIT_VARIANCE, independent_cov
from estimators.fits.fit import Fit
from estimators.fits.uncertainty import Uncertainty
from estimators.interface.monitor import Monitor
from estimators.kernels.pool import Pool
from estimators.methods.common.method import Asymptotic
from estimators.model.design import build_design, whitening

_MOST_STEPS, _MOST_HALVINGS = 100, 30
_TOLERANCE = 1e-8  # of the gain in log-likelihood that a Newton step expects
_LEAST_INFORMATION = 1e-5  # in choices' worth; with less, the maximum is at infinity
_ROWS_AT_ONCE = 16_384


@dataclass(frozen=True, kw_only=True)
class Logit(Asymptotic):
    """The multinomial logit, by maximum likelihood. A baseline for predictions: it learns no covariance."""

    version: ClassVar[int] = 1

    handles: ClassVar[tuple[str, ...]] = ("panels", "weights")

    def run(self, data: ChoiceData, monitor: Monitor, pool: Pool) -> Fit:
        basis, coef = whitening(build_design(data)), np.zeros(data.p)
        clusters = self.clusters(data)
        likelihood = _Likelihood(data, pool, None if clusters is None else clusters.order)
        value, gradient, information = likelihood.at(coef)
        converged, steps = False, 0
        while True:
            values, vectors = np.linalg.eigh(basis.T @ information @ basis)
            root = (basis @ vectors / np.sqrt(np.maximum(values, 1e-12))).T
            direction = root.T @ root @ gradient
            converged = bool(gradient @ direction < _TOLERANCE)
            if converged or steps == _MOST_STEPS or monitor.out_of_time:
                break
            for length in 0.5 ** np.arange(_MOST_HALVINGS):
                reached = likelihood.at(coef + length * direction)
                if reached[0] >= value - 1e-12 * abs(value):
                    break
            coef, (value, gradient, information), steps = coef + length * direction, reached, steps + 1
            monitor.report(_parameters(coef, data.d))

        parameters, separated = _parameters(coef, data.d), values[0] < _LEAST_INFORMATION
        kind, degrees, warnings = "asymptotic", None, tuple[str, ...]()
        if clusters and not separated:
            kind, degrees, warnings = clusters.kind, clusters.degrees, clusters.warnings
            sizes, axes = np.linalg.eigh(root @ clusters.products(likelihood.scores(coef)) @ root.T)
            root = (axes * np.sqrt(np.maximum(sizes, 0))).T @ root
        fixed = (0, data.d * (data.d - 1) // 2)  # the covariance is assumed, so it has no error
        root = np.pad(root / np.sqrt(LOGIT_VARIANCE), ((0, 0), fixed))
        ending = f"Ran out of time ({self.max_seconds:g} s) after" if monitor.out_of_time else "Took"
        warning = "The likelihood has no maximum: some choices are predicted perfectly. Drop the cause."
        return Fit(
            parameters,
            converged=converged and not separated,
            message=f"{ending} {steps} Newton steps.",
            warnings=(warning,) if separated else warnings,
            uncertainty=Uncertainty.from_root(kind, parameters.to_vector(), root, degrees),
            diagnostics={"steps": steps, "log_likelihood": value},
        )


def logit_log_likelihood(data: ChoiceData) -> float:
    """At its maximum, with the same covariates and choice sets."""
    return Logit(errors="model").estimate(data, Monitor()).diagnostics["log_likelihood"]


def _parameters(coef: np.ndarray, d: int) -> Parameters:
    return Parameters(coef, LOGIT_VARIANCE * independent_cov(d), logit=True).normalised()


class _Likelihood:
    def __init__(self, data: ChoiceData, pool: Pool, order: np.ndarray | None) -> None:
        self._pool, self._observed = pool, np.zeros(data.p)
        if data.weights is not None:
            data = replace(data, weights=data.relative_weights)
        parts = (slice(at, at + _ROWS_AT_ONCE) for at in range(0, data.n, _ROWS_AT_ONCE))
        self._parts = [data.take(rows if order is None else order[rows]) for rows in parts]
        self._pairs = [(a, b) for a, b in product(data.slots, repeat=2) if a.alternative == b.alternative]
        for slot in data.slots:
            self._observed[slot.coef] += _weighted(data, data.values(slot))[
                data.choices == slot.alternative
            ].sum()

    def at(self, coef: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        """The log-likelihood, its gradient, and its information: X's covariance under the probabilities."""
        value, gradient, information = 0.0, self._observed, np.zeros((len(coef), len(coef)))
        for own, expected, spread in self._pool.map(partial(self._sums, coef), self._parts):
            value, gradient, information = value + own, gradient - expected, information + spread
        return value, gradient, information

    def scores(self, coef: np.ndarray) -> Iterator[np.ndarray]:
        """Each row's term of the gradient, in parts of shape (p, rows)."""

        def run(part: ChoiceData) -> np.ndarray:
            surprise = (part.choices == np.arange(part.d)[:, None]) - np.exp(_logs(coef, part))
            scores = np.zeros((part.p, part.n))
            for slot in part.slots:
                scores[slot.coef] += surprise[slot.alternative] * part.values(slot)
            return _weighted(part, scores)

        return self._pool.map(run, self._parts)

    def _sums(self, coef: np.ndarray, part: ChoiceData) -> tuple[float, np.ndarray, np.ndarray]:
        logs, expected, products = _logs(coef, part), np.zeros((part.p, part.n)), np.zeros((part.p, part.p))
        probabilities = np.exp(logs)
        terms = {slot: probabilities[slot.alternative] * part.values(slot) for slot in part.slots}
        for slot in part.slots:
            expected[slot.coef] += terms[slot]
            terms[slot] = _weighted(part, terms[slot])
        for a, b in self._pairs:
            products[a.coef, b.coef] += np.einsum("i,i", terms[a], part.values(b))
        value, weighted = (
            _weighted(part, logs[part.choices, np.arange(part.n)]).sum(),
            _weighted(part, expected),
        )
        return float(value), weighted.sum(axis=1), products - weighted @ expected.T


def _logs(coef: np.ndarray, data: ChoiceData) -> np.ndarray:
    return log_softmax(np.where(data.available.T, data.mean_utilities(coef).T, -np.inf), axis=0)


def _weighted(data: ChoiceData, values: np.ndarray) -> np.ndarray:
    return values if data.weights is None else values * data.weights
