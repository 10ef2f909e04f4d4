"""The optimiser's path, whose second half is averaged into the estimate."""

from collections.abc import Callable

import numpy as np

_MOST_DRIFT, _MOST_GAP = 1.0, 0.5


class Path:
    """Snapshots, as `Parameters.to_vector`, of q's centre and of a draw from q.

    They are averaged as covariances and not as angles, because rotating the factors changes the angles alone.
    """

    def __init__(self) -> None:
        self._centres: list[np.ndarray] = []
        self._draws: list[np.ndarray] = []

    def add(self, centre: np.ndarray, draw: np.ndarray) -> None:
        self._centres.append(centre)
        self._draws.append(draw)

    def mean(self) -> np.ndarray:
        return _second_half(self._draws).mean(axis=0)

    def draws(self) -> np.ndarray:
        """Draws from q about the averaged centre, without the optimiser's own jitter."""
        centres = _second_half(self._centres)
        return _second_half(self._draws) - centres + centres.mean(axis=0)

    def has_settled(self) -> bool:
        """Drift alone would pass a path that wanders widely, since that swells the jitter too."""
        return self.drift() <= _MOST_DRIFT and self.gap() <= _MOST_GAP

    def verdict(self) -> str:
        figures = f"drift {self.drift():.2f}, gap {self.gap():.2f}"
        if self.has_settled():
            return f"had settled: {figures}"
        return f"had not settled (that needs drift <= {_MOST_DRIFT:g} and gap <= {_MOST_GAP:g}): {figures}"

    def drift(self) -> float:
        """How far the centre moved from the third quarter to the last, over its jitter within a quarter.

        ADADELTA's steps do not shrink, so the centre never stands still. A steady trend gives √12, a random
        walk 2, and a path that has settled goes to 0. Each parameter counts equally, whatever its units.
        """
        centres = _second_half(self._centres)
        if len(centres) < 4:
            return np.inf
        third, last = np.array_split(centres[:, _moves(centres)], 2)
        jitter = (third.var(axis=0) + last.var(axis=0)) / 2
        return float(np.sqrt(np.mean((last.mean(axis=0) - third.mean(axis=0)) ** 2 / jitter)))

    def gap(self) -> float:
        """The same move in q's own SDs. The optimiser's noise in the estimate is about half of it."""
        return self._in_own_sds(lambda centres: np.subtract(*_means_of_halves(centres)) ** 2)

    def wander(self) -> float:
        """The centre's spread over the second half, in q's own SDs. It is large if the steps are."""
        return self._in_own_sds(lambda centres: centres.var(axis=0))

    def _in_own_sds(self, square: Callable[[np.ndarray], np.ndarray]) -> float:
        centres = _second_half(self._centres)
        if len(centres) < 4:
            return np.inf
        free = _moves(centres)
        variances = (_second_half(self._draws) - centres)[:, free].var(axis=0)
        return float(np.sqrt(np.mean(square(centres[:, free]) / variances)))


def _means_of_halves(centres: np.ndarray) -> list[np.ndarray]:
    return [half.mean(axis=0) for half in np.array_split(centres, 2)]


def _moves(centres: np.ndarray) -> np.ndarray:
    """With two alternatives the trace rule fixes the only variance."""
    return centres.std(axis=0) > 1e-12 * np.abs(centres[-1])


def _second_half(vectors: list[np.ndarray]) -> np.ndarray:
    return np.array(vectors[len(vectors) // 2 :])
