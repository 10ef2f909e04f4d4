"""A fit against a logit, and a probit's covariance against independent utilities of one variance."""

from typing import Any, NamedTuple

import numpy as np
from scipy import optimize, special

from datagen import ChoiceData
from datagen.parameters import independent_cov
from datagen.structure import free_entries
from estimators.inference.ghk_scorer import GHKScorer
from estimators.inference.logit_maximum import LogitLikelihood
from estimators.kernels.threads.blas import serial_blas
from estimators.kernels.threads.pool import open_pool
from estimators.models.model import Model
from estimators.models.probit import Probit

_DRAWS_A_PASS, _POINTS = 2e7, (8, 256)


class IndependenceTest(NamedTuple):
    log_likelihood: float  # the independent probit's greatest
    statistic: float
    degrees: int
    p_value: float  # NaN with households or weights, where the statistic is no chi-square


def simpler_models(model: Model, data: ChoiceData) -> dict[str, Any]:
    with serial_blas():
        found: dict[str, Any] = {"logit_log_likelihood": LogitLikelihood(data).maximise().value}
    if model.free_covariances() and not (model.learns or model.error_structure()):
        found["independence_test"] = independence_test(data, model.total_log_likelihood(data))._asdict()
    return found


def independence_test(data: ChoiceData, fitted: float) -> IndependenceTest:
    """`fitted` is the full model's log-likelihood. Short of its maximum, the statistic is a lower bound."""
    value, degrees = independent_probit(data).total_log_likelihood(data), free_entries(data.d)
    statistic, plain = max(2 * (fitted - value), 0.0), data.households is None and data.weights is None
    p_value = float(special.chdtrc(degrees, statistic)) if plain else np.nan
    return IndependenceTest(value, statistic, degrees, p_value)


def independent_probit(data: ChoiceData) -> Probit:
    points = 1 << int(np.log2(np.clip(_DRAWS_A_PASS / (data.n * data.d), *_POINTS)))
    with serial_blas(), open_pool():
        scorer, cov = GHKScorer(data, np.random.default_rng(0)), independent_cov(data.d)
        axes = scorer.basis * (data.d / data.size) ** 0.5  # about a standard error each
        position = np.zeros(data.p)

        def loss(position: np.ndarray) -> tuple[float, np.ndarray]:
            value, on_coef, _ = scorer.likelihood(axes @ position, cov, points)
            return -value, -on_coef @ axes

        for tolerance in (3.0, 0.01):
            options = {"gtol": tolerance}
            position = optimize.minimize(loss, position, method="BFGS", jac=True, options=options).x
            scorer.order_rivals(found := Probit(axes @ position, cov))
    return found
