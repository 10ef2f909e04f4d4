"""Newton steps and standard errors for θ = (whitened coefficients, the covariance's lower triangle).

No choice reveals the scale, so an information matrix is singular along it. Steps are taken on the plane where
det(cov) is constant, which unlike the trace is the same plane for every base, and then rescaled to trace J.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg, special

from datagen import ChoiceData, Parameters
from datagen.parameters import independent_cov
from estimators.model.design import COEF_PRIOR_VARIANCE

MOST_PARAMETERS = 6000  # about 100 alternatives; each matrix of that size takes 290 MB
_COEF_PRECISION = 1 / COEF_PRIOR_VARIANCE
_MOST_CHANGE = 0.5
_FALSE_ALARMS = 1e-3


def require_tractable(name: str, data: ChoiceData) -> None:
    if (count := data.p + data.d * (data.d - 1) // 2) > MOST_PARAMETERS:
        raise ValueError(
            f"{name} takes at most {MOST_PARAMETERS:,} parameters, and {data.d} alternatives with {data.p} "
            f"coefficients make {count:,}. Merge rare alternatives, or use lmn."
        )


def noise_limit(parameters: int, variance: float) -> float:
    """The squared length, in SEs, that pure noise of this `variance` passes once in 1000 times."""
    return variance * float(special.chdtri(parameters, _FALSE_ALARMS))


class Penalty(NamedTuple):
    gradient: np.ndarray
    curvature: np.ndarray


class Chart:
    """The neighbourhood of `parameters`, whose coefficients are `basis` times the whitened ones."""

    def __init__(self, parameters: Parameters, basis: np.ndarray) -> None:
        self.parameters, self.basis, self.p = parameters, basis, len(basis)
        spread = np.abs(basis).max(axis=1)
        self.whitened = np.linalg.solve(basis / spread[:, None], parameters.coef / spread)
        self.size = len(parameters.cov)
        self.precision = np.linalg.inv(parameters.cov)
        self._rows, self._columns = np.tril_indices(self.size)
        self._copies = np.where(self._rows == self._columns, 1.0, 2.0)
        self._normal = self._lift(np.zeros(self.p), self.precision)
        # tr(cov⁻¹ Σ₀) / J for Σ₀ = (I + 11')/2: it makes the coefficients' size free of the scale.
        self._unit = float((self.precision * independent_cov(self.size + 1)).sum()) / self.size

    def penalty(self) -> Penalty:
        """Of -J/2 [log det cov + J log unit] - unit |whitened|² / 200, which ignores scale and base.

        The first term is the log-likelihood of J utility vectors with covariance Σ₀, at their best scale.
        """
        weight, ridge = self.size / 2, _COEF_PRECISION * self._unit
        pull = self.precision @ independent_cov(self.size + 1) @ self.precision / self._unit
        on_cov = (
            weight * (pull - self.precision) + ridge * (self.whitened @ self.whitened) / 2 * pull / self.size
        )
        return Penalty(self._lift(-ridge * self.whitened, on_cov), self._metric(ridge, weight * pull))

    def hold_cov(self, curvature: np.ndarray, gradient: np.ndarray) -> None:
        """Change both in place, so that the Newton step moves the coefficients alone."""
        gradient[self.p :], curvature[self.p :], curvature[:, self.p :] = 0, 0, 0
        curvature[self.p :, self.p :] = np.eye(len(gradient) - self.p)

    def inverse(self, curvature: np.ndarray) -> np.ndarray:
        """Of `curvature`, on the plane."""
        return self.solve(curvature, np.eye(len(curvature)))

    def solve(self, curvature: np.ndarray, right: np.ndarray) -> np.ndarray:
        """`inverse(curvature) @ right`."""
        normal = self._normal / np.linalg.norm(self._normal)
        factor = linalg.cho_factor(curvature + np.diag(curvature).mean() * np.outer(normal, normal))
        across, free = linalg.cho_solve(factor, normal), linalg.cho_solve(factor, right)
        return free - np.multiply.outer(across, normal @ free) / (normal @ across)

    def safe_step(self, curvature: np.ndarray, gradient: np.ndarray, step: np.ndarray) -> np.ndarray:
        """`step`, the Newton step, or if it is too long one with Levenberg's damping.

        No eigenvalue of the covariance, relative to the present one, may change by more than a half. Damping
        shortens the poorly determined directions, and leaves the others their full step.
        """
        damping = 1.0
        while self._is_too_long(step):
            metric = self._metric(damping * self._unit, damping * self.precision / 2)
            step, damping = self.solve(curvature + metric, gradient), 4 * damping
        return step

    def move(self, step: np.ndarray) -> Parameters:
        return Parameters(
            self.parameters.coef + self.basis @ step[: self.p], self.cov_after(step)
        ).normalised()

    def cov_after(self, step: np.ndarray) -> np.ndarray:
        return self.parameters.cov + self._symmetric(step)

    def error_root(self, covariance: np.ndarray) -> np.ndarray:
        """R, where R'R is θ's `covariance` on the plane, carried to the user's units and to trace J."""
        scaling = np.append(self.whitened / 2, self.parameters.cov[self._rows, self._columns])
        trace = self._lift(np.zeros(self.p), np.eye(self.size)) / np.trace(self.parameters.cov)
        jacobian = np.eye(len(scaling)) - np.outer(scaling, trace)
        jacobian[: self.p] = self.basis @ jacobian[: self.p]
        values, vectors = np.linalg.eigh(covariance)
        return (jacobian @ (vectors * np.sqrt(np.maximum(values, 0)))).T

    def _is_too_long(self, step: np.ndarray) -> bool:
        changes = linalg.eigvalsh(self._symmetric(step), self.parameters.cov)
        reach = self._unit**-0.5 + _MOST_CHANGE * np.linalg.norm(self.whitened)
        return bool(np.abs(changes).max() > _MOST_CHANGE or np.linalg.norm(step[: self.p]) > reach)

    def _symmetric(self, step: np.ndarray) -> np.ndarray:
        matrix = np.empty((self.size, self.size))
        matrix[self._rows, self._columns] = matrix[self._columns, self._rows] = step[self.p :]
        return matrix

    def _lift(self, on_coef: np.ndarray, on_cov: np.ndarray) -> np.ndarray:
        """A gradient in θ, from one in the whole matrix."""
        return np.append(on_coef, on_cov[self._rows, self._columns] * self._copies)

    def _metric(self, on_coef: float, matrix: np.ndarray) -> np.ndarray:
        """The quadratic form on_coef |step in the coefficients|² + tr(E cov⁻¹ E matrix), for a change E."""
        r, c, pairs = self._rows, self._columns, 0
        for left, right in ((self.precision, matrix), (matrix, self.precision)):
            pairs += left[r][:, r] * right[c][:, c] + left[r][:, c] * right[c][:, r]
        form = np.diag(np.full(len(self._normal), on_coef))
        form[self.p :, self.p :] = pairs * np.outer(self._copies, self._copies) / 4
        return form
