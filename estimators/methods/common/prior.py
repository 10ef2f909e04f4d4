"""The prior of the exact samplers, on coefficients and a covariance of any scale."""

from typing import NamedTuple

import numpy as np

from datagen.parameters import independent_cov
from estimators.kernels.blocks import Design
from estimators.model.design import COEF_PRIOR_VARIANCE


class Prior(NamedTuple):
    """coef ~ N(0, coef_precision⁻¹) and, independently, cov ~ inverse Wishart(dof, scale)."""

    coef_precision: np.ndarray
    dof: float
    scale: np.ndarray


def default_prior(design: Design) -> Prior:
    """Weak, and the same whatever the base alternative or the covariates' units.

    The coefficients' prior has a hundredth of the information in one observed utility vector.
    """
    d = design.roles.shape[1]
    return Prior(design.information / COEF_PRIOR_VARIANCE, d + 2.0, (d + 2.0) * independent_cov(d))
