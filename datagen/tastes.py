"""Coefficients that vary among households."""

from dataclasses import dataclass, replace

import numpy as np

from datagen.checks import float_array, whole_number
from datagen.errors import InputError


@dataclass(frozen=True, eq=False)
class Tastes:
    """The coefficients at the indices `random` are normal across households, with the covariance `cov`.

    If it is `diagonal`, only its variances are parameters.
    """

    random: tuple[int, ...]
    cov: np.ndarray
    diagonal: bool = False

    def __post_init__(self) -> None:
        random = tuple(whole_number("An index in random", k, 0) for k in self.random)
        if list(random) != sorted(set(random)):
            raise InputError(f"random must hold indices in rising order, not {random}.")
        cov, r = float_array("taste_cov", self.cov), len(random)
        cov = _checked(cov, r) if r or cov.size else np.zeros((0, 0))
        cov = np.diag(np.diag(cov)) if self.diagonal else cov
        cov.flags.writeable = False
        vars(self).update(random=random, cov=cov)

    @property
    def free(self) -> int:
        r = len(self.random)
        return r if self.diagonal else r * (r + 1) // 2

    def with_cov(self, cov: np.ndarray) -> "Tastes":
        return replace(self, cov=cov) if self.random else self


def _checked(cov: np.ndarray, r: int) -> np.ndarray:
    if cov.shape != (r, r) or not np.isfinite(cov).all():
        raise InputError(f"taste_cov must be finite and of shape ({r}, {r}), a row for each entry of random.")
    size = np.sqrt(np.abs(np.diag(cov)))
    scaled = cov / np.outer(size := np.where(size > 0, size, 1), size)
    if np.abs(scaled - scaled.T).max() > 1e-5 or np.linalg.eigvalsh(scaled)[0] < -1e-9:
        raise InputError("taste_cov is no covariance. It must be symmetric, with no negative eigenvalue.")
    return (cov + cov.T) / 2


NO_TASTES = Tastes((), np.zeros((0, 0)))
