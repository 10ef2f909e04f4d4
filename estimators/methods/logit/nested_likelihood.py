"""The nested logit's log-likelihood, its scores and its curvature."""

import numpy as np
from scipy import linalg

from datagen import ChoiceData
from datagen.parameters import LOGIT_VARIANCE, independent_cov
from estimators.inference.logit_maximum import LogitLikelihood
from estimators.models.nested import NestedLogit

RANGE = (0.01, 100.0)  # of a dissimilarity; past either end the likelihood is flat
_STEP = 1e-3  # of a position
_LEAST_LOG = -1e3  # for an alternative that is not on offer, whose probability is 0


class NestedLikelihood:
    """A position is the distance from the logit's maximum, in about its standard errors."""

    def __init__(self, data: ChoiceData, nests: dict[str, tuple[int, ...]]) -> None:
        logit, unit = LogitLikelihood(data).maximise(), (data.d / data.size) ** 0.5
        self._data, self._nests, self._start, self.separated = data, nests, logit.coef, logit.separated
        self.axes = linalg.block_diag(logit.root, unit * np.eye(len(nests)))  # to coef, and the logs of λ
        self.bounds = [(None, None)] * data.p + [np.log(RANGE) / unit] * len(nests)

    def model(self, position: np.ndarray) -> NestedLogit:
        moves, logs = np.split(position @ self.axes, [self._data.p])
        cov = LOGIT_VARIANCE * independent_cov(self._data.d)
        return NestedLogit(self._start + moves, cov, nests=self._nests, dissimilarities=np.exp(logs))

    def loss(self, position: np.ndarray) -> tuple[float, np.ndarray]:
        value, scores = self.scores(position)
        return -value, -self.axes @ scores.sum(axis=1)

    def curvature(self, position: np.ndarray) -> np.ndarray:
        steps = _STEP * np.eye(len(position))
        slopes = np.array([self.loss(position + step)[1] - self.loss(position - step)[1] for step in steps])
        return (slopes + slopes.T) / (4 * _STEP)

    def scores(self, position: np.ndarray) -> tuple[float, np.ndarray]:
        """The log-likelihood, and each row's weighted term of its gradient in coef and log λ."""
        data, model, rows = self._data, self.model(position), np.arange(self._data.n)
        within, logs = model.levels(data.mean_utilities(model.coef), data.available)
        chosen, chances = data.choices == np.arange(data.d)[:, None], np.exp(logs)
        on_means, scores = chosen - chances, np.zeros((len(position), data.n))
        for k, (members, size) in enumerate(zip(self._nests.values(), model.dissimilarities, strict=True)):
            inside, parts = chosen[nest := list(members)].any(axis=0), np.exp(within[nest])
            on_means[nest] += (1 / size - 1) * (chosen[nest] - inside * parts)
            entropy = -(parts * np.maximum(within[nest], _LEAST_LOG)).sum(axis=0)
            scores[data.p + k] = size * entropy * (inside - chances[nest].sum(axis=0))
            scores[data.p + k] -= inside * (within[data.choices, rows] + entropy)
        for slot in data.slots:
            scores[slot.coef] += on_means[slot.alternative] * data.values(slot)
        weights = data.relative_weights
        return float(weights @ logs[data.choices, rows]), scores * weights
