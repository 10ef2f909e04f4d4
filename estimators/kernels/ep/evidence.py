"""The parts of EP's approximation to a likelihood. A site is exp(νw - τw²/2)."""

from typing import Any

from estimators.kernels.lanes.jit import inline
from estimators.kernels.lanes.normal import log, log_tail, maximum
from estimators.kernels.lanes.vectors import sqrt, where

_WIDEST, _DOUBT = (
    20.0,
    0.2,
)  # a cavity's variance over the marginal's, at a choice 4 SDs out; nats for each more


@inline
def log_site_mean(mean: Any, variance: Any, tau: Any, nu: Any) -> Any:
    """The log of the site's mean, where w is normal."""
    widen = 1.0 + tau * variance
    return 0.5 * ((nu * (nu * variance + 2.0 * mean) - tau * mean * mean) / widen - log(widen))


@inline
def log_site_scale(active: Any, mean: Any, variance: Any, noise: Any, tau: Any, nu: Any) -> Any:
    """The log of the factor that makes the site's mean that of 1[w + N(0, `noise`) > 0], under its cavity.

    The `mean` and the `variance` are w's with the site. A site that alone pins w has overshot, and leaves
    a cavity that is mostly error, so it is marked down.
    """
    widen = 1.0 / maximum(1.0 - tau * variance, 1e-3)
    cavity_mean, cavity_variance = (mean - nu * variance) * widen, maximum(variance, 1e-9) * widen
    chance, doubt = log_tail(0.0 - cavity_mean / sqrt(cavity_variance + noise)), maximum(widen - _WIDEST, 0.0)
    return where(active, chance - log_site_mean(cavity_mean, cavity_variance, tau, nu) - _DOUBT * doubt, 0.0)
