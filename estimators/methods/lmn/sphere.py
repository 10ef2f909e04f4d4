"""The factor covariance BB' + D² under the trace rule, as a function of unconstrained angles.

ψ = (vec B, diag D) lies on the sphere of radius √J. Its angles lie in [0, π), the last J - 1 in [0, π/2) so
that D is positive, and each is mapped to the real line by ξ = Φ⁻¹(angle / bound).
"""

import math

import numpy as np
from scipy.special import ndtri

from estimators.kernels.lanes.jit import kernel


class Sphere:
    def __init__(self, size: int, factors: int) -> None:
        """For a covariance of shape (size, size)."""
        self.size, self.factors = size, factors
        self.bounds = np.concatenate([np.full(size * factors, np.pi), np.full(size - 1, np.pi / 2)])

    def cov(self, xi: np.ndarray) -> np.ndarray:
        return _cov(xi, self.bounds, self.size)

    def pull_back(self, xi: np.ndarray, cov_gradient: np.ndarray) -> np.ndarray:
        """The gradient in ξ of a function whose (symmetric) gradient in the covariance is given."""
        return _pull_back(xi, self.bounds, cov_gradient)

    def coordinates(self, psi: np.ndarray) -> np.ndarray:
        """ξ for each row of `psi`, which may have any length."""
        rest = np.sqrt(np.cumsum(psi[:, :0:-1] ** 2, axis=1))[:, ::-1]
        return ndtri(np.arctan2(rest, psi[:, :-1]) / self.bounds)


@kernel
def _point(xi: np.ndarray, bounds: np.ndarray, size: int) -> tuple[np.ndarray, np.ndarray]:
    """ψ, and the angles."""
    psi, angles, radius = np.empty(len(xi) + 1), np.empty(len(xi)), math.sqrt(size)
    for k in range(len(xi)):
        angles[k] = bounds[k] * math.erfc(-xi[k] / math.sqrt(2)) / 2
        psi[k], radius = radius * math.cos(angles[k]), radius * math.sin(angles[k])
    psi[-1] = radius
    return psi, angles


@kernel
def _cov(xi: np.ndarray, bounds: np.ndarray, size: int) -> np.ndarray:
    psi, cov = _point(xi, bounds, size)[0], np.empty((size, size))
    for j in range(size):
        for k in range(size):
            cov[j, k] = psi[j - size] ** 2 if j == k else 0.0
            for start in range(0, len(psi) - size, size):
                cov[j, k] += psi[start + j] * psi[start + k]
    return cov


@kernel
def _pull_back(xi: np.ndarray, bounds: np.ndarray, cov_gradient: np.ndarray) -> np.ndarray:
    size, later = len(cov_gradient), 0.0
    (psi, angles), gradient = _point(xi, bounds, size), np.empty(len(xi))
    for at in range(len(psi) - 1, -1, -1):
        j, slope = at % size, 0.0
        for k in range(size):
            if k == j or at < len(psi) - size:
                slope += 2 * cov_gradient[j, k] * psi[at - j + k]
        if at < len(xi):
            # An angle enters its own coordinate by its cosine, and every later one by its sine.
            tangent = math.tan(angles[at])
            density = math.exp(-(xi[at] ** 2) / 2) / math.sqrt(2 * math.pi)
            gradient[at] = (later / tangent - slope * psi[at] * tangent) * bounds[at] * density
        later += slope * psi[at]
    return gradient
