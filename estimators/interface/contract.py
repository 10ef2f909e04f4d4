"""What `Estimator.estimate` may be given, and what it may return or raise."""

from typing import Any

import numpy as np

from datagen import ChoiceData, InputError
from estimators.fits.fit import Fit
from estimators.inference.monitor import Monitor
from estimators.inference.uncertainty import Uncertainty
from estimators.layout.counts import worth


class SkipError(InputError):
    """Raise it, with the reason, on a problem that the method is not meant for. It is no failure."""


def require_handled(handles: tuple[str, ...], data: ChoiceData) -> None:
    if data.weights is not None and "weights" not in handles and np.ptp(data.weights) > 0:
        raise SkipError(
            "The data have sampling weights, which this estimator cannot use. Use msm or logit, or read the "
            "data without `weights`."
        )
    if data.counts is not None and "counts" not in handles and data.counts.max() > 1:
        raise SkipError(
            "The data are counts of choices, which this estimator cannot use. Use msm, msl or logit, or give "
            "a row for each choice."
        )
    if data.ranked and "rankings" not in handles:
        raise SkipError(
            "The data are rankings, and this estimator takes only single choices. Use msm, msl, gibbs or "
            "logit; or to fit just the first choices, give them as `choice`."
        )


def require_spread_weights(data: ChoiceData) -> None:
    """Where a few rows have nearly all the weight, the model fits them exactly, and no error can be told."""
    if (equals := worth(data)) < min(data.p + data.d, data.size / 10):
        weights = data.relative_weights
        row = int(weights.argmax())
        name = f"row {row}" if data.cases is None else f"case {data.cases[row]}"
        raise InputError(
            f"The weights are so unequal that the {data.size:,} choices count as {equals:.1f}, too few for "
            f"this model: {name} alone has {weights[row] / data.size:.1%} of the weight. Correct or cap the "
            "largest weights, or read the data without `weights`."
        )


def independence_warnings(handles: tuple[str, ...], data: ChoiceData) -> tuple[str, ...]:
    if data.households is None or "panels" in handles or len(np.unique(data.households)) == data.n:
        return ()
    return (
        "The intervals take a household's choices as independent, so they are likely to be too narrow. Use "
        "msm, whose errors are clustered, or `bootstrap`.",
    )


def require_well_formed(fit: Any, monitor: Monitor, data: ChoiceData) -> None:
    if not isinstance(fit, Fit):
        raise InputError(f"estimate returned {type(fit).__name__}. Return Fit(Parameters(coef, cov)).")
    fit.model.require_shapes(data.p, data.d, "The estimate")
    for checkpoint in monitor.checkpoints:
        checkpoint.model.require_shapes(data.p, data.d, "An estimate given to monitor.report")
    size, uncertainty = len(fit.model.to_vector()), fit.uncertainty
    if uncertainty is not None and not (
        isinstance(uncertainty, Uncertainty)
        and {np.shape(v) for v in (uncertainty.std_error, uncertainty.lower, uncertainty.upper)} == {(size,)}
    ):
        raise InputError(
            f"uncertainty must be an Uncertainty of {size} parameters, in the order of "
            "Parameters.to_vector. Make it with Uncertainty.from_draws or from_root."
        )
