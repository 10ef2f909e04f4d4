"""Households' whole slopes: each coefficient, plus what its interactions add for the household."""

from dataclasses import dataclass, replace

import numpy as np

from datagen import ChoiceData
from estimators.fits.interactions import Interactions

_LEAST_IN_A_GROUP, _MOST_HALVINGS = 5, 8


@dataclass(frozen=True, eq=False)
class Slopes:
    """For each link (k, m, c), household h's slope k gains `multipliers[c, h]` times its coefficient m."""

    names: tuple[str, ...]  # the coefficients', and then those of attributes that have none of their own
    links: np.ndarray  # (links, 3)
    multipliers: np.ndarray  # (distinct multipliers, households), such as their mean incomes
    weights: np.ndarray  # (households,)

    def __post_init__(self) -> None:
        object.__setattr__(self, "links", np.asarray(self.links, int).reshape(-1, 3))

    def suit(self, coef_names: tuple[str, ...]) -> bool:
        """Whether they could be those of a fit with these coefficients."""
        sizes = len(self.names), len(coef_names), len(self.multipliers)
        return bool(
            self.names[: len(coef_names)] == coef_names
            and self.multipliers.shape[1:] == self.weights.shape == (self.weights.size,)
            and ((self.links >= 0) & (self.links < sizes)).all()
            and np.isfinite(self.multipliers).all()
            and self.weights.sum() > 0
        )

    @classmethod
    def plain(cls, names: tuple[str, ...]) -> "Slopes":
        """The coefficients themselves."""
        return cls(names, np.zeros((0, 3), int), np.zeros((0, 1)), np.ones(1))

    def at(self, coef: np.ndarray) -> np.ndarray:
        """From coefficients (p, households) to slopes. A single household meets every column of `coef`."""
        whole = np.pad(coef, ((0, len(self.names) - len(coef)), (0, 0)))
        for target, source, row in self.links:
            whole[target] += self.multipliers[row] * coef[source]
        return whole

    def averaged(self) -> "Slopes":
        """The mean household."""
        mean = np.average(self.multipliers, axis=1, weights=self.weights, keepdims=True)
        return replace(self, multipliers=mean, weights=np.ones(1))

    def sampled(self, count: int) -> "Slopes":
        """So many households, taken evenly by weight."""
        ends = np.cumsum(self.weights) / self.weights.sum()
        places = np.searchsorted(ends, (np.arange(count) + 0.5) / count)
        return replace(self, multipliers=self.multipliers[:, places], weights=np.ones(count))

    def grouped(self) -> "Slopes":
        """Groups of like households in the place of single ones, so that a saved fit gives none away."""
        groups = [np.lexsort(self.multipliers)]
        standard = self.multipliers / np.where((sd := self.multipliers.std(axis=1)) > 0, sd, 1)[:, None]
        for _ in range(_MOST_HALVINGS):
            groups = [half for rows in groups for half in _halves(standard, rows)]
        weights = np.array([self.weights[rows].sum() for rows in groups])
        means = np.array([self.multipliers[:, rows] @ self.weights[rows] for rows in groups]).T / weights
        spread = [self._spread_like(*pair, weights) for pair in zip(self.multipliers, means, strict=True)]
        return replace(self, multipliers=np.array(spread), weights=weights)

    def _spread_like(self, values: np.ndarray, means: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Groups' `means` vary too little, so each takes the mean of the `values` at its ranks."""
        order, ranks = np.argsort(values), np.argsort(means, kind="stable")
        mass = np.append(0, np.cumsum(self.weights[order]))
        sums = np.append(0, np.cumsum((self.weights * values)[order]))
        blocks = np.diff(np.interp(np.append(0, np.cumsum(weights[ranks])), mass, sums))
        return blocks[np.argsort(ranks)] / weights


def slopes_in(data: ChoiceData) -> Slopes | None:
    """Means over each household's cases, in the order of `household_index`; None if no terms interact.

    Without households, each case is one.
    """
    if data.specification is None or not (model := Interactions(data.specification)).links:
        return None
    places = np.arange(data.n) if data.households is None else data.household_index()[0]
    rows: dict[bytes, int] = {}  # a trait's multiplier is the same for every alternative, and is kept once
    links = [
        (link.target, link.source, rows.setdefault(_household_means(values, places).tobytes(), len(rows)))
        for link, values in zip(model.links, model.multipliers(data), strict=True)
    ]
    names = tuple(slope.name for slope in model.slopes)
    weights = _household_means(data.relative_weights, places)
    return Slopes(names, np.array(links), np.array([np.frombuffer(row) for row in rows]), weights)


def _household_means(values: np.ndarray, places: np.ndarray) -> np.ndarray:
    """A household with no finite value gets the mean of all cases."""
    known = np.isfinite(values)
    sums, counts = np.bincount(places, np.where(known, values, 0.0)), np.bincount(places, known)
    return np.where(counts > 0, sums / np.maximum(counts, 1), sums.sum() / max(counts.sum(), 1))


def _halves(values: np.ndarray, rows: np.ndarray) -> list[np.ndarray]:
    """Split at the median of the multiplier that varies most, if both halves are large enough."""
    if len(rows) < 2 * _LEAST_IN_A_GROUP:
        return [rows]
    widest = values[values[:, rows].std(axis=1).argmax(), rows]
    return np.array_split(rows[np.argsort(widest, kind="stable")], 2)
