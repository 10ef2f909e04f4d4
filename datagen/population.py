"""A distribution of tastes that is more than one normal: skewed, in money, in classes, or led by traits."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy.special import log_softmax

from datagen.checks import float_array
from datagen.errors import InputError


@dataclass(frozen=True, eq=False, kw_only=True)
class Population:
    """A household of class k, with the traits w, has z = `means[k]` + `shifts` w + N(0, `covs[k]`).

    Its r tastes are z where `signs` is 0, and else that sign times exp(z). In WTP space, the taste at `money`
    is the cost's coefficient, and each other coefficient is its taste times minus that. The log odds of class
    k against the first are `odds[k]` (1, w). docs/tastes.md has the model in words.
    """

    means: np.ndarray  # (classes, r)
    covs: np.ndarray  # (classes, s, s), of the tastes in `spread`
    spread: tuple[int, ...]  # the places of those that differ within a class
    signs: tuple[int, ...]
    odds: np.ndarray = field(default_factory=lambda: np.zeros((1, 1)))  # (classes, 1), or (classes, 1 + q)
    shifts: np.ndarray = field(default_factory=lambda: np.zeros(0))  # (r, 0), or (r, q)
    money: int | None = None
    diagonal: bool = False
    traits: tuple[str, ...] = ()
    groups: np.ndarray = field(default_factory=lambda: np.zeros(0))  # (g, q): the traits of like households
    group_weights: np.ndarray = field(default_factory=lambda: np.ones(1))

    def __post_init__(self) -> None:
        r, s, q = len(self.signs), len(self.spread), len(self.traits)
        k, g = np.size(self.means) // max(r, 1), np.size(self.group_weights)
        shapes = {"means": (k, r), "covs": (k, s, s), "groups": (g, q), "group_weights": (g,)}
        shapes |= {
            "odds": (k, 1 + q * (np.size(self.odds) > k)),
            "shifts": (r, q * bool(np.size(self.shifts))),
        }
        for name, shape in shapes.items():
            values = float_array(name, getattr(self, name))
            if values.size != np.prod(shape) or not np.isfinite(values).all() or not k:
                raise InputError(f"A population's {name} must be finite, and of the shape {shape}.")
            vars(self)[name] = values.reshape(shape)
        in_money = self.money is None or self.signs[self.money : self.money + 1] == (-1,)
        if not (in_money and set(self.signs) <= {-1, 0, 1} and set(self.spread) <= set(range(r))):
            raise InputError("A population's signs are 0, 1 or -1, and its places are those of its tastes.")
        if s and (np.linalg.eigvalsh(self.covs)[:, 0] < -1e-9 * np.abs(self.covs).max()).any():
            raise InputError("A class's cov is no covariance. It must have no negative eigenvalue.")

    @classmethod
    def normal(cls, mean: np.ndarray, cov: np.ndarray, diagonal: bool = False) -> "Population":
        every = tuple(range(len(mean)))
        return cls(means=mean, covs=cov, spread=every, signs=(0,) * len(mean), diagonal=diagonal)

    @property
    def classes(self) -> int:
        return len(self.means)

    @property
    def curved(self) -> np.ndarray:
        """The places of the lognormal tastes."""
        return np.flatnonzero(self.signs)

    @cached_property
    def whole_covs(self) -> np.ndarray:
        """Of z in each class, (classes, r, r)."""
        places = np.eye(len(self.signs))[:, list(self.spread)]
        return places @ self.covs @ places.T

    @cached_property
    def roots(self) -> np.ndarray:
        """(classes, r, s): z is its `centres` plus this times x, and x is N(0, I)."""
        places = np.eye(len(self.signs))[:, list(self.spread)]
        return np.array([places @ covariance_root(cov) for cov in self.covs])

    def centres(self, traits: np.ndarray) -> np.ndarray:
        """z's means (classes, households, r), for `traits` (households, q)."""
        return self.means[:, None] + traits[:, : self.shifts.shape[1]] @ self.shifts.T

    def log_sizes(self, traits: np.ndarray) -> np.ndarray:
        """Of the chance of each class, (classes, households)."""
        return log_softmax(self.odds[:, :1] + self.odds[:, 1:] @ traits.T[: self.odds.shape[1] - 1], axis=0)

    @property
    def sizes(self) -> np.ndarray:
        return self._cells.sum(axis=1)

    def coefficients(self, z: np.ndarray) -> np.ndarray:
        """Its last axis is that of the tastes."""
        tastes = z.copy()
        tastes[..., self.curved] = np.array(self.signs)[self.curved] * np.exp(z[..., self.curved])
        if self.money is not None:
            tastes *= np.where(np.arange(z.shape[-1]) == self.money, 1, -tastes[..., [self.money]])
        return tastes

    def slopes(self, z: np.ndarray) -> np.ndarray:
        """Of the `coefficients`, by rows, in z: (..., r, r)."""
        coef, scale = self.coefficients(z), 1.0 if self.money is None else np.exp(z[..., [self.money]])
        slopes = np.where(self.signs, coef, scale)[..., None] * np.eye(z.shape[-1])
        if self.money is not None:
            slopes[..., self.money] = coef
        return slopes

    def expected(self, mean: np.ndarray, cov: np.ndarray) -> np.ndarray:
        """The coefficients' mean, where z has this `mean` (..., r) and `cov` (..., r, r)."""
        powers, is_normal = self._powers, np.equal(self.signs, 0)
        tilts = cov @ powers.T
        size = np.exp(mean @ powers.T + (powers.T * tilts).sum(axis=-2) / 2)
        return size * np.where(is_normal, mean + np.diagonal(tilts, 0, -2, -1), self.signs)

    @cached_property
    def class_moments(self) -> tuple[np.ndarray, np.ndarray]:
        """The coefficients' means (classes, r) and covariances (classes, r, r), over all traits."""
        powers, is_normal, covs = self._powers, np.equal(self.signs, 0), self.whole_covs[:, None]
        centres, tilts = self.centres(self.groups), covs @ powers.T
        means, squares = self.expected(centres, covs), powers @ tilts
        sizes = np.exp(centres @ powers.T + np.diagonal(squares, 0, -2, -1) / 2)
        tilted = (centres + np.diagonal(tilts, 0, -2, -1))[..., None] + tilts
        tilted = np.where(is_normal[:, None], tilted, np.array(self.signs)[:, None])
        products = tilted * tilted.mT + np.outer(is_normal, is_normal) * covs
        products *= sizes[..., None] * sizes[..., None, :] * np.exp(squares)
        within = products - means[..., None] * means[..., None, :]
        return pooled(self._cells / self.sizes[:, None], means, within)

    def moments(self) -> tuple[np.ndarray, np.ndarray]:
        """The coefficients' mean and covariance, over all households."""
        return pooled(self.sizes, *self.class_moments)

    def draws(self, normal: np.ndarray, uniform: np.ndarray, traits: np.ndarray) -> np.ndarray:
        """Coefficients (households, r), from noise of the shapes (households, s) and (households,)."""
        classes = drawn_classes(self.log_sizes(traits), uniform)
        z = self.centres(traits) + normal @ self.roots.mT
        return self.coefficients(z[classes, np.arange(len(classes))])

    def in_units(self, units: np.ndarray) -> "Population":
        """For coefficients that are these times its own."""
        if self.money is not None:
            units = np.where(np.arange(len(units)) == self.money, units, units / units[self.money])
        stretch, lift = np.where(self.signs, 1, units), np.where(self.signs, np.log(units), 0)
        covs = self.covs * np.outer(*[stretch[list(self.spread)]] * 2)
        return replace(
            self, means=self.means * stretch + lift, covs=covs, shifts=self.shifts * stretch[:, None]
        )

    def for_traits(self, origin: np.ndarray, units: np.ndarray) -> "Population":
        """For traits that are its own less `origin`, over `units`."""
        means, on_odds = self.centres(origin[None])[:, 0], self.odds[:, 1:]
        odds = np.column_stack([self.odds[:, 0] + on_odds @ origin[: on_odds.shape[1]], on_odds])
        odds[:, 1:] *= units[: on_odds.shape[1]]
        shifts = self.shifts * units[: self.shifts.shape[1]]
        return replace(self, means=means, odds=odds, shifts=shifts, groups=(self.groups - origin) / units)

    def in_order(self, order: np.ndarray) -> "Population":
        """Of its classes."""
        odds = self.odds[order] - self.odds[order[0]]
        return replace(self, means=self.means[order], covs=self.covs[order], odds=odds)

    @property
    def pairs(self) -> tuple[np.ndarray, ...]:
        """The rows and the columns of a class's free covariances."""
        return np.diag_indices(len(self.spread)) if self.diagonal else np.tril_indices(len(self.spread))

    def to_vector(self) -> np.ndarray:
        """Its free parameters: the means, the covariances, the odds and the shifts."""
        parts = self.means, self.covs[:, self.pairs[0], self.pairs[1]], self.odds[1:], self.shifts
        return np.concatenate([part.ravel() for part in parts])

    def split(self, vector: np.ndarray) -> tuple[np.ndarray, ...]:
        """The four parts of a vector like its own, in their shapes."""
        (rows, columns), k = self.pairs, self.classes
        means, free, odds, shifts = np.split(
            vector, np.cumsum([self.means.size, k * len(rows), self.odds[1:].size])
        )
        covs = np.zeros(self.covs.shape)
        covs[:, rows, columns] = covs[:, columns, rows] = free.reshape(k, -1)
        odds = np.append(0 * self.odds[0], odds).reshape(k, -1)
        return means.reshape(k, -1), covs, odds, shifts.reshape(self.shifts.shape)

    def with_vector(self, vector: np.ndarray) -> "Population":
        means, covs, odds, shifts = self.split(vector)
        return replace(self, means=means, covs=covs, odds=odds, shifts=shifts)

    @property
    def form(self) -> tuple[object, ...]:
        """What two populations share if their vectors mean the same."""
        return self.signs, self.spread, self.money, self.diagonal, self.odds.shape, self.shifts.shape

    @cached_property
    def _powers(self) -> np.ndarray:
        """Coefficient j has the factor exp(`_powers[j]` z)."""
        powers = np.diag(np.abs(self.signs)).astype(float)
        if self.money is not None:
            powers[:, self.money] = 1
        return powers

    @cached_property
    def _cells(self) -> np.ndarray:
        """The share of households in each class and group."""
        return np.exp(self.log_sizes(self.groups)) * self.group_weights / self.group_weights.sum()


def pooled(shares: np.ndarray, means: np.ndarray, covs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean and the covariance of a mixture, whose parts lie along the last axis of `shares`."""
    mean = (shares[..., None] * means).sum(axis=-2)
    apart = means - mean[..., None, :]
    return mean, (shares[..., None, None] * (covs + apart[..., None] * apart[..., None, :])).sum(axis=-3)


def drawn_classes(log_chances: np.ndarray, uniform: np.ndarray) -> np.ndarray:
    """One for each column."""
    return (np.cumsum(np.exp(log_chances[:-1]), axis=0) < uniform).sum(axis=0)


def covariance_root(matrix: np.ndarray) -> np.ndarray:
    """L with LL' = `matrix`, which may be singular. It moves smoothly with it, whatever the units."""
    size = np.sqrt(np.diag(matrix))
    values, vectors = np.linalg.eigh(matrix / np.outer(safe := np.where(size > 0, size, 1), safe))
    return size[:, None] * (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T
