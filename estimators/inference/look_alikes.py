"""Pairs of alternatives that nothing but a constant tells apart.

The choices then hardly reveal the SD of the difference between their errors. Near twins fit about as well as
independent ones do, with other intercepts, and a penalty or a prior picks the estimate.
"""

import numpy as np

from datagen import ChoiceData, Parameters
from estimators.inference.geometry import Chart
from estimators.layout.error_forms import gap_variances

_ALIKE = 0.002  # the variance of the gap in mean utility, over that of the gap in the errors
_ROWS = 2000
_KNOWN = 0.2  # an SD of the gap's log variance below which the data do reveal it
_TO_TWINS = 1.1  # one at which the interval of the gap's SD reaches zero


def look_alikes(data: ChoiceData, parameters: Parameters) -> list[tuple[int, int]]:
    """Each alternative that has one among those before it, with the first of them.

    Rankings have none, since twins would show by always lying together.
    """
    if data.d == 2 or data.ranked:
        return []
    part = data.take(slice(None, None, 1 + data.n // _ROWS))
    offered, means = part.available.astype(float), part.mean_utilities(parameters.coef)
    means = (means - means[np.arange(part.n), part.choices, None]) * offered
    counts, sums, squares = offered.T @ offered, means.T @ offered, np.square(means).T @ offered
    pairs = np.maximum(counts, 1)
    spread = (squares + squares.T - 2 * means.T @ means) / pairs - np.square((sums - sums.T) / pairs)
    alike = np.tril((spread < _ALIKE * gap_variances(parameters.cov)) & (counts > 10), -1)
    return [(int(alike[j].argmax()), int(j)) for j in np.flatnonzero(alike.any(axis=1))]


def toward_twins(
    data: ChoiceData, chart: Chart, covariance: np.ndarray
) -> tuple[np.ndarray, tuple[str, ...]]:
    """What to add to θ's `covariance`, so that the intervals reach to twins; and a warning. Of a full cov."""
    cov, added, names = chart.parameters.cov, np.zeros_like(covariance), []
    for j, k in look_alikes(data, chart.parameters):
        gap = (np.eye(data.d)[j] - np.eye(data.d)[k])[1:]
        on_cov = np.outer(gap, gap) / (gap @ cov @ gap) - np.eye(len(cov)) / np.trace(cov)
        along = covariance @ (slope := chart.gradient(np.zeros(chart.p), on_cov))
        if (variance := slope @ along) > _KNOWN**2:
            added += max(_TO_TWINS**2 - variance, 0) * np.outer(along, along) / variance**2
            names.append(f"{data.alternatives[j]!r} from {data.alternatives[k]!r}")
    warning = (
        f"The covariance is poorly identified: only a constant tells {', or '.join(names[:3])}. They may "
        "be near twins or unrelated, and the intervals of their intercepts and covariances allow for both. "
        "Add an attribute in which they differ, or merge them."
    )
    return added, (warning,) * bool(names)
