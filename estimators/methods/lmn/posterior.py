"""The augmented posterior p(θ, z | y), for θ = (whitened coefficients, the covariance's angles)."""

import numpy as np

from estimators.kernels.lanes.blocks import Design
from estimators.kernels.lanes.jit import kernel
from estimators.kernels.lanes.linalg import cholesky, invert_lower, multiply_transposed
from estimators.kernels.lanes.vectors import LANES
from estimators.kernels.latent.sweep import coef_score, latent_sweep, start_latent
from estimators.layout.design import COEF_PRIOR_VARIANCE, whitening
from estimators.methods.lmn.prior import fit_prior
from estimators.methods.lmn.sphere import Sphere


class Posterior:
    def __init__(
        self, design: Design, factors: int, rng: np.random.Generator, variance: float = COEF_PRIOR_VARIANCE
    ) -> None:
        """`variance` is that of the whitened coefficients' prior."""
        self.design, self.basis, self._variance = design, whitening(design), variance
        self.p = len(self.basis)
        self.sphere = Sphere(design.roles.shape[1] - 1, factors)
        self.prior = fit_prior(self.sphere)
        self._lower = np.tril_indices(self.sphere.size)
        self.latent = start_latent(design, rng)

    def start(self, rng: np.random.Generator) -> np.ndarray:
        """Zero coefficients and independent utilities, jittered because equal factors could never part."""
        size, factors = self.sphere.size, self.sphere.factors
        loadings = rng.normal(1, 0.2, size * factors) / np.sqrt(factors)
        return np.append(np.zeros(self.p), self.sphere.coordinates(np.append(loadings, np.ones(size))[None]))

    def unpack(self, theta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The coefficients, in the user's units, and the covariance."""
        return self.basis @ theta[: self.p], self.sphere.cov(theta[self.p :])

    def to_vector(self, theta: np.ndarray) -> np.ndarray:
        """In the order of `Parameters.to_vector`."""
        coef, cov = self.unpack(theta)
        return np.append(coef, cov[self._lower])

    def gradient(self, theta: np.ndarray, blocks: np.ndarray, sweeps: int, queue: np.ndarray) -> np.ndarray:
        """Redraw the utilities z of the sorted `blocks` given θ, and return ∇ log p(z, θ), scaled up to n."""
        coef, cov = self.unpack(theta)
        precision = _inverse(cov)
        scatter, cross = latent_sweep(self.design, self.latent, blocks, coef, precision, sweeps, queue)
        rows = (len(blocks) - 1) * LANES + min(self.design.n - int(blocks[-1]) * LANES, LANES)
        weight = len(self.design.roles) / len(blocks)
        coef_gradient = coef_score(self.design, cross, precision) @ self.basis
        cov_gradient = (precision @ scatter @ precision - rows * precision) / 2
        whitened, xi = theta[: self.p], theta[self.p :]
        on_coef = weight * coef_gradient - whitened / self._variance
        return np.concatenate(
            [on_coef, weight * self.sphere.pull_back(xi, cov_gradient) + self.prior.gradient(xi)]
        )


@kernel
def _inverse(cov: np.ndarray) -> np.ndarray:
    result, factor = cov.copy(), cov.copy()
    cholesky(result, len(cov))
    invert_lower(result, factor)
    multiply_transposed(factor, factor, result)
    return result
