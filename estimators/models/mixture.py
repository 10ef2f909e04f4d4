"""A choice that is made by one of several models, at random."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp

from datagen import ChoiceData
from estimators.models.model import DEFAULT_POINTS, Model


@dataclass(frozen=True, eq=False)
class Mixture(Model):
    weights: np.ndarray
    parts: Sequence[Model]

    def log_probabilities(self, data: ChoiceData) -> np.ndarray:
        return self.log_chances(data)

    def log_chances(
        self, data: ChoiceData, history: ChoiceData | None = None, points: int = DEFAULT_POINTS
    ) -> np.ndarray:
        logs = np.array([part.log_chances(data, None, points) for part in self.parts])
        return logsumexp(logs + np.log(self.weights)[:, None, None], axis=0)

    def price_response(self, data: ChoiceData, prices: Mapping[int, int], points: int) -> np.ndarray:
        responses = [part.price_response(data, prices, points) for part in self.parts]
        return np.average(responses, axis=0, weights=self.weights)
