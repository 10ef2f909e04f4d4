"""Multinomial probit estimators behind one interface, and the model's choice probabilities."""

from estimators.fits.comparison import compare
from estimators.fits.fit import Fit, FitWarning
from estimators.inference.monitor import Monitor
from estimators.inference.uncertainty import Uncertainty
from estimators.interface.contract import SkipError
from estimators.interface.estimator import Estimator
from estimators.interface.registry import available, create
from estimators.models.model import Model
from estimators.models.probabilities import choice_probabilities

__all__ = [
    "Estimator",
    "Fit",
    "FitWarning",
    "Model",
    "Monitor",
    "SkipError",
    "Uncertainty",
    "available",
    "choice_probabilities",
    "compare",
    "create",
]
