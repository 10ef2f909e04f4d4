"""The prior of the exact samplers, on coefficients and a covariance of any scale."""

from typing import NamedTuple

import numpy as np

from datagen import ChoiceData
from datagen.parameters import LOGIT_VARIANCE, independent_cov
from estimators.inference.logit_maximum import LogitLikelihood
from estimators.kernels.lanes.blocks import Design
from estimators.layout.design import COEF_PRIOR_VARIANCE

_PILOT_ROWS, _SURE = 20_000, 2.0


class Prior(NamedTuple):
    """coef ~ N(0, coef_precision⁻¹) and, independently, cov ~ inverse Wishart(dof, scale)."""

    coef_precision: np.ndarray
    dof: float
    scale: np.ndarray


def default_prior(design: Design, data: ChoiceData) -> Prior:
    """Weak, and the same whatever the base alternative or the covariates' units."""
    d = design.roles.shape[1]
    return Prior(design.information / coef_variance(design, data), d + 2.0, (d + 2.0) * independent_cov(d))


def coef_variance(design: Design, data: ChoiceData) -> float:
    """Of the whitened coefficients: a hundredth of the information in one observed utility vector.

    Predictors can be so strong that this would pull them in. It is then widened until those that a logit
    finds beyond doubt lie within half an SD of zero.
    """
    try:
        logit = LogitLikelihood(data.take(slice(None, None, 1 + data.n // _PILOT_ROWS))).maximise()
    except ValueError:  # these rows lack a rare covariate
        logit = LogitLikelihood(data).maximise()
    sure = np.where(np.abs(logit.coef) > _SURE * logit.errors, logit.coef, 0)
    return max(COEF_PRIOR_VARIANCE, 4 * float(sure @ design.information @ sure) / LOGIT_VARIANCE)
