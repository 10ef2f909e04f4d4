"""The prior of the covariance's angles: a Yeo-Johnson-normal for each, fitted to simulated covariances."""

import math
from dataclasses import dataclass

import numpy as np

from estimators.kernels.lanes.jit import kernel
from estimators.methods.lmn.sphere import Sphere

_DRAWS = 2000
_POWERS = np.linspace(0.2, 1.8, 17)  # inside (0, 2), where the transform maps the line onto the line


@dataclass(frozen=True)
class AnglePrior:
    """With x = (ξ - location) / scale, the Yeo-Johnson transform of x is N(mean, sd²)."""

    location: np.ndarray
    scale: np.ndarray
    power: np.ndarray
    mean: np.ndarray
    sd: np.ndarray

    def gradient(self, xi: np.ndarray) -> np.ndarray:
        """Of the log density."""
        return _gradient((xi - self.location) / self.scale, self.power, self.mean, self.sd) / self.scale


@kernel
def _gradient(x: np.ndarray, power: np.ndarray, mean: np.ndarray, sd: np.ndarray) -> np.ndarray:
    gradient = np.empty(len(x))
    for k in range(len(x)):
        sign, size = math.copysign(1.0, x[k]), 1 + abs(x[k])
        exponent = 1 + sign * (power[k] - 1)
        slope = size ** (exponent - 1)
        value = sign * (slope * size - 1) / exponent
        gradient[k] = (mean[k] - value) / sd[k] ** 2 * slope + (power[k] - 1) / size
    return gradient


def fit_prior(sphere: Sphere) -> AnglePrior:
    """Maximum likelihood, on the angles of draws with loadings N(m, 1) and D² ~ InvGamma(5, 4).

    m² = 1 + 1/factors makes a covariance's mean half a variance's, as in (I + 11')/2. The draws have a seed
    of their own, so that the prior is the same in every fit.
    """
    rng = np.random.default_rng(0)
    loadings = rng.normal(np.sqrt(1 + 1 / sphere.factors), 1, (_DRAWS, sphere.size * sphere.factors))
    xi = sphere.coordinates(np.hstack([loadings, np.sqrt(4 / rng.gamma(5, size=(_DRAWS, sphere.size)))]))
    location, scale = xi.mean(axis=0), xi.std(axis=0)
    x = (xi - location) / scale
    transforms = (_yeo_johnson(x, power) for power in _POWERS)
    likelihoods = [log_slope.mean(axis=0) - np.log(value.std(axis=0)) for value, log_slope in transforms]
    power = _POWERS[np.argmax(likelihoods, axis=0)]
    value, _ = _yeo_johnson(x, power)
    return AnglePrior(location, scale, power, value.mean(axis=0), value.std(axis=0))


def _yeo_johnson(x: np.ndarray, power: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The transform and the log of its slope, with a power for each column."""
    sign, log_size = np.sign(x), np.log1p(abs(x))
    exponent = 1 + sign * (power - 1)
    return sign * np.expm1(exponent * log_size) / exponent, (exponent - 1) * log_size
