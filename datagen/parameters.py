"""The model's parameters and their normalisation."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from datagen.checks import float_array

LOGIT_VARIANCE = np.pi**2 / 3  # of the difference of two standard Gumbel errors


@dataclass(frozen=True, eq=False)
class Parameters:
    """Utilities differenced against alternative 0 are N(ΔX coef, cov).

    `coef` has shape (p,) and `cov` (J, J), with J = d - 1. Any scale is accepted, since every scale gives
    the same probabilities; `normalised` picks the one with trace(cov) = J.

    With `logit`, the errors are independent Gumbel instead, and `cov` only sets their scale.
    """

    coef: np.ndarray
    cov: np.ndarray
    logit: bool = field(default=False, kw_only=True)

    def __post_init__(self) -> None:
        coef, cov = float_array("coef", self.coef).copy(), float_array("cov", self.cov)
        if coef.ndim != 1:
            raise ValueError(f"coef must have shape (p,), not {coef.shape}.")
        if cov.ndim != 2 or cov.shape[0] != cov.shape[1] or cov.size == 0:
            raise ValueError(f"cov must have shape (d - 1, d - 1), not {cov.shape}.")
        if not (np.isfinite(coef).all() and np.isfinite(cov).all()):
            raise ValueError("coef and cov must be finite, but they hold NaN or infinity.")
        if np.abs(cov - cov.T).max() > 1e-5 * np.abs(cov).max():
            raise ValueError("cov is not symmetric. If it is a Cholesky factor L, pass L @ L.T.")
        cov = (cov + cov.T) / 2
        try:
            np.linalg.cholesky(cov)
        except np.linalg.LinAlgError:
            raise ValueError("cov is not positive definite. Every eigenvalue must be above zero.") from None
        for name, values in (("coef", coef), ("cov", cov)):
            values.flags.writeable = False
            object.__setattr__(self, name, values)

    def normalised(self) -> "Parameters":
        """The same model, scaled so that trace(cov) = J."""
        factor = len(self.cov) / np.trace(self.cov)
        return Parameters(self.coef * np.sqrt(factor), self.cov * factor, logit=self.logit)

    def to_vector(self) -> np.ndarray:
        """The coefficients, then the lower triangle of `cov` by rows."""
        return np.concatenate([self.coef, self.cov[np.tril_indices(len(self.cov))]])

    @classmethod
    def from_vector(cls, vector: Sequence[float] | np.ndarray, d: int) -> "Parameters":
        """The inverse of `to_vector`, for `d` alternatives."""
        rows, columns = np.tril_indices(d - 1)
        p = len(vector) - len(rows)
        if p < 0:
            raise ValueError(f"{d} alternatives need at least {len(rows)} values, not {len(vector)}.")
        cov = np.empty((d - 1, d - 1))
        cov[rows, columns] = cov[columns, rows] = vector[p:]
        return cls(np.asarray(vector[:p]), cov)


def independent_cov(d: int) -> np.ndarray:
    """(I + 11')/2: the differenced covariance of `d` independent utilities of equal variance."""
    return (np.eye(d - 1) + 1) / 2


def difference_matrix(d: int) -> np.ndarray:
    """C, of shape (d - 1, d), which takes utilities to their differences from the first."""
    return np.hstack([-np.ones((d - 1, 1)), np.eye(d - 1)])


def parameter_names(coef_names: Sequence[str], alternatives: Sequence[str]) -> list[str]:
    """A name for each entry of `Parameters.to_vector`."""
    others = list(alternatives[1:])
    pairs = zip(*np.tril_indices(len(others)), strict=True)
    return [*coef_names, *(f"cov.{others[row]}.{others[column]}" for row, column in pairs)]
