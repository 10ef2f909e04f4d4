"""The multinomial probit. Its probabilities are simulated on points that are the same in every call."""

from dataclasses import replace
from typing import Any, Self

import numpy as np

from datagen import ChoiceData, InputError, Parameters
from datagen.parameters import independent_cov
from datagen.structure import Structure, free_entries
from estimators.kernels.ghk.probabilities import ghk_log_probabilities
from estimators.kernels.threads.pool import over_rows
from estimators.layout.points import sobol_points
from estimators.models.factor_integrals import Utilities, chosen_log_probabilities, shared_log_probabilities
from estimators.models.household_posteriors import probit_posteriors
from estimators.models.linear import LinearModel
from estimators.models.model import Model
from estimators.models.probit_slopes import slopes_by_factors, slopes_by_ghk
from estimators.models.sample import Moves, Sample

_MOST_TASTES = 6  # with more, a row's covariance is not of low rank
_WORK = 400  # past d = 20, GHK's rows fall like 1/d² as their cost grows
_LEAST_SHARE = 1e-3  # of a difference's variance, for either of its two parts


class Probit(LinearModel):
    """Normal errors: by GHK, or through their structure."""

    saved_as, error_law = "probit", "normal"

    def log_chances_at(
        self,
        means: np.ndarray,
        available: np.ndarray,
        targets: np.ndarray,
        points: int,
        loadings: np.ndarray | None = None,
    ) -> np.ndarray:
        if self.structure and (loadings is None or loadings.shape[2] <= _MOST_TASTES):
            utilities = Utilities(self.structure, means, available, loadings)
            if targets.shape[1] == 1:
                return chosen_log_probabilities(utilities, targets[:, 0], max(points, 64))[:, None]
            return np.take_along_axis(shared_log_probabilities(utilities, points), targets, axis=1)
        cov = np.pad(self.cov, (1, 0))[None]  # differencing leaves the base with no noise of its own
        cov = cov if loadings is None else cov + loadings @ loadings.mT
        uniforms, available, targets = sobol_points(len(self.cov), points), available.copy(), targets.copy()

        def run(rows: slice) -> np.ndarray:
            covs = cov if loadings is None else cov[rows]
            return ghk_log_probabilities(means[rows], covs, available[rows], targets[rows], uniforms)

        return np.concatenate(over_rows(run, len(means), targets.shape[1] * uniforms.size))

    def _cross_slopes(self, sample: Sample, means: np.ndarray, moves: Moves) -> tuple[np.ndarray, np.ndarray]:
        if self.structure is None:
            return slopes_by_ghk(self.cov, sample, means, moves)
        return slopes_by_factors(self.structure, len(self.random), sample, means, moves)

    def _posterior_moments(self, root: np.ndarray, history: ChoiceData) -> tuple[np.ndarray, np.ndarray]:
        return probit_posteriors(self, root, history)

    def most_averaged(self, d: int, most: int) -> int:
        return super().most_averaged(d, most) if self.structure else most * _WORK // max(_WORK, d**2)

    def free_covariances(self) -> int:
        return free_entries(len(self.cov) + 1) if self.structure is None else self.structure.free

    def _is_alike(self) -> bool:
        return bool(self.structure and self.structure.tied and not self.structure.factors)

    def treating_alike(self, outside: bool) -> Self:
        """With the mean of the covariance over all orders of the alternatives."""
        if self._is_alike():
            return self
        cov, d = self.cov, len(self.cov) + 1
        structure = Structure.alike(d, outside)
        if structure.outside:
            whole = np.trace(cov) / (d - 1)
            shared = (cov.sum() - np.trace(cov)) / ((d - 1) * (d - 2))
            shared = whole * np.clip(shared / whole, _LEAST_SHARE, 1 - _LEAST_SHARE)
            structure = replace(structure, variances=np.append(shared, np.full(d - 1, whole - shared)))
        else:
            structure = structure.scaled(np.trace(np.linalg.solve(independent_cov(d), cov)) / (d - 1))
        return self.with_structure(structure).normalised()

    def for_alternatives(self, d: int) -> Self:
        if d == len(self.cov) + 1 or not (self.structure and self._is_alike()):
            return self
        variances = self.structure.variances[np.minimum(np.arange(d), 1)]
        return self.with_structure(replace(self.structure, loadings=np.zeros((d, 0)), variances=variances))


def as_model(estimate: Any) -> Model:
    """`Parameters` are a probit's."""
    if isinstance(estimate, Model):
        return estimate
    if not isinstance(estimate, Parameters):
        raise InputError(
            f"The estimate is a {type(estimate).__name__}. Wrap it as Parameters(coef, cov), or give a Model."
        )
    return Probit.of(estimate)
