"""Coefficients that vary among households."""

from dataclasses import dataclass, replace

import numpy as np

from datagen.checks import float_array, whole_number
from datagen.errors import InputError
from datagen.population import Population


@dataclass(frozen=True, eq=False)
class Tastes:
    """The coefficients at the indices `random` vary across households, with the covariance `cov`.

    They are normal, unless they have a `population`, which then sets `cov`. If that is `diagonal`, only its
    variances are parameters.
    """

    random: tuple[int, ...]
    cov: np.ndarray
    diagonal: bool = False
    population: Population | None = None

    def __post_init__(self) -> None:
        random = tuple(whole_number("An index in random", k, 0) for k in self.random)
        if list(random) != sorted(set(random)):
            raise InputError(f"random must hold indices in rising order, not {random}.")
        cov, r = float_array("taste_cov", self.cov), len(random)
        if self.population:
            if len(self.population.signs) != r or not np.isfinite(cov := self.population.moments()[1]).all():
                raise InputError(f"The population must have {r} tastes, whose variances are finite.")
        else:
            cov = _checked(cov, r) if r or cov.size else np.zeros((0, 0))
        cov = np.diag(np.diag(cov)) if self.diagonal else cov
        cov.flags.writeable = False
        vars(self).update(random=random, cov=cov)

    @property
    def free(self) -> int:
        """The parameters that they add to the coefficients."""
        r = len(self.random)
        if self.population:
            return len(self.population.to_vector()) - r
        return r if self.diagonal else r * (r + 1) // 2

    @classmethod
    def of(cls, random: tuple[int, ...], population: Population) -> "Tastes":
        return cls(random, np.zeros((0, 0)), population=population)

    def scaled(self, factor: float) -> "Tastes":
        """With every variance multiplied by `factor`."""
        if not self.random:
            return self
        population = self.population and self.population.in_units(np.full(len(self.random), np.sqrt(factor)))
        return replace(self, cov=self.cov * factor, population=population)

    def to_vector(self) -> np.ndarray:
        """The lower triangle of `cov` by rows, and then any population's own parameters."""
        own = self.population.to_vector() if self.population else np.zeros(0)
        return np.append(self.cov[np.tri(len(self.cov), dtype=bool)], own)

    def with_vector(self, vector: np.ndarray) -> "Tastes":
        if not self.random:
            return self
        cov, lower = np.empty(self.cov.shape), np.tri(len(self.cov), dtype=bool)
        cov[lower] = cov.T[lower] = vector[: lower.sum()]
        population = self.population and self.population.with_vector(vector[lower.sum() :])
        return replace(self, cov=cov, population=population)


def _checked(cov: np.ndarray, r: int) -> np.ndarray:
    if cov.shape != (r, r) or not np.isfinite(cov).all():
        raise InputError(f"taste_cov must be finite and of shape ({r}, {r}), a row for each entry of random.")
    size = np.sqrt(np.abs(np.diag(cov)))
    scaled = cov / np.outer(size := np.where(size > 0, size, 1), size)
    if np.abs(scaled - scaled.T).max() > 1e-5 or np.linalg.eigvalsh(scaled)[0] < -1e-9:
        raise InputError("taste_cov is no covariance. It must be symmetric, with no negative eigenvalue.")
    return (cov + cov.T) / 2


NO_TASTES = Tastes((), np.zeros((0, 0)))
