"""Estimates and their uncertainty, made to treat unlabelled alternatives alike, and to serve any number."""

from dataclasses import replace

import numpy as np

from estimators.inference.uncertainty import Uncertainty, carried
from estimators.models.model import Model

Estimate = tuple[Model, Uncertainty | None]


def averaged_estimate(model: Model, uncertainty: Uncertainty | None, outside: bool) -> Estimate:
    """An estimator's own covariance may tell the positions apart."""

    def values(varied: Model) -> np.ndarray:
        return np.append((alike := varied.treating_alike(outside)).to_vector(), alike.coordinates())

    if (averaged := model.treating_alike(outside)) is model or uncertainty is None:
        return averaged, uncertainty
    both, size = carried(uncertainty, model, values), len(model.to_vector())
    ends = {name: getattr(both, name)[:size] for name in ("std_error", "lower", "upper")}
    return averaged, replace(both, spread=both.spread[:, size:], compact=True, **ends)


def resized_estimate(model: Model, uncertainty: Uncertainty | None, d: int) -> Estimate:
    if (resized := model.for_alternatives(d)) is model or uncertainty is None or uncertainty.compact:
        return resized, uncertainty
    return resized, carried(uncertainty, model, lambda varied: varied.for_alternatives(d).to_vector())
