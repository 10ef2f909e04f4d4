"""What `Estimator.estimate` may be given, and what it may return or raise."""

from typing import Any

import numpy as np

from datagen import ChoiceData, Parameters
from estimators.fits.fit import Fit
from estimators.fits.uncertainty import Uncertainty
from estimators.interface.monitor import Monitor
from estimators.model.counts import worth


class SkipError(ValueError):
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


def require_spread_weights(data: ChoiceData) -> None:
    """Where a few rows have nearly all the weight, the model fits them exactly, and no error can be told."""
    if (equals := worth(data)) < min(data.p + data.d, data.size / 10):
        weights = data.relative_weights
        row = int(weights.argmax())
        name = f"row {row}" if data.cases is None else f"case {data.cases[row]}"
        raise ValueError(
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
        raise ValueError(f"estimate returned {type(fit).__name__}. Return Fit(Parameters(coef, cov)).")
    _require_shapes("The estimate", fit.parameters, data)
    for checkpoint in monitor.checkpoints:
        _require_shapes("An estimate given to monitor.report", checkpoint.parameters, data)
    size, uncertainty = len(fit.parameters.to_vector()), fit.uncertainty
    if uncertainty is not None and not (
        isinstance(uncertainty, Uncertainty)
        and {np.shape(v) for v in (uncertainty.std_error, uncertainty.lower, uncertainty.upper)} == {(size,)}
    ):
        raise ValueError(
            f"uncertainty must be an Uncertainty of {size} parameters, in the order of "
            "Parameters.to_vector. Make it with Uncertainty.from_draws or from_root."
        )


def _require_shapes(what: str, parameters: Any, data: ChoiceData) -> None:
    if not isinstance(parameters, Parameters):
        raise ValueError(f"{what} is a {type(parameters).__name__}. Wrap it as Parameters(coef, cov).")
    if parameters.coef.shape != (data.p,):
        raise ValueError(
            f"{what} has {len(parameters.coef)} coefficients, but the data have {data.p}. "
            "Give one for each of data.coef_names."
        )
    if (size := len(parameters.cov)) != data.d - 1:
        raise ValueError(
            f"{what} has a {size} by {size} cov, but {data.d} alternatives need {data.d - 1} by "
            f"{data.d - 1}. Give the covariance of the utilities' differences from alternative 0."
        )
