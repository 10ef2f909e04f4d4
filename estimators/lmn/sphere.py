"""The factor covariance BB' + D² under the trace rule, as a function of unconstrained angles.

ψ = (vec B, diag D) lies on the sphere of radius √J. Its angles lie in [0, π), the last J - 1 in [0, π/2) so
that D is positive, and each is mapped to the real line by ξ = Φ⁻¹(angle / bound).
"""

import numpy as np
from scipy.special import ndtr, ndtri


class Sphere:
    def __init__(self, size: int, factors: int) -> None:
        """For a covariance of shape (size, size)."""
        self.size, self.factors = size, factors
        self.bounds = np.concatenate([np.full(size * factors, np.pi), np.full(size - 1, np.pi / 2)])

    def cov(self, xi: np.ndarray) -> np.ndarray:
        angles = self._angles(xi)
        loadings, diagonal = self._split(self._radii(np.sin(angles)) * np.append(np.cos(angles), 1))
        return loadings @ loadings.T + np.diag(diagonal**2)

    def pull_back(self, xi: np.ndarray, cov_gradient: np.ndarray) -> np.ndarray:
        """The gradient in ξ of a function whose (symmetric) gradient in the covariance is given."""
        angles = self._angles(xi)
        sines, cosines = np.sin(angles), np.cos(angles)
        radii = self._radii(sines)
        psi = radii * np.append(cosines, 1)
        loadings, diagonal = self._split(psi)
        psi_gradient = 2 * np.append((cov_gradient @ loadings).T, cov_gradient.diagonal() * diagonal)
        # An angle enters its own coordinate by its cosine, and every later one by its sine.
        later = (psi_gradient * psi)[:0:-1].cumsum()[::-1]
        angle_gradient = later * cosines / sines - psi_gradient[:-1] * radii[1:]
        return angle_gradient * self.bounds * np.exp(-(xi**2) / 2) / np.sqrt(2 * np.pi)

    def coordinates(self, psi: np.ndarray) -> np.ndarray:
        """ξ for each row of `psi`, which may have any length."""
        rest = np.sqrt(np.cumsum(psi[:, :0:-1] ** 2, axis=1))[:, ::-1]
        return ndtri(np.arctan2(rest, psi[:, :-1]) / self.bounds)

    def _angles(self, xi: np.ndarray) -> np.ndarray:
        return self.bounds * ndtr(xi)

    def _radii(self, sines: np.ndarray) -> np.ndarray:
        return np.append(np.sqrt(self.size), sines).cumprod()

    def _split(self, psi: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return psi[: -self.size].reshape(self.factors, self.size).T, psi[-self.size :]
