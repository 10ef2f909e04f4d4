"""The choice probabilities of any model, or of a probit's parameters."""

import numpy as np

from datagen import ChoiceData, Parameters
from estimators.models.model import DEFAULT_POINTS, Model
from estimators.models.probit import as_model


def choice_probabilities(
    parameters: Parameters | Model,
    data: ChoiceData,
    *,
    history: ChoiceData | None = None,
    log: bool = False,
    points: int = DEFAULT_POINTS,
) -> np.ndarray:
    """The probability of each alternative, of shape (n, d). Rows sum to 1; an unavailable one has 0.

    With `log`, their logarithms, which stay finite and accurate where a probability underflows. `points` is
    the number of simulation points, rounded up to a power of two from 64 to 2**23. Where households differ,
    one that is in `history` is predicted given its choices there, and any other as a new household.
    """
    logs = as_model(parameters).log_chances(data, history, points)
    return logs if log else np.exp(logs, out=logs)


def log_likelihoods(
    model: Parameters | Model,
    data: ChoiceData,
    points: int = DEFAULT_POINTS,
    history: ChoiceData | None = None,
) -> np.ndarray:
    """The log probability of each row's own choice or order, of shape (n,)."""
    return as_model(model).log_likelihoods(data, history, points)
