"""Multinomial probit estimators behind one interface, and the model's choice probabilities."""

from estimators.fits.fit import Fit, FitWarning
from estimators.fits.uncertainty import Uncertainty
from estimators.interface.contract import SkipError
from estimators.interface.estimator import Estimator
from estimators.interface.monitor import Monitor
from estimators.interface.registry import available, create
from estimators.model.probabilities import choice_probabilities

__all__ = [
    "Estimator",
    "Fit",
    "FitWarning",
    "Monitor",
    "SkipError",
    "Uncertainty",
    "available",
    "choice_probabilities",
    "create",
]
