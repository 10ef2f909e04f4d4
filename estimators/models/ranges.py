"""The values that a figure can take. An interval that is cut to them holds the truth as often as before."""

from typing import NamedTuple

import numpy as np

from datagen.parameters import triangle


class Range(NamedTuple):
    least: float | np.ndarray
    most: float | np.ndarray


ANY, POSITIVE = Range(-np.inf, np.inf), Range(0.0, np.inf)
FRACTION, SIGNED_FRACTION = Range(0.0, 1.0), Range(-1.0, 1.0)


def joined(*runs: tuple[Range, int]) -> Range:
    """For a vector, from the range and the length of each of its runs."""
    return Range(*np.hstack([[np.broadcast_to(end, size) for end in possible] for possible, size in runs]))


def covariance_run(size: int, trace: float = np.inf) -> tuple[Range, int]:
    """Of a covariance's lower triangle. No covariance is larger than the mean of its two variances."""
    variances = triangle(np.eye(size, dtype=bool))
    possible = Range(np.where(variances, 0.0, -trace / 2), np.where(variances, trace, trace / 2))
    return possible, len(variances)
