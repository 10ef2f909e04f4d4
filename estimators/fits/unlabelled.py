"""Estimates and their uncertainty, made to treat unlabelled alternatives alike, and to serve any number."""

from dataclasses import replace

import numpy as np

from estimators.inference.uncertainty import Estimate, Uncertainty, carried
from estimators.models.model import Model


def averaged_estimate(model: Model, uncertainty: Uncertainty | None, outside: bool) -> Estimate:
    """An estimator's own covariance may tell the positions apart."""

    def values(varied: Model) -> np.ndarray:
        return np.append((alike := varied.treating_alike(outside)).to_vector(), alike.coordinates())

    if (averaged := model.treating_alike(outside)) is model or uncertainty is None:
        return Estimate(averaged, uncertainty)
    both, size = carried(uncertainty, model, values), len(model.to_vector())
    ends = {name: getattr(both, name)[:size] for name in ("std_error", "lower", "upper")}
    return Estimate(averaged, replace(both, spread=both.spread[:, size:], compact=True, **ends))


def resized_estimate(model: Model, uncertainty: Uncertainty | None, d: int) -> Estimate:
    resized = model.for_alternatives(d)
    if resized is not model and uncertainty is not None and not uncertainty.compact:
        uncertainty = carried(uncertainty, model, lambda varied: varied.for_alternatives(d).to_vector())
    return Estimate(resized, uncertainty)
