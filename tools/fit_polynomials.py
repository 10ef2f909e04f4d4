"""Fit the polynomials of estimators/kernels/lanes/normal.py, and print them with their largest errors.

Run as `python tools/fit_polynomials.py`. Least squares on Chebyshev nodes is close to minimax.
"""

from collections.abc import Callable

import numpy as np
from scipy import special


def show(name: str, target: Callable[[np.ndarray], np.ndarray], low: float, high: float, degree: int) -> None:
    nodes = low + (high - low) * (1 + np.cos(np.pi * (np.arange(4000) + 0.5) / 4000)) / 2
    coefficients = np.polynomial.Polynomial.fit(nodes, target(nodes), degree).convert().coef
    coefficients = coefficients.astype(np.float32)
    error = np.abs(np.polynomial.polynomial.polyval(nodes, coefficients) - target(nodes)).max()
    print(f"{name} = [{', '.join(map(str, coefficients[::-1]))}]  # error {error:.0e}")


def scaled_tail(centred: np.ndarray) -> np.ndarray:
    """Q(x) exp(x²/2) / t, as a function of t - 0.5, where t = 1 / (1 + 0.3 x)."""
    t = centred + 0.5
    return special.erfcx((1 / t - 1) / 0.3 / np.sqrt(2)) / 2 / t


def quantile_gap(centred: np.ndarray) -> np.ndarray:
    """Q⁻¹(q) - s, as a function of 1/s - 0.45, where s = sqrt(-2 log q)."""
    s = 1 / (centred + 0.45)
    return -special.ndtri_exp(-(s**2) / 2) - s


if __name__ == "__main__":
    show("_EXP2", np.exp2, -0.5, 0.5, 5)
    show("_LOG1P", lambda f: np.log1p(f) / f, 0.5**0.5 - 1, 2**0.5 - 1, 7)
    show("_TAIL", scaled_tail, -0.5, 0.5, 9)
    show("_QUANTILE", quantile_gap, 1 / 12.5 - 0.45, 0.85 - 0.45, 11)
