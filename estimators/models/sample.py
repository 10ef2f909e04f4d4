"""The cases over which probabilities are averaged."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from datagen import ChoiceData
from estimators.layout.points import normal_points, sobol_shifts
from estimators.models.household_posteriors import history_places


class Moves(NamedTuple):
    """Changes to one alternative's mean utility each."""

    alternatives: np.ndarray  # (moves,)
    sizes: np.ndarray  # (moves, n)


class Sample:
    """It has the same random `points` for every model, so that their differences are smooth.

    With a `history`, each household's tastes are drawn given its choices there: afresh for each case, or with
    a `seed` once for all of its cases.
    """

    def __init__(
        self, data: ChoiceData, points: int, history: ChoiceData | None = None, seed: int | None = None
    ) -> None:
        self.data, self.points, self.history, self.seed = data, points, history, seed
        self.available, self.weights = data.available.copy(), data.relative_weights / data.size
        self.no_moves = Moves(np.zeros(0, int), np.zeros((0, data.n)))

    @cached_property
    def shifts(self) -> np.ndarray:
        return sobol_shifts(self.data, np.random.default_rng(0))

    @cached_property
    def places(self) -> np.ndarray:
        """Of each case's household in the history, or -1."""
        return history_places(self.data, self.history)

    def taste_noise(self, size: int) -> np.ndarray:
        """Standard normal, of shape (n, `size`)."""
        if self.seed is None:
            return normal_points(size, self.data.n)
        places, ids = self.data.household_index()
        return np.random.default_rng(self.seed).normal(size=(len(ids), size))[places]
