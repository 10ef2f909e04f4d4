"""The variational family q(θ) = N(μ, CC' + E²), with C of low rank and E diagonal, and its optimiser."""

import math

import numpy as np

from estimators.kernels.lanes.jit import kernel
from estimators.kernels.lanes.linalg import cholesky, solve_lower, solve_transposed

_START_SD = 0.01
_DECAY = 0.95


class FactorGaussian:
    """`values` has the columns μ, diag E and C, whose entries above the diagonal stay at zero."""

    def __init__(self, mean: np.ndarray, rank: int) -> None:
        self.values = np.column_stack([mean, np.full(len(mean), _START_SD), np.zeros((len(mean), rank))])
        self._rank = rank

    @property
    def mean(self) -> np.ndarray:
        return self.values[:, 0]

    def draw_noise(self, rng: np.random.Generator) -> np.ndarray:
        """Multipliers of `values`, whose sum over a row is a draw: θ = μ + E ε + C w."""
        noise = np.empty(self.values.shape)
        noise[:, 0] = 1
        noise[:, 1] = rng.standard_normal(len(noise))
        noise[:, 2:] = rng.standard_normal(self._rank)
        return noise

    def transform(self, noise: np.ndarray) -> np.ndarray:
        return np.vecdot(self.values, noise)

    def elbo_gradient(self, noise: np.ndarray, theta: np.ndarray, joint_gradient: np.ndarray) -> np.ndarray:
        """∇ log p(z, θ) + (CC' + E²)⁻¹(θ - μ), pushed through the reparameterisation to `values`."""
        return _elbo_gradient(self.values, noise, theta, joint_gradient)


@kernel
def _elbo_gradient(values: np.ndarray, noise: np.ndarray, theta: np.ndarray, joint: np.ndarray) -> np.ndarray:
    """The inverse is by Woodbury's identity: E⁻² - E⁻²C (I + C'E⁻²C)⁻¹ C'E⁻²."""
    rank, gradient = values.shape[1] - 2, np.empty(values.shape)
    inner, solved = np.eye(rank), np.zeros(rank)
    for k in range(len(theta)):
        for r in range(rank):
            scaled = values[k, 2 + r] / values[k, 1] ** 2
            solved[r] += scaled * (theta[k] - values[k, 0])
            for s in range(r + 1):
                inner[r, s] += scaled * values[k, 2 + s]
    cholesky(inner, rank)
    solve_lower(inner, solved, rank)
    solve_transposed(inner, solved, rank)
    for k in range(len(theta)):
        gap = theta[k] - values[k, 0]
        for r in range(rank):
            gap -= values[k, 2 + r] * solved[r]
        for column in range(rank + 2):
            gradient[k, column] = (joint[k] + gap / values[k, 1] ** 2) * noise[k, column] * (column <= k + 2)
    return gradient


class Adadelta:
    """Zeiler (2012): a step size for each coordinate, whose scale is the square root of `epsilon`."""

    def __init__(self, shape: tuple[int, ...], epsilon: float) -> None:
        self._epsilon = epsilon
        self._gradient_square, self._step_square = np.zeros(shape), np.zeros(shape)

    def step(self, gradient: np.ndarray) -> np.ndarray:
        return _adadelta(gradient, self._gradient_square, self._step_square, self._epsilon)


@kernel
def _adadelta(
    gradient: np.ndarray, gradient_square: np.ndarray, step_square: np.ndarray, epsilon: float
) -> np.ndarray:
    step = np.empty(gradient.shape)
    for at in np.ndindex(gradient.shape):
        gradient_square[at] += (1 - _DECAY) * (gradient[at] ** 2 - gradient_square[at])
        step[at] = math.sqrt((step_square[at] + epsilon) / (gradient_square[at] + epsilon)) * gradient[at]
        step_square[at] += (1 - _DECAY) * (step[at] ** 2 - step_square[at])
    return step
