"""The values that a figure can take. An interval that is cut to them holds the truth as often as before."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from datagen import Parameters
from datagen.parameters import triangle
from estimators.fits.uncertainty import Uncertainty


class Range(NamedTuple):
    least: float | np.ndarray
    most: float | np.ndarray

    def cut(self, uncertainty: Uncertainty) -> Uncertainty:
        lower, upper = np.clip([uncertainty.lower, uncertainty.upper], self.least, self.most)
        return replace(uncertainty, lower=lower, upper=upper)


ANY, POSITIVE = Range(-np.inf, np.inf), Range(0.0, np.inf)
FRACTION, SIGNED_FRACTION = Range(0.0, 1.0), Range(-1.0, 1.0)


def joined(*runs: tuple[Range, int]) -> Range:
    """For a vector, from the range and the length of each of its runs."""
    return Range(*np.hstack([[np.broadcast_to(end, size) for end in own] for own, size in runs]))


def covariance_run(size: int, trace: float = np.inf) -> tuple[Range, int]:
    """Of a covariance's lower triangle. No covariance is larger than the mean of its two variances."""
    variances = triangle(np.eye(size, dtype=bool))
    own = Range(np.where(variances, 0.0, -trace / 2), np.where(variances, trace, trace / 2))
    return own, len(variances)


def cov_run(parameters: Parameters, fixed_trace: bool) -> tuple[Range, int]:
    """Among unlabelled alternatives, an entry is 1, or the outside option's share of that."""
    own, count = covariance_run(size := len(parameters.cov), size if fixed_trace else np.inf)
    return FRACTION if parameters.structure and parameters.structure.outside else own, count


def parameter_range(parameters: Parameters) -> Range:
    """In the order of `Parameters.to_vector`, at trace(cov) = J."""
    return joined(
        (ANY, len(parameters.coef)),
        cov_run(parameters, True),
        covariance_run(len(parameters.random)),
        (ANY, int(parameters.shares is not None)),
    )
