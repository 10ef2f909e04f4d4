"""Multinomial probit estimators behind one interface, and the model's choice probabilities."""

from estimators.base import Estimator
from estimators.contract import SkipError
from estimators.fit import Fit, FitWarning
from estimators.monitor import Monitor
from estimators.probabilities import choice_probabilities
from estimators.registry import available, create
from estimators.uncertainty import Uncertainty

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
