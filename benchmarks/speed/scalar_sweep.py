"""The latent sweep as a plain scalar Numba loop: the yardstick for the vectorised kernel."""

import math

import numpy as np

from estimators.kernels.lanes.jit import kernel


@kernel
def _draw_above(bound: float, rng: np.random.Generator) -> float:
    """By rejection, as R's samplers do: from the normal itself, or in the tail from Robert's exponential."""
    if bound < 0.45:
        while True:
            x = rng.standard_normal()
            if x > bound:
                return x
    rate = (bound + math.sqrt(bound * bound + 4)) / 2
    while True:
        x = bound + rng.standard_exponential() / rate
        if (x - rate) ** 2 < 2 * rng.standard_exponential():
            return x


@kernel
def scalar_sweep(
    utilities: np.ndarray,
    means: np.ndarray,
    choices: np.ndarray,
    precision: np.ndarray,
    rng: np.random.Generator,
) -> None:
    """Redraw `utilities` (n, J) in place, about the given `means` (n, J)."""
    n, size = utilities.shape
    for i in range(n):
        for j in range(size):
            pull, limit = 0.0, 0.0
            for k in range(size):
                if k != j:
                    pull += precision[j, k] * (utilities[i, k] - means[i, k])
                    limit = max(limit, utilities[i, k])
            centre, sd = means[i, j] - pull / precision[j, j], 1 / math.sqrt(precision[j, j])
            sign = 1.0 if choices[i] == j + 1 else -1.0
            utilities[i, j] = centre + sign * sd * _draw_above(sign * (limit - centre) / sd, rng)
