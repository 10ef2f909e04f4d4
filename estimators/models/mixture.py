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

    def log_likelihoods(
        self, data: ChoiceData, history: ChoiceData | None = None, points: int = DEFAULT_POINTS
    ) -> np.ndarray:
        logs = np.array([part.log_likelihoods(data, None, points) for part in self.parts])
        return logsumexp(logs + np.log(self.weights)[:, None], axis=0)

    def top_chances(self, data: ChoiceData, top: int, history: ChoiceData | None = None) -> np.ndarray:
        return np.average([part.top_chances(data, top) for part in self.parts], axis=0, weights=self.weights)

    def named_parameters(self) -> Mapping[str, float]:
        return {f"size.{k}": size for k, size in enumerate(self.weights, 1)}

    def free_parameters(self, data: ChoiceData) -> float:
        return len(self.parts) - 1 + sum(part.free_parameters(data) for part in self.parts)

    @property
    def title(self) -> str:
        return f"A mixture of {len(self.parts)}: {self.parts[0].title}"

    def price_response(self, data: ChoiceData, prices: Mapping[int, int], points: int) -> np.ndarray:
        responses = [part.price_response(data, prices, points) for part in self.parts]
        return np.average(responses, axis=0, weights=self.weights)
