"""The cases over which probabilities are averaged."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from datagen import ChoiceData
from estimators.layout.points import sobol_shifts


class Moves(NamedTuple):
    """Changes to one alternative's mean utility each."""

    alternatives: np.ndarray  # (moves,)
    sizes: np.ndarray  # (moves, n)


class Sample:
    """It has the same random `points` for every model, so that their differences are smooth."""

    def __init__(self, data: ChoiceData, points: int) -> None:
        self.data, self.points = data, points
        self.available, self.weights = data.available.copy(), data.relative_weights / data.size
        self.no_moves = Moves(np.zeros(0, int), np.zeros((0, data.n)))

    @cached_property
    def shifts(self) -> np.ndarray:
        return sobol_shifts(self.data, np.random.default_rng(0))
