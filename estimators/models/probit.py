"""The multinomial probit. Its probabilities are simulated on points that are the same in every call."""

from dataclasses import replace
from typing import Any, Self

import numpy as np
from scipy import linalg

from datagen import ChoiceData, InputError, Parameters
from datagen.parameters import independent_cov, triangle
from datagen.structure import Structure, free_entries
from estimators.kernels.ghk.probabilities import ghk_log_probabilities
from estimators.kernels.threads.pool import over_rows
from estimators.layout.points import sobol_points
from estimators.models.factor_integrals import Utilities, chosen_log_probabilities, shared_log_probabilities
from estimators.models.household_posteriors import Moments, probit_posteriors
from estimators.models.linear import LinearModel
from estimators.models.model import Labels, Model, View
from estimators.models.order_integrals import OrderIntegrals
from estimators.models.probit_maxima import simulated_maxima
from estimators.models.probit_slopes import slopes_by_factors, slopes_by_ghk
from estimators.models.ranges import POSITIVE, SIGNED_FRACTION, joined
from estimators.models.rescaling import Rescaling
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

    def _order_logs(
        self, means: np.ndarray, tiers: np.ndarray, points: int, loadings: np.ndarray | None
    ) -> np.ndarray:
        scale = (len(self.cov) / np.trace(self.cov)) ** 0.5  # one that suits float32
        integrals, tastes = (
            OrderIntegrals(tiers, np.random.default_rng(0)),
            None if loadings is None else loadings * scale,
        )
        return integrals.logs(self.scaled(scale**2), means * scale, max(points, 64), tastes)

    def _errors(self, normal: np.ndarray) -> np.ndarray:
        return np.pad(normal[:, :-1] @ np.linalg.cholesky(self.cov).T, ((0, 0), (1, 0)))

    def _cross_slopes(self, sample: Sample, means: np.ndarray, moves: Moves) -> tuple[np.ndarray, np.ndarray]:
        if self.structure is None:
            return slopes_by_ghk(self.cov, sample, means, moves)
        return slopes_by_factors(self.structure, len(self.random), sample, means, moves)

    def _expected_maxima(self, means: np.ndarray) -> np.ndarray:
        return simulated_maxima(means, self.cov)

    def _posterior_moments(self, history: ChoiceData) -> Moments:
        return probit_posteriors(self, history)

    def most_averaged(self, d: int, most: int) -> int:
        return super().most_averaged(d, most) if self.structure else most * _WORK // max(_WORK, d**2)

    def free_covariances(self) -> int:
        return free_entries(len(self.cov) + 1) if self.structure is None else self.structure.free

    @property
    def _family(self) -> str:
        if self.structure is None:
            return "Multinomial probit with a full covariance" if len(self.cov) > 1 else "Binary probit"
        verb = "has" if self.structure.factors else "is"
        return f"Multinomial probit whose covariance {verb} {self.structure.name}"

    def correlation_view(self, labels: Labels, base: str | None = None, scale: str = "trace") -> View:
        if not self.free_covariances():
            raise InputError("This probit's covariance is fixed, so it has no correlations to estimate.")
        rescaling = Rescaling(labels, base, scale, gumbel=False)
        others, (rows, columns) = rescaling.alternatives[1:], np.tril_indices(len(self.cov), -1)
        names = [f"error_sd.{label}" for label in others]
        names += [f"error_corr.{others[j]}.{others[k]}" for j, k in zip(rows, columns, strict=True)]

        def values(model: Probit) -> np.ndarray:
            sd = np.sqrt(np.diag(cov := rescaling.apply(model).cov))
            return np.append(sd, cov[rows, columns] / (sd[rows] * sd[columns]))

        possible = joined((POSITIVE, len(others)), (SIGNED_FRACTION, len(rows)))
        return View(names, values(self), possible, rescaling.description, values)

    def departure_from_independence(self) -> np.ndarray:
        """In logs, where an estimate is nearer to normal, and a test does not depend on the base."""
        if not self.free_covariances():
            raise InputError("This probit's covariance is fixed, so there is nothing to test.")
        if self.structure and self.structure.factors:
            raise InputError(
                "Independent errors leave a factor's loadings unidentified, so no Wald test applies. Read "
                'the fit\'s `selection`, or fit cov="full".'
            )
        if self.structure:
            return np.diff(self.structure.coordinates())
        values, vectors = linalg.eigh(self.cov, null := independent_cov(len(self.cov) + 1))
        axes, logs = np.linalg.cholesky(null).T @ vectors, np.log(values)
        return triangle(axes * (logs - logs.mean()) @ axes.T)[1:]

    def _errors_contain(self, other: LinearModel, labels: Labels, its_labels: Labels) -> bool:
        if not isinstance(other, Probit) or other.free_covariances() > self.free_covariances():
            return False
        return self.structure is None or bool(
            other.structure and other.structure.factors == self.structure.factors
        )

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
