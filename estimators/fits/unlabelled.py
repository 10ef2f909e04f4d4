"""Estimates and their uncertainty, made to treat unlabelled alternatives alike, and to serve any number."""

from dataclasses import replace

import numpy as np

from datagen import Parameters
from datagen.parameters import triangle
from estimators.fits.uncertainty import Uncertainty, carried
from estimators.model.unlabelled import averaged, resized

Estimate = tuple[Parameters, Uncertainty | None]


def averaged_estimate(parameters: Parameters, uncertainty: Uncertainty | None, outside: bool) -> Estimate:
    """For an estimator whose own covariance tells the positions apart."""

    def values(own: Parameters) -> np.ndarray:
        return np.append((own := averaged(own, outside)).to_vector(), own.coordinates())

    if uncertainty is not None:
        both, size = carried(uncertainty, parameters, values), len(parameters.to_vector())
        ends = {name: getattr(both, name)[:size] for name in ("std_error", "lower", "upper")}
        uncertainty = replace(both, spread=both.spread[:, size:], compact=True, **ends)
    return averaged(parameters, outside), uncertainty


def resized_estimate(parameters: Parameters, uncertainty: Uncertainty | None, d: int) -> Estimate:
    """Only the uncertainty's `spread` is for `d` alternatives, which is all that a derived figure reads."""
    if (own := resized(parameters, d)) is parameters or uncertainty is None or uncertainty.compact:
        return own, uncertainty
    p, entries = len(own.coef), len(triangle(parameters.cov))
    coef, cov, rest = np.split(uncertainty.spread, [p, p + entries], axis=1)
    fixed = np.outer(cov[:, 0], triangle(own.cov) / own.cov[0, 0])  # a logit's
    return own, replace(uncertainty, spread=np.hstack([coef, fixed, rest]))
