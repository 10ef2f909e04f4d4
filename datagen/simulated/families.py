"""Families of undifferenced utility covariances, each a function of `d` and a random generator."""

from collections.abc import Callable

import numpy as np


def factor(d: int, rng: np.random.Generator) -> np.ndarray:
    """Three factors with loadings N(0, 0.5²), plus a diagonal U(0.5, 1.5)."""
    loadings = rng.normal(0, 0.5, (d, 3))
    return loadings @ loadings.T + np.diag(rng.uniform(0.5, 1.5, d))


def independent(d: int, rng: np.random.Generator) -> np.ndarray:
    return np.eye(d)


def nested(d: int, rng: np.random.Generator) -> np.ndarray:
    """About √d nests of neighbours, at least two, with correlation 0.6 inside a nest."""
    nest = np.arange(d) * max(2, round(d**0.5)) // d
    return 0.6 * (nest[:, None] == nest) + 0.4 * np.eye(d)


def ar1(d: int, rng: np.random.Generator) -> np.ndarray:
    """Correlation 0.7^|j - k|."""
    return 0.7 ** np.abs(np.arange(d)[:, None] - np.arange(d))


def dense(d: int, rng: np.random.Generator) -> np.ndarray:
    """A Wishart draw with 2d degrees of freedom and mean I: no structure to exploit."""
    root = rng.normal(size=(d, 2 * d))
    return root @ root.T / (2 * d)


# A family's position seeds its truth, so new families go at the end.
FAMILIES: dict[str, Callable[[int, np.random.Generator], np.ndarray]] = {
    family.__name__: family for family in (factor, independent, nested, ar1, dense)
}
