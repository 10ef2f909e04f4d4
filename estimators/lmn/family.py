"""The variational family q(θ) = N(μ, CC' + E²), with C of low rank and E diagonal, and its optimiser."""

import numpy as np

_START_SD = 0.01
_DECAY, _EPSILON = 0.95, 1e-6


class FactorGaussian:
    """`values` has the columns μ, diag E and C, whose entries above the diagonal stay at zero."""

    def __init__(self, mean: np.ndarray, rank: int) -> None:
        self.values = np.column_stack([mean, np.full(len(mean), _START_SD), np.zeros((len(mean), rank))])
        self._free = np.tri(len(mean), rank + 2, 2)
        self._identity = np.eye(rank)

    @property
    def mean(self) -> np.ndarray:
        return self.values[:, 0]

    def draw_noise(self, rng: np.random.Generator) -> np.ndarray:
        """Multipliers of `values`, whose sum over a row is a draw: θ = μ + E ε + C w."""
        noise = np.ones_like(self.values)
        noise[:, 1] = rng.standard_normal(len(noise))
        noise[:, 2:] = rng.standard_normal(len(self._identity))
        return noise

    def transform(self, noise: np.ndarray) -> np.ndarray:
        return (self.values * noise).sum(axis=1)

    def elbo_gradient(self, noise: np.ndarray, theta: np.ndarray, joint_gradient: np.ndarray) -> np.ndarray:
        """∇ log p(z, θ) + (CC' + E²)⁻¹(θ - μ), pushed through the reparameterisation to `values`."""
        factor, variance = self.values[:, 2:], self.values[:, 1] ** 2
        scaled, gap = factor / variance[:, None], (theta - self.mean) / variance
        entropy = gap - scaled @ np.linalg.solve(
            self._identity + factor.T @ scaled, factor.T @ gap
        )  # Woodbury
        return (joint_gradient + entropy)[:, None] * noise * self._free


class Adadelta:
    """Zeiler (2012): a step size for each coordinate, with no learning rate to set."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self._gradient_square, self._step_square = np.zeros(shape), np.zeros(shape)

    def step(self, gradient: np.ndarray) -> np.ndarray:
        self._gradient_square += (1 - _DECAY) * (gradient**2 - self._gradient_square)
        step = np.sqrt((self._step_square + _EPSILON) / (self._gradient_square + _EPSILON)) * gradient
        self._step_square += (1 - _DECAY) * (step**2 - self._step_square)
        return step
