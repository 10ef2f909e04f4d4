"""The independent units behind a sandwich variance: households, or else single choices."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from datagen import ChoiceData
from estimators.layout.counts import worth
from estimators.layout.covariates import partly_informed

_ENOUGH, FEWEST_TO_RESAMPLE = 50, 20  # clusters; degrees of freedom
_LEAST_WIDENING = 1.01  # less is left out, so that ordinary errors agree with other programs'
_MOST_DEGREES = 1000  # of single choices; past it the intervals are normal


class Allowance(NamedTuple):
    """For a sandwich that rests on few terms: Student's `degrees`, and factors on the errors."""

    degrees: int | None
    on_coef: np.ndarray  # (p,)
    on_rest: float


class Clusters:
    """`order` puts each one's rows together."""

    def __init__(self, data: ChoiceData) -> None:
        self._data, self.places = data, np.arange(data.n)
        self.kind, self.by_household, self.warnings = "sandwich", False, tuple[str, ...]()
        if data.households is not None and np.ptp(data.households):
            self.kind, self.by_household = "clustered by household", True
            self.places = data.household_index()[0]
            if (count := self.places.max() + 1) < _ENOUGH:
                self.warnings = (
                    f"There are only {count} households, and clustered errors need about {_ENOUGH}. They may "
                    "be too small, so read the intervals as a least width.",
                )
        elif data.households is not None:
            self.warnings = ("There is only one household, so the errors take its choices as independent.",)
        self.order = np.argsort(self.places, kind="stable")
        self._ids = self.places[self.order]

    def apart(self, terms: np.ndarray, first: int) -> np.ndarray:
        """Rows' `terms`, from `first` in `order`, scaled to have the squares of independent units.

        Without households, a row with a count is so many units, each with an equal part of its term.
        """
        if self.by_household or self._data.counts is None:
            return terms
        return terms / np.sqrt(self._data.counts[first : first + terms.shape[1]])

    def times_drawn(self, rng: np.random.Generator) -> np.ndarray:
        """How often a resample has each cluster; or each of a row's choices, on average."""
        if self.by_household or (counts := self._data.counts) is None:
            count = self._ids[-1] + 1
            return np.bincount(rng.integers(count, size=count), minlength=count)
        return rng.multinomial(counts.sum(), counts / counts.sum()) / counts

    def products(self, parts: Iterable[np.ndarray]) -> np.ndarray:
        """Σ g g' over the clusters' sums g. The `parts`, of shape (K, rows), have every row in `order`."""
        done, whole, unfinished = 0, np.zeros(()), np.zeros(())
        for part in parts:
            ids, part = self._ids[done : done + part.shape[1]], self.apart(part, done)
            done += len(ids)
            starts = np.flatnonzero(np.append(True, ids[1:] != ids[:-1]))
            sums = np.add.reduceat(part, starts, axis=1, dtype=np.float64)
            sums[:, 0] += unfinished
            goes_on = done < len(self._ids) and self._ids[done] == ids[-1]
            sums, unfinished = (sums[:, :-1], sums[:, -1]) if goes_on else (sums, np.zeros(()))
            whole = whole + sums @ sums.T
        return whole

    def allowance(self, design_effect: float, random: Sequence[int] = ()) -> Allowance:
        """After Bell and McCaffrey (2002), for a mean of the rows that bear on each coefficient.

        The sandwich was `design_effect` times the model's variance. That tells how alike the choices of one
        household are, as in Imbens and Kolesár (2016). Where coefficients are `random`, a household says
        little more of them for choosing often, so it counts once.
        """
        weights, counts = self._data.relative_weights, 1 if self._data.counts is None else self._data.counts
        if self._data.counts is not None and not self.by_household:
            degrees = math.ceil(worth(self._data)) - 1
            return Allowance(max(degrees, 1) if degrees < _MOST_DEGREES else None, np.ones(self._data.p), 1.0)
        likeness = 0.0 if random else self._likeness(weights, weights**2 / counts, design_effect)
        each_once = weights / np.bincount(self.places)[self.places]

        def allow(weights: np.ndarray) -> tuple[float, float]:
            sums, squares = np.bincount(self.places, weights), np.bincount(self.places, weights**2 / counts)
            return _shortfall(sums, likeness * sums**2 + (1 - likeness) * squares)

        whole = allow(each_once if len(random) == self._data.p else weights)
        degrees = math.ceil(round(whole[1], 6))

        def factor(shortfall: float, own_degrees: float) -> float:
            found = shortfall**0.5 * stdtrit(own_degrees, 0.975) / stdtrit(degrees, 0.975)
            return float(found) if found >= _LEAST_WIDENING else 1.0

        on_coef = np.full(self._data.p, factor(*whole))
        for k, bears in partly_informed(self._data):
            on_coef[k] = max(on_coef[k], factor(*allow((each_once if k in random else weights) * bears)))
        students = self.by_household or degrees < _MOST_DEGREES
        return Allowance(degrees if students else None, on_coef, factor(*whole))

    def resampling_warnings(self) -> tuple[str, ...]:
        """A bootstrap has no allowance for clusters that are few, or of which a few hold most rows."""
        if self.warnings or (degrees := self.allowance(1.0).degrees or _MOST_DEGREES) >= FEWEST_TO_RESAMPLE:
            return self.warnings
        return (
            f"A few households or weights dominate these data, which count as about {degrees + 1} equal "
            "ones. The bootstrap's intervals are then too narrow. Leave out `bootstrap`.",
        )

    def _likeness(self, weights: np.ndarray, squares: np.ndarray, design_effect: float) -> float:
        """The correlation within a household at which the sandwich is expected to be as large as it was."""
        sums, squares = np.bincount(self.places, weights), np.bincount(self.places, squares)
        apart, alike = (_expected(sums / sums.sum(), terms) / sums.sum() for terms in (squares, sums**2))
        return float(np.clip((design_effect - apart) / max(alike - apart, 1e-12), 0, 1))


def design_effect(covariance: np.ndarray, spread: np.ndarray, information: np.ndarray) -> float:
    """The moments' variance `spread` over the model's own, on average over the directions of `covariance`."""
    return float(np.vdot(covariance, spread) / max(np.vdot(covariance, information), 1e-300))


def _expected(shares: np.ndarray, variances: np.ndarray) -> float:
    """The sum of the clusters' squared residuals, once the fit has taken `shares` of the total from each."""
    return float(variances @ (1 - 2 * shares) + variances.sum() * (shares @ shares))


def _shortfall(sizes: np.ndarray, variances: np.ndarray) -> tuple[float, float]:
    """The true variance over the sandwich's mean, beyond that of equal clusters; and its degrees of freedom.

    They are Satterthwaite's, for the residuals' covariance diag(v) - h a' - a h', with a = v - h Σv / 2.
    """
    shares, count = sizes / sizes.sum(), max(int(np.count_nonzero(sizes)), 2)
    apart, mean = variances - shares * variances.sum() / 2, _expected(shares, variances)
    square = variances @ variances - 4 * (variances * shares) @ apart
    square += 2 * (shares @ apart) ** 2 + 2 * (shares @ shares) * (apart @ apart)
    if mean <= 1e-6 * variances.sum():  # one cluster has it all, and leaves no residual
        return 1.0, 1.0
    return variances.sum() / mean * (count - 1) / count, float(np.clip(mean**2 / square, 1, count - 1))
