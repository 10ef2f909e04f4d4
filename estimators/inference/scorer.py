"""What the solver needs of a method that scores the choices."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from datagen import Parameters
from estimators.inference.geometry import Chart

OutOfTime = Callable[[], bool]


class Moments(NamedTuple):
    """Weighted sums over the units, for a `Chart`'s θ."""

    gradient: np.ndarray  # (K,)
    information: np.ndarray  # (K, K): of the scores' products
    noise: np.ndarray | None = None  # the same with the weights squared, if there are weights


class Scorer(Protocol):
    """A pass reads `units_read` of the data's independent `units`, with so many `draws` for each."""

    draws: int
    units: int
    units_read: int

    def chart(self, parameters: Parameters) -> Chart: ...

    def gradient(self, parameters: Parameters, out_of_time: OutOfTime = ...) -> np.ndarray: ...

    def moments(self, parameters: Parameters, out_of_time: OutOfTime = ...) -> Moments: ...
