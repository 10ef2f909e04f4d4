"""Draws from the normal and inverse Wishart conditionals, which every level of the model has.

With ρ > 0, a parameter is not drawn afresh from its conditional but overrelaxed (Adler 1981): a standard
normal x becomes -ρx + √(1 - ρ²)ε. The conditional is left invariant, and since the utilities pin the
parameters down far more tightly than the choices do, the longer step cuts the autocorrelation.
"""

import math

import numpy as np

from estimators.kernels.lanes.jit import allocating, kernel
from estimators.kernels.lanes.linalg import (
    cholesky,
    invert_lower,
    multiply_transposed,
    solve_lower,
    solve_transposed,
)


@kernel
def normal_step(precision: np.ndarray, gradient: np.ndarray, rho: float, rng: np.random.Generator) -> None:
    """Turn `gradient`, the log density's here, into the change. `precision` is overwritten."""
    size = len(gradient)
    cholesky(precision, size)
    solve_lower(precision, gradient, size)  # now the way to the conditional mean, in standard deviations
    for k in range(size):
        gradient[k] = (1 + rho) * gradient[k] + math.sqrt(1 - rho * rho) * rng.standard_normal()
    solve_transposed(precision, gradient, size)


@kernel
def draw_inverse_wishart(
    dof: float,
    scale: np.ndarray,
    scatter: np.ndarray,
    precision: np.ndarray,
    rho: float,
    rng: np.random.Generator,
) -> None:
    """Move `precision`, whose inverse cov is inverse Wishart(`dof`, RR'), with RR' = `scale` + `scatter`.

    By Bartlett's decomposition, R' cov⁻¹ R = AA' for a lower triangular A of independent entries: standard
    normal below the diagonal, and chi-distributed on it.
    """
    size = len(scatter)
    root, bartlett, work = scatter.copy(), scatter.copy(), scatter.copy()
    for j in range(size):
        for k in range(size):
            root[j, k] += scale[j, k]
    cholesky(root, size)
    multiply_transposed(root.T, precision, work)
    multiply_transposed(work, root.T, bartlett)
    cholesky(bartlett, size)
    for j in range(size):
        bartlett[j, j] = _move_chi(bartlett[j, j], dof - j, rho, rng)
        for k in range(j):
            bartlett[j, k] = -rho * bartlett[j, k] + math.sqrt(1 - rho * rho) * rng.standard_normal()
    for k in range(size):
        solve_transposed(root, bartlett[:, k], size)
    multiply_transposed(bartlett, bartlett, precision)


@allocating
def _move_chi(x: float, dof: float, rho: float, rng: np.random.Generator) -> float:
    """Overrelax within the normal approximation N(√(dof - 1), ½), and correct for it by Metropolis."""
    if rho == 0:
        return math.sqrt(rng.chisquare(dof))
    mode = math.sqrt(dof - 1)
    new = mode - rho * (x - mode) + math.sqrt((1 - rho * rho) / 2) * rng.standard_normal()
    if new <= 0:
        return x
    log_ratio = (dof - 1) * math.log(new / x) - (new * new - x * x) / 2 + (new - mode) ** 2 - (x - mode) ** 2
    return new if math.log(rng.random()) < log_ratio else x


@kernel
def inverted(precision: np.ndarray) -> np.ndarray:
    root, inverse = precision.copy(), precision.copy()
    cholesky(root, len(root))
    invert_lower(root, inverse)
    multiply_transposed(inverse, inverse, root)
    return root
