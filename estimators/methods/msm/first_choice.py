"""A fit whose last coefficient is that of the first choice, as one that keeps it among its tastes."""

from dataclasses import replace

import numpy as np

from estimators.fits.fit import Fit
from estimators.inference.monitor import Monitor
from estimators.models.probit import Probit


def folded(fit: Fit, monitor: Monitor) -> Fit:
    """The checkpoints follow. In every vector, that coefficient moves to the end."""
    last = len(fit.parameters.coef) - 1

    def moved(values: np.ndarray) -> np.ndarray:
        return np.concatenate([np.delete(values, last, axis=-1), values[..., last, None]], axis=-1)

    for place, point in enumerate(monitor.checkpoints):
        if (estimate := point.model.coef_and_cov()).tastes.first_choice is None:
            monitor.checkpoints[place] = replace(point, model=Probit.of(estimate.folded()))
    errors, parts = fit.uncertainty, ("std_error", "lower", "upper", "spread")
    errors = errors and replace(errors, **{part: moved(getattr(errors, part)) for part in parts})  # type: ignore[arg-type]
    return replace(fit, model=Probit.of(fit.parameters.folded()), uncertainty=errors)
