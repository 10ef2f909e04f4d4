"""The model's parameters and their normalisation."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any

import numpy as np

from datagen.checks import float_array, whole_number
from datagen.structure import Structure

LOGIT_VARIANCE = np.pi**2 / 3  # of the difference of two standard Gumbel errors


@dataclass(frozen=True, eq=False)
class Parameters:
    """Utilities differenced against alternative 0 are N(ΔX coef, cov).

    `coef` has shape (p,) and `cov` (J, J), with J = d - 1. Any scale is accepted, since every scale gives
    the same probabilities; `normalised` picks the one with trace(cov) = J.

    With `logit`, the errors are independent Gumbel instead, and `cov` only sets their scale.

    The coefficients at the indices `random` are normal across households, about `coef`, with the covariance
    `taste_cov` (r, r). The loyalty logit adds `loyalty` times log(`shares` + the household's past choices).

    A `structure` says what `cov` is made of. It is dropped if `cov` is not its own, as after a `replace`.
    """

    coef: np.ndarray
    cov: np.ndarray
    _: KW_ONLY
    logit: bool = False
    random: tuple[int, ...] = ()
    taste_cov: np.ndarray = None  # type: ignore[assignment]  # None is taken as (0, 0)
    loyalty: float = 0.0
    shares: np.ndarray | None = None
    structure: Structure | None = None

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
        if self.structure is not None:
            own = self.structure.cov()
            if own.shape == cov.shape and np.abs(own - cov).max() <= 1e-12 * own.max():
                cov = own
            else:
                object.__setattr__(self, "structure", None)
        try:
            np.linalg.cholesky(cov)
        except np.linalg.LinAlgError:
            raise ValueError("cov is not positive definite. Every eigenvalue must be above zero.") from None
        random = tuple(whole_number("An index in random", k, 0) for k in self.random)
        arrays = {"coef": coef, "cov": cov, "taste_cov": _checked_tastes(random, self.taste_cov, len(coef))}
        if self.shares is not None or self.loyalty:
            arrays["shares"] = self._checked_shares(len(cov) + 1)
        object.__setattr__(self, "random", random)
        for name, values in arrays.items():
            values.flags.writeable = False
            object.__setattr__(self, name, values)

    def _checked_shares(self, d: int) -> np.ndarray:
        shares = float_array("shares", self.shares).copy()
        usable = shares.shape == (d,) and (shares > 0).all() and np.isfinite([*shares, self.loyalty]).all()
        if not (usable and self.logit) or len(self.random):
            raise ValueError(f"loyalty is for a logit with fixed coefficients, and needs {d} shares above 0.")
        return shares

    @property
    def learns(self) -> bool:
        """Whether a household's earlier choices bear on its next."""
        return bool(self.random) or self.shares is not None

    def normalised(self) -> "Parameters":
        """The same model, scaled so that trace(cov) = J."""
        return self.scaled(len(self.cov) / np.trace(self.cov))

    def scaled(self, factor: float) -> "Parameters":
        """The same model, with every variance multiplied by `factor`."""
        return replace(
            self,
            coef=self.coef * np.sqrt(factor),
            cov=self.cov * factor,
            taste_cov=self.taste_cov * factor,
            loyalty=float(self.loyalty * np.sqrt(factor)),
            structure=self.structure and self.structure.scaled(factor),
        )

    def with_structure(self, structure: Structure) -> "Parameters":
        return replace(self, cov=structure.cov(), structure=structure)

    def with_random(self, random: Sequence[int]) -> "Parameters":
        """With tastes for just these coefficients, which are 0 where it has none, and with no loyalty."""
        whole = np.zeros((len(self.coef), len(self.coef)))
        whole[np.ix_(self.random, self.random)] = self.taste_cov
        tastes = whole[np.ix_(random, random)]
        return replace(self, random=tuple(random), taste_cov=tastes, loyalty=0.0, shares=None)

    def to_vector(self) -> np.ndarray:
        """The coefficients; the lower triangle of `cov` by rows; and any of `taste_cov`, or `loyalty`."""
        loyalty = [] if self.shares is None else [self.loyalty]
        return np.concatenate([self.coef, triangle(self.cov), triangle(self.taste_cov), loyalty])

    def with_vector(self, vector: np.ndarray) -> "Parameters":
        """The inverse of `to_vector`, for a model of this one's shape."""
        sizes = len(self.coef), len(triangle(self.cov)), len(triangle(self.taste_cov))
        coef, cov, tastes, loyalty = np.split(vector, np.cumsum(sizes))
        parts = {"cov": symmetric(cov), "taste_cov": symmetric(tastes), "loyalty": float(loyalty.sum())}
        return replace(self, coef=coef, structure=None, **parts)  # type: ignore[arg-type]

    def coordinates(self) -> np.ndarray:
        """As `to_vector`, with any structure's own coordinates in the place of `cov`."""
        if self.structure is None:
            return self.to_vector()
        return np.concatenate([self.coef, self.structure.coordinates(), triangle(self.taste_cov)])

    def with_coordinates(self, values: np.ndarray) -> "Parameters":
        if self.structure is None:
            return self.with_vector(values)
        coef, own, tastes = np.split(values, np.cumsum([len(self.coef), self.structure.size]))
        structure = self.structure.with_coordinates(own)
        return replace(self, coef=coef, cov=structure.cov(), taste_cov=symmetric(tastes), structure=structure)

    @classmethod
    def from_vector(cls, vector: Sequence[float] | np.ndarray, d: int) -> "Parameters":
        """The inverse of `to_vector`, for `d` alternatives and fixed coefficients."""
        pairs = d * (d - 1) // 2
        if (p := len(vector) - pairs) < 0:
            raise ValueError(f"{d} alternatives need at least {pairs} values, not {len(vector)}.")
        return cls(np.asarray(vector[:p]), symmetric(np.asarray(vector[p:])))


def _checked_tastes(random: tuple[int, ...], given: Any, p: int) -> np.ndarray:
    if list(random) != sorted(set(random)) or max(random, default=-1) >= p:
        raise ValueError(f"random must hold indices below {p}, in rising order, not {random}.")
    matrix, r = float_array("taste_cov", () if given is None else given), len(random)
    if not (r or matrix.size):
        return np.zeros((0, 0))
    if matrix.shape != (r, r) or not np.isfinite(matrix).all():
        raise ValueError(f"taste_cov must be finite and of shape ({r}, {r}), a row for each entry of random.")
    size = np.sqrt(np.abs(np.diag(matrix)))
    scaled = matrix / np.outer(size := np.where(size > 0, size, 1), size)
    if np.abs(scaled - scaled.T).max() > 1e-5 or np.linalg.eigvalsh(scaled)[0] < -1e-9:
        raise ValueError("taste_cov is no covariance. It must be symmetric, with no negative eigenvalue.")
    return (matrix + matrix.T) / 2


def triangle(matrix: np.ndarray) -> np.ndarray:
    """The lower triangle, by rows."""
    return matrix[np.tri(len(matrix), dtype=bool)]


def symmetric(values: np.ndarray) -> np.ndarray:
    """The inverse of `triangle`."""
    lower = np.tri(int(np.sqrt(2 * len(values))), dtype=bool)
    matrix = np.empty(lower.shape)
    matrix[lower] = matrix.T[lower] = values
    return matrix


def covariance_root(matrix: np.ndarray) -> np.ndarray:
    """L with LL' = `matrix`, which may be singular. It moves smoothly with it, whatever the units."""
    size = np.sqrt(np.diag(matrix))
    values, vectors = np.linalg.eigh(matrix / np.outer(safe := np.where(size > 0, size, 1), safe))
    return size[:, None] * (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T


def independent_cov(d: int) -> np.ndarray:
    """(I + 11')/2: the differenced covariance of `d` independent utilities of equal variance."""
    return (np.eye(d - 1) + 1) / 2


def difference_matrix(d: int) -> np.ndarray:
    """C, of shape (d - 1, d), which takes utilities to their differences from the first."""
    return np.hstack([-np.ones((d - 1, 1)), np.eye(d - 1)])


def parameter_names(coef_names: Sequence[str], alternatives: Sequence[str]) -> list[str]:
    """A name for each coefficient, and each entry of the lower triangle of `cov`."""
    others = list(alternatives[1:])
    pairs = zip(*np.tril_indices(len(others)), strict=True)
    return [*coef_names, *(f"cov.{others[row]}.{others[column]}" for row, column in pairs)]
