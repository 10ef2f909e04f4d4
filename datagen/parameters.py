"""The model's parameters and their normalisation."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from datagen.checks import float_array
from datagen.errors import InputError
from datagen.population import Population
from datagen.structure import Structure
from datagen.tastes import NO_TASTES, Tastes

LOGIT_VARIANCE = np.pi**2 / 3  # of the difference of two standard Gumbel errors


@dataclass(frozen=True, eq=False, init=False)
class Parameters:
    """Utilities differenced against alternative 0 have the mean ΔX coef, and errors of the covariance `cov`.

    `coef` has shape (p,) and `cov` (J, J), with J = d - 1. Any scale is accepted, since every scale gives
    the same probabilities; `normalised` picks the one with trace(cov) = J.

    A `structure` says what `cov` is made of. It is dropped if `cov` is not its own, as after a `replace`.
    `tastes` say which coefficients vary among households; `random` and `taste_cov` set those parts of them.
    If they have a `population`, it sets those coefficients' means.
    """

    coef: np.ndarray
    cov: np.ndarray
    _: KW_ONLY
    structure: Structure | None = None
    tastes: Tastes = NO_TASTES

    def __init__(
        self,
        coef: np.ndarray,
        cov: np.ndarray,
        *,
        structure: Structure | None = None,
        tastes: Tastes = NO_TASTES,
        random: Sequence[int] | None = None,
        taste_cov: np.ndarray | None = None,
    ) -> None:
        if random is not None or taste_cov is not None:
            random = tastes.random if random is None else tuple(random)
            tastes = Tastes(random, tastes.cov if taste_cov is None else taste_cov, tastes.diagonal)
        vars(self).update(coef=coef, cov=cov, structure=structure, tastes=tastes)
        self.__post_init__()

    def __post_init__(self) -> None:
        coef, cov = float_array("coef", self.coef).copy(), float_array("cov", self.cov)
        if coef.ndim != 1:
            raise InputError(f"coef must have shape (p,), not {coef.shape}.")
        if cov.ndim != 2 or cov.shape[0] != cov.shape[1] or cov.size == 0:
            raise InputError(f"cov must have shape (d - 1, d - 1), not {cov.shape}.")
        if not (np.isfinite(coef).all() and np.isfinite(cov).all()):
            raise InputError("coef and cov must be finite, but they hold NaN or infinity.")
        if np.abs(cov - cov.T).max() > 1e-5 * np.abs(cov).max():
            raise InputError("cov is not symmetric. If it is a Cholesky factor L, pass L @ L.T.")
        if max(self.random, default=-1) >= len(coef):
            raise InputError(f"random must hold indices below {len(coef)}, not {self.random}.")
        if population := self.tastes.population:
            coef[list(self.random)] = population.moments()[0]
        cov, structure = (cov + cov.T) / 2, self.structure
        if structure is not None:
            implied = structure.cov()
            agrees = implied.shape == cov.shape and np.abs(implied - cov).max() <= 1e-12 * implied.max()
            cov, structure = (implied, structure) if agrees else (cov, None)
        try:
            np.linalg.cholesky(cov)
        except np.linalg.LinAlgError:
            raise InputError("cov is not positive definite. Every eigenvalue must be above zero.") from None
        coef.flags.writeable = cov.flags.writeable = False
        vars(self).update(coef=coef, cov=cov, structure=structure)

    @property
    def random(self) -> tuple[int, ...]:
        """The indices of the coefficients that vary among households."""
        return self.tastes.random

    @property
    def taste_cov(self) -> np.ndarray:
        """The covariance of those coefficients."""
        return self.tastes.cov

    @cached_property
    def population(self) -> Population:
        """The distribution of the `random` coefficients, which must be some."""
        tastes = self.tastes
        return tastes.population or Population.normal(
            self.coef[list(self.random)], tastes.cov, tastes.diagonal
        )

    def normalised(self) -> Self:
        """The same model, scaled so that trace(cov) = J."""
        return self.scaled(len(self.cov) / np.trace(self.cov))

    def scaled(self, factor: float) -> Self:
        """The same model, with every variance multiplied by `factor`."""
        coef, structure = self.coef * np.sqrt(factor), self.structure and self.structure.scaled(factor)
        tastes = self.tastes.scaled(factor)
        return replace(self, coef=coef, cov=self.cov * factor, structure=structure, tastes=tastes)

    def with_structure(self, structure: Structure) -> Self:
        """With this structure, and its covariance."""
        return replace(self, cov=structure.cov(), structure=structure)

    def with_random(self, random: Sequence[int]) -> "Parameters":
        """With normal tastes for just these coefficients, which are 0 where it has none."""
        whole = np.zeros((len(self.coef), len(self.coef)))
        whole[np.ix_(self.random, self.random)] = self.taste_cov
        return Parameters(self.coef, self.cov, random=random, taste_cov=whole[np.ix_(random, random)])

    def to_vector(self) -> np.ndarray:
        """The coefficients, the lower triangle of `cov` by rows, and any `Tastes.to_vector`."""
        return np.concatenate([self.coef, triangle(self.cov), self.tastes.to_vector()])

    def with_vector(self, vector: np.ndarray) -> Self:
        """The inverse of `to_vector`, for a model of this one's shape."""
        coef, cov, on_tastes = np.split(vector, np.cumsum([len(self.coef), len(triangle(self.cov))]))
        tastes = self.tastes.with_vector(on_tastes)
        return replace(self, coef=coef, cov=symmetric(cov), structure=None, tastes=tastes)

    def coordinates(self) -> np.ndarray:
        """As `to_vector`, with any structure's own coordinates in the place of `cov`."""
        if self.structure is None:
            return self.to_vector()
        return np.concatenate([self.coef, self.structure.coordinates(), self.tastes.to_vector()])

    def with_coordinates(self, values: np.ndarray) -> Self:
        """The inverse of `coordinates`."""
        if self.structure is None:
            return self.with_vector(values)
        coef, on_cov, on_tastes = np.split(values, np.cumsum([len(self.coef), self.structure.size]))
        structure = self.structure.with_coordinates(on_cov)
        tastes = self.tastes.with_vector(on_tastes)
        return replace(self, coef=coef, cov=structure.cov(), structure=structure, tastes=tastes)

    @classmethod
    def from_vector(cls, vector: Sequence[float] | np.ndarray, d: int) -> Self:
        """The inverse of `to_vector`, for `d` alternatives and fixed coefficients."""
        pairs = d * (d - 1) // 2
        if (p := len(vector) - pairs) < 0:
            raise InputError(f"{d} alternatives need at least {pairs} values, not {len(vector)}.")
        return cls(np.asarray(vector[:p]), symmetric(np.asarray(vector[p:])))


def triangle(matrix: np.ndarray) -> np.ndarray:
    """The lower triangle, by rows."""
    return matrix[np.tri(len(matrix), dtype=bool)]


def symmetric(values: np.ndarray) -> np.ndarray:
    """The inverse of `triangle`."""
    lower = np.tri(int(np.sqrt(2 * len(values))), dtype=bool)
    matrix = np.empty(lower.shape)
    matrix[lower] = matrix.T[lower] = values
    return matrix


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
