"""Where the data cannot carry the random coefficients that were asked for."""

import numpy as np

from datagen import ChoiceData
from datagen.checks import listing

_HOUSEHOLDS_A_PARAMETER, _LEAST_HOUSEHOLDS = 5, 30
_LEAST_ERRORS = 2.0


def taste_warnings(
    data: ChoiceData, random: tuple[int, ...], free: int, errors: np.ndarray
) -> tuple[str, ...]:
    """The taste covariance has `free` parameters. Its variances lie `errors` standard errors above zero.

    Of such an error, √(2/households) times the variance would be gone if the variance were zero.
    """
    names, lengths = np.array(data.coef_names)[list(random)], np.bincount(data.household_index()[0])
    warnings = []
    if len(idle := names[errors < 1 / (1 / _LEAST_ERRORS + np.sqrt(2 / len(lengths)))].tolist()):
        rest = [name for name in names.tolist() if name not in idle]
        simpler = f"random={rest!r}" if rest else "the pooled one, without `random`"
        warnings.append(
            f"The taste variance of {listing(idle)} cannot be told from zero. The simpler model is {simpler}."
        )
    if len(lengths) < (needed := _needed(free)):
        diagonal_suffices = len(lengths) >= _needed(len(random))
        simpler = 'tastes="diagonal"' if diagonal_suffices else "fewer in `random`, or none"
        warnings.append(
            f"There are too few households for these tastes: {len(lengths)}, where their {free} variances "
            f"and covariances need about {needed}. The simpler model has {simpler}."
        )
    if lengths.max() == 1:
        warnings.append(
            "No household chose twice, so tastes are hard to tell from noise, and random intercepts cannot "
            "be. The simpler model is the pooled one, without `random`."
        )
    return tuple(warnings)


def _needed(free: int) -> int:
    return max(_LEAST_HOUSEHOLDS, _HOUSEHOLDS_A_PARAMETER * free)
