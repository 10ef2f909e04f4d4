"""The likelihood-ratio test of a probit's covariance against independent utilities of one variance."""

from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from datagen import ChoiceData, Parameters
from datagen.parameters import independent_cov
from estimators.fits.goodness import log_likelihood
from estimators.kernels.blas import serial_blas
from estimators.kernels.pool import open_pool
from estimators.model.ghk_scorer import GHKScorer

_DRAWS_A_PASS, _POINTS = 2e7, (8, 256)


class IndependenceTest(NamedTuple):
    log_likelihood: float  # the independent probit's greatest
    statistic: float
    degrees: int
    p_value: float  # NaN with households or weights, where the statistic is no chi-square


def independence_test(data: ChoiceData, fitted: float) -> IndependenceTest:
    """`fitted` is the full model's log-likelihood. Short of its maximum, the statistic is a lower bound."""
    data = data.counted()
    value, degrees = log_likelihood(independent_probit(data), data), data.d * (data.d - 1) // 2 - 1
    statistic, plain = max(2 * (fitted - value), 0.0), data.households is None and data.weights is None
    return IndependenceTest(
        value, statistic, degrees, float(special.chdtrc(degrees, statistic)) if plain else np.nan
    )


def independent_probit(data: ChoiceData) -> Parameters:
    points = 1 << int(np.log2(np.clip(_DRAWS_A_PASS / (data.n * data.d), *_POINTS)))
    with serial_blas(), open_pool():
        scorer, cov = GHKScorer(data, np.random.default_rng(0)), independent_cov(data.d)
        axes, position = (
            scorer.basis * (data.d / data.size) ** 0.5,
            np.zeros(data.p),
        )  # about a standard error each

        def loss(position: np.ndarray) -> tuple[float, np.ndarray]:
            value, on_coef, _ = scorer.likelihood(axes @ position, cov, points)
            return -value, -on_coef @ axes

        for tolerance in (3.0, 0.01):
            position = optimize.minimize(
                loss, position, method="BFGS", jac=True, options={"gtol": tolerance}
            ).x
            scorer.order_rivals(found := Parameters(axes @ position, cov))
    return found
