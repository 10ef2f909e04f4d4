"""The `logit` estimator: its likelihood, and Newton's method on it."""

from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.special import log_softmax

from datagen import ChoiceData, Parameters
from datagen.parameters import LOGIT_VARIANCE, independent_cov
from estimators.fits.fit import Fit
from estimators.fits.uncertainty import Uncertainty
from estimators.interface.estimator import Estimator
from estimators.interface.monitor import Monitor
from estimators.model.design import build_design, whitening

_MOST_STEPS, _MOST_HALVINGS = 100, 30
_TOLERANCE = 1e-8  # of the gain in log-likelihood that a Newton step expects
_LEAST_INFORMATION = 1e-5  # in choices' worth; with less, the maximum is at infinity
_ROWS_AT_ONCE = 16_384


@dataclass(frozen=True, kw_only=True)
class Logit(Estimator):
    """The multinomial logit, by maximum likelihood. A baseline for predictions: it learns no covariance."""

    def estimate(self, data: ChoiceData, monitor: Monitor) -> Fit:
        basis, coef = whitening(build_design(data)), np.zeros(data.p)
        value, gradient, information = _likelihood(data, coef)
        converged, steps = False, 0
        while True:
            values, vectors = np.linalg.eigh(basis.T @ information @ basis)
            root = (basis @ vectors / np.sqrt(np.maximum(values, 1e-12))).T
            direction = root.T @ root @ gradient
            converged = bool(gradient @ direction < _TOLERANCE)
            if converged or steps == _MOST_STEPS or monitor.out_of_time:
                break
            for length in 0.5 ** np.arange(_MOST_HALVINGS):
                reached = _likelihood(data, coef + length * direction)
                if reached[0] >= value - 1e-12 * abs(value):
                    break
            coef, (value, gradient, information), steps = coef + length * direction, reached, steps + 1
            monitor.report(_parameters(coef, data.d))

        parameters, separated = _parameters(coef, data.d), values[0] < _LEAST_INFORMATION
        fixed = (0, data.d * (data.d - 1) // 2)  # the covariance is assumed, so it has no error
        root = np.pad(root / np.sqrt(LOGIT_VARIANCE), ((0, 0), fixed))
        ending = f"Ran out of time ({self.max_seconds:g} s) after" if monitor.out_of_time else "Took"
        warning = "The likelihood has no maximum: some choices are predicted perfectly. Drop the cause."
        return Fit(
            parameters,
            converged=converged and not separated,
            message=f"{ending} {steps} Newton steps.",
            warnings=(warning,) if separated else (),
            uncertainty=Uncertainty.from_root("asymptotic", parameters.to_vector(), root),
            diagnostics={"steps": steps, "log_likelihood": value},
        )


def logit_log_likelihood(data: ChoiceData) -> float:
    """At its maximum, with the same covariates and choice sets."""
    return Logit().estimate(data, Monitor()).diagnostics["log_likelihood"]


def _parameters(coef: np.ndarray, d: int) -> Parameters:
    return Parameters(coef, LOGIT_VARIANCE * independent_cov(d), logit=True).normalised()


def _likelihood(data: ChoiceData, coef: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
    """The log-likelihood, its gradient, and its information: the covariance of X under the probabilities."""
    value, gradient, information = 0.0, np.zeros(data.p), np.zeros((data.p, data.p))
    pairs = [(a, b) for a, b in product(data.slots, repeat=2) if a.alternative == b.alternative]
    for start in range(0, data.n, _ROWS_AT_ONCE):
        part = data.take(slice(start, start + _ROWS_AT_ONCE))
        logs = log_softmax(np.where(part.available.T, part.mean_utilities(coef).T, -np.inf), axis=0)
        probabilities, expected = np.exp(logs), np.zeros((data.p, part.n))
        weighted = {slot: probabilities[slot.alternative] * part.values(slot) for slot in data.slots}
        for slot in data.slots:
            expected[slot.coef] += weighted[slot]
            gradient[slot.coef] += part.values(slot)[part.choices == slot.alternative].sum()
        for a, b in pairs:
            information[a.coef, b.coef] += np.einsum("i,i", weighted[a], part.values(b))
        value += float(logs[part.choices, np.arange(part.n)].sum())
        gradient -= expected.sum(axis=1)
        information -= expected @ expected.T
    return value, gradient, information
