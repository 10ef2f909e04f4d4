"""The nested logit, with one level of nests that do not overlap (McFadden 1978)."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from datagen import ChoiceData, InputError, Parameters
from estimators.models.linear import LinearModel
from estimators.models.logits import Logit
from estimators.models.model import Labels
from estimators.models.ranges import POSITIVE
from estimators.models.rescaling import Rescaling
from estimators.models.sample import Moves, Sample


@dataclass(frozen=True, eq=False, kw_only=True)
class NestedLogit(Logit):
    """A nest's utilities are divided by its dissimilarity λ, and their errors have the correlation 1 - λ².

    `nests` has each one's alternatives, by their positions. `cov` sets the scale, as for the logit.
    """

    saved_as, _extras_range = "nested-logit", POSITIVE

    nests: dict[str, tuple[int, ...]]
    dissimilarities: np.ndarray

    def __post_init__(self) -> None:
        super().__post_init__()
        members = [j for nest in self.nests.values() for j in nest]
        if self.random or len(set(members) & set(range(len(self.cov) + 1))) != len(members):
            raise InputError("A nested logit has fixed coefficients, and nests that share no alternative.")
        if np.shape(self.dissimilarities) != (len(self.nests),) or not np.all(
            np.greater(self.dissimilarities, 0)
        ):
            raise InputError("Each nest needs a dissimilarity above 0.")

    def levels(self, utilities: np.ndarray, available: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each alternative's log probability within its nest, and overall, (d, n). The scale is Gumbel's."""
        within, upper = self._inclusive(np.where(available, utilities, -np.inf))
        return within, upper - _log_total(upper)

    def _inclusive(self, utilities: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The second adds to each log probability within a nest that nest's expected greatest utility."""
        upper = np.array(utilities.T, order="C")
        within = np.zeros(upper.shape)
        for nest, size in zip(map(list, self.nests.values()), self.dissimilarities, strict=True):
            inclusive = _log_total(scaled := upper[nest] / size)
            within[nest] = scaled - inclusive
            upper[nest] = within[nest] + size * inclusive
        return within, upper

    def _expected_maxima(self, means: np.ndarray) -> np.ndarray:
        return _log_total(self._inclusive(self.gumbel_scale * means)[1]) / self.gumbel_scale

    def _standard_logs(self, utilities: np.ndarray, available: np.ndarray) -> np.ndarray:
        return self.levels(utilities, available)[1].T

    def _errors(self, normal: np.ndarray) -> np.ndarray:
        raise self._lacks_orders()

    def _cross_slopes(self, sample: Sample, means: np.ndarray, moves: Moves) -> tuple[np.ndarray, np.ndarray]:
        """A nest's other members lose more than they would in a logit."""
        shares, slopes = super()._cross_slopes(sample, means, moves)
        within, chances = np.exp(self.levels(self.gumbel_scale * means, sample.available))
        pulls = within[moves.alternatives] * moves.sizes * sample.weights
        for nest, size in zip(map(list, self.nests.values()), self.dissimilarities, strict=True):
            inside = pulls * np.isin(moves.alternatives, nest)[:, None]
            slopes[nest] -= self.gumbel_scale * (1 / size - 1) * chances[nest] @ inside.T
        return shares, slopes

    @property
    def _family(self) -> str:
        return "Nested logit"

    def _errors_contain(self, other: LinearModel, labels: Labels, its_labels: Labels) -> bool:
        if isinstance(other, NestedLogit):
            return other._named_nests(its_labels) <= self._named_nests(labels)
        return type(other) is Logit

    def _named_nests(self, labels: Labels) -> set[frozenset[str]]:
        return {frozenset(labels.alternatives[j] for j in nest) for nest in self.nests.values()}

    def _is_at(self, rescaling: Rescaling) -> bool:
        return False

    def rescaled(self, rescaling: Rescaling) -> Self:
        """A difference within a nest has λ² of the variance of one between nests."""
        variances = np.ones(len(self.cov) + 1)
        for nest, size in zip(self.nests.values(), self.dissimilarities, strict=True):
            if rescaling.order[0] in nest and not rescaling.is_gumbel:
                variances[list(nest)] = size**2
        shown = variances[rescaling.order[1:]]
        return rescaling.apply(self).scaled(1 / (shown.mean() if rescaling.fixes_trace else shown[0]))

    def as_parameters(self) -> Parameters | None:
        return None

    def free_parameters(self, data: ChoiceData) -> float:
        return len(self.coef) + len(self.nests)

    def _extras(self) -> dict[str, float]:
        return {f"nest.{name}": size for name, size in zip(self.nests, self.dissimilarities, strict=True)}

    def _shows_cov(self, rescaling: Rescaling) -> bool:
        return False

    def to_vector(self) -> np.ndarray:
        return np.append(super().to_vector(), self.dissimilarities)

    def with_vector(self, vector: np.ndarray) -> Self:
        shared, sizes = np.split(vector, [len(vector) - len(self.nests)])
        return replace(super().with_vector(shared), dissimilarities=sizes)


def _log_total(logs: np.ndarray) -> np.ndarray:
    """Over the rows, and 0 where none is on offer. SciPy's takes several times as long."""
    top = np.nan_to_num(logs.max(axis=0), neginf=0)
    return top + np.log(np.maximum(np.exp(logs - top).sum(axis=0), 1))
