"""Newton steps and standard errors for θ = (whitened coefficients, cov's entries, any whitened tastes').

No choice reveals the scale, so an information matrix is singular along it. Steps are taken on the plane where
det(cov) is constant, which unlike the trace is the same plane for every base, and then rescaled to trace J.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import linalg, special

from datagen import ChoiceData, Parameters
from datagen.parameters import independent_cov
from estimators.kernels.frames import Frame
from estimators.model.design import COEF_PRIOR_VARIANCE
from estimators.model.entries import Entries
from estimators.model.tastes import NO_TASTES, TasteBasis

MOST_PARAMETERS = 6000  # about 100 alternatives; each matrix of that size takes 290 MB
_COEF_PRECISION = 1 / COEF_PRIOR_VARIANCE
_MOST_CHANGE = 0.5
_TASTE_CHANGES = (-0.7, 2.0)
_TASTE_MODE = 10.0  # the whitened taste variance that the penalty alone would choose
_FALSE_ALARMS = 1e-3
_BEND = 0.1  # a frame is straight for eigenvalues above about its root, relative to the present ones


def require_tractable(name: str, data: ChoiceData, tastes: int = 0) -> None:
    """`tastes` counts the free entries of their covariance."""
    if (count := data.p + data.d * (data.d - 1) // 2 + tastes) > MOST_PARAMETERS:
        remedy = "make fewer coefficients random" if tastes else "use lmn"
        raise ValueError(
            f"{name} takes at most {MOST_PARAMETERS:,} parameters, and {data.d} alternatives with {data.p} "
            f"coefficients make {count:,}. Merge rare alternatives, or {remedy}."
        )


def noise_limit(parameters: int, variance: float) -> float:
    """The squared length, in SEs, that pure noise of this `variance` passes once in 1000 times."""
    return variance * float(special.chdtri(parameters, _FALSE_ALARMS))


def plane_axes(covariance: np.ndarray) -> np.ndarray:
    """Columns one standard error long, for every direction but the scale."""
    values, vectors = np.linalg.eigh(covariance)
    return (vectors * np.sqrt(np.maximum(values, 0)))[:, 1:]


class Penalty(NamedTuple):
    gradient: np.ndarray
    curvature: np.ndarray


class Chart:
    """The neighbourhood of `parameters`, whose coefficients are `basis` times the whitened ones."""

    def __init__(self, parameters: Parameters, basis: np.ndarray, tastes: TasteBasis = NO_TASTES) -> None:
        self.parameters, self.basis, self.p, self.tastes = parameters, basis, len(basis), tastes
        spread = np.abs(basis).max(axis=1)
        self.whitened = np.linalg.solve(basis / spread[:, None], parameters.coef / spread)
        self.size = len(parameters.cov)
        self.precision, self._entries = np.linalg.inv(parameters.cov), Entries(self.size)
        self.on_cov = slice(self.p, self.p + len(self._entries))
        self.on_tastes = slice(self.on_cov.stop, self.on_cov.stop + len(tastes.entries))
        self._taste_cov = tastes.whitened(parameters.taste_cov)
        self._taste_precision = np.linalg.inv(self._taste_cov)
        self._normal = self._lift(np.zeros(self.p), self.precision)
        # tr(cov⁻¹ Σ₀) / J for Σ₀ = (I + 11')/2: it makes the coefficients' size free of the scale.
        independent = independent_cov(self.size + 1)
        self._unit = float((self.precision * independent).sum()) / self.size
        self._taste_unit = np.exp(np.linalg.slogdet(self.precision @ independent).logabsdet / self.size)

    def at(self, parameters: Parameters) -> "Chart":
        return Chart(parameters, self.basis, self.tastes)

    def penalty(self, barrier: bool = True) -> Penalty:
        """Of -J/2 [log det cov + J log unit] - unit |whitened|² / 200, which ignores scale and base.

        The first term is the log-likelihood of J utility vectors with covariance Σ₀, at their best scale.
        Whitened tastes add (log det Ω - tr Ω / 10) / 2, after Chung et al. (2015). Without the `barrier`, its
        curvature stays weak near a singular Ω, where it would pass for knowledge.
        """
        weight, ridge, r = self.size / 2, _COEF_PRECISION * self._unit, len(self._taste_cov)
        pull = self.precision @ independent_cov(self.size + 1) @ self.precision / self._unit
        on_cov = (
            weight * (pull - self.precision) + ridge * (self.whitened @ self.whitened) / 2 * pull / self.size
        )
        slope = self._taste_unit / _TASTE_MODE
        on_cov += (slope * np.trace(self._taste_cov) - r) / (2 * self.size) * self.precision
        gradient = self._lift(-ridge * self.whitened, on_cov, (self._taste_precision - slope * np.eye(r)) / 2)
        firm = (
            self._taste_precision
            if barrier
            else np.linalg.inv(self._taste_cov + np.eye(r) / self._taste_unit)
        )
        return Penalty(gradient, self._metric(ridge, weight * pull, firm / 2**0.5))

    def hold_cov(self, curvature: np.ndarray, gradient: np.ndarray) -> None:
        """Change both in place, so that the Newton step leaves cov as it is."""
        gradient[self.on_cov], curvature[self.on_cov], curvature[:, self.on_cov] = 0, 0, 0
        curvature[self.on_cov, self.on_cov] = np.eye(len(self._entries))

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
        if not self._is_too_long(step):
            return step
        metric = self._metric(self._unit, self.precision / 2, self._taste_precision / 2**0.5)
        while self._is_too_long(step := self.solve(curvature + metric, gradient)):
            metric *= 4
        return step

    def move(self, step: np.ndarray) -> Parameters:
        return self.after(step).normalised()

    def after(self, step: np.ndarray) -> Parameters:
        """Not rescaled."""
        return replace(
            self.parameters,
            coef=self.parameters.coef + self.basis @ step[: self.p],
            cov=self.cov_after(step),
            taste_cov=self.tastes.natural(self._taste_cov + self.tastes.entries.matrix(step[self.on_tastes])),
        )

    def cov_after(self, step: np.ndarray) -> np.ndarray:
        return self.parameters.cov + self._entries.matrix(step[self.on_cov])

    def error_root(self, covariance: np.ndarray) -> np.ndarray:
        """R, where R'R is θ's `covariance` on the plane, carried to `Parameters.to_vector` at trace J."""
        values, vectors = np.linalg.eigh(covariance)
        return (self.jacobian() @ (vectors * np.sqrt(np.maximum(values, 0)))).T

    def frame(self, curvature: np.ndarray) -> Frame:
        """Coordinates about here in which `curvature` is the identity. There must be no tastes."""
        axes, root = plane_axes(self.inverse(curvature)), np.linalg.cholesky(self.parameters.cov)
        on_own = self._entries.congruence(np.linalg.inv(root)) * (1 + _BEND)
        steps = self.basis @ axes[: self.p], on_own @ axes[self.on_cov]
        return Frame(self.parameters.coef.copy(), root, np.ascontiguousarray(np.vstack(steps)), _BEND)

    def jacobian(self) -> np.ndarray:
        """Of `Parameters.to_vector`, at trace J, in θ."""
        cov, tastes = self.parameters.cov, self.tastes.entries
        scaling = np.concatenate([self.whitened / 2, self._entries.of(cov), tastes.of(self._taste_cov)])
        trace = self._lift(np.zeros(self.p), np.eye(self.size)) / np.trace(cov)
        jacobian = np.eye(len(scaling)) - np.outer(scaling, trace)
        on_tastes = tastes.congruence(self.tastes.matrix) @ jacobian[self.on_tastes]
        return np.vstack([self.basis @ jacobian[: self.p], jacobian[self.on_cov], on_tastes])

    def _is_too_long(self, step: np.ndarray) -> bool:
        changes = linalg.eigvalsh(self._entries.matrix(step[self.on_cov]), self.parameters.cov)
        reach = self._unit**-0.5 + _MOST_CHANGE * np.linalg.norm(self.whitened)
        if self.tastes.random:
            own = linalg.eigvalsh(self.tastes.entries.matrix(step[self.on_tastes]), self._taste_cov)
            if own[0] < _TASTE_CHANGES[0] or own[-1] > _TASTE_CHANGES[1]:
                return True
        return bool(np.abs(changes).max() > _MOST_CHANGE or np.linalg.norm(step[: self.p]) > reach)

    def _lift(
        self, on_coef: np.ndarray, on_cov: np.ndarray, on_tastes: np.ndarray | None = None
    ) -> np.ndarray:
        """A gradient in θ, from those in the whole matrices."""
        last = self.tastes.entries.gradient(0 * self._taste_cov if on_tastes is None else on_tastes)
        return np.concatenate([on_coef, self._entries.gradient(on_cov), last])

    def _metric(self, on_coef: float, on_cov: np.ndarray, on_tastes: np.ndarray) -> np.ndarray:
        """on_coef |step in coef|² + tr(E cov⁻¹ E on_cov) + tr((F on_tastes)²), for changes E, F."""
        form = np.diag(np.full(len(self._normal), on_coef))
        form[self.on_cov, self.on_cov] = self._entries.form(self.precision, on_cov)
        form[self.on_tastes, self.on_tastes] = self.tastes.entries.form(on_tastes, on_tastes)
        return form
