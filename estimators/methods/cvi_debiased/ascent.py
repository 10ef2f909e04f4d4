"""Stochastic natural-gradient ascent on the model's parameters, which runs on the host."""

import numpy as np

from datagen import Parameters
from datagen.parameters import independent_cov
from estimators.inference.geometry import Chart, noise_limit

_FORGETTING = 2  # round k has gain 2/(k + 1), so that its weight in the estimate grows like k


class Ascent:
    def __init__(self, basis: np.ndarray, d: int, n: int) -> None:
        self.basis, self.n, self.rounds = basis, n, 0
        self.parameters = Parameters(np.zeros(len(basis)), independent_cov(d))
        self.simulation_share = 0.0  # the simulation's variance, as a share of the sampling variance
        self._information = np.zeros(())
        self._recent = np.zeros(())  # the penalised gradient, averaged like the estimate

    def step(self, gradient: np.ndarray, information: np.ndarray, rows: int, cov_too: bool) -> None:
        """`gradient` and `information` are means over `rows` rows. The gain falls once `cov_too` is set."""
        self.rounds += cov_too
        gain = _FORGETTING / (self.rounds + _FORGETTING - 1) if cov_too else 1.0
        self._information = self._information + min(gain, 0.5) * (information - self._information)
        # The penalty is set against the rows that the estimate rests on so far, which steadies early rounds.
        weight, chart = min(rows / gain, self.n), Chart(self.parameters, self.basis)
        penalty = chart.penalty()
        gradient = weight * gradient + penalty.gradient
        curvature = weight * self._information + penalty.curvature
        if not cov_too:
            chart.hold_cov(curvature, gradient)
        # A round's full step is mostly noise. Damping it before the gain would freeze the weak directions.
        curvature /= gain
        self.parameters = chart.move(chart.safe_step(curvature, gradient, chart.solve(curvature, gradient)))
        self._recent = self._recent + gain * (gradient * self.n / weight - self._recent)
        self.simulation_share = (1 - gain) ** 2 * self.simulation_share + gain**2 * self.n / rows

    def drift(self) -> float:
        """The recent gradient's squared length in SEs, over the most that noise can account for."""
        chart = Chart(self.parameters, self.basis)
        distance = self._recent @ chart.solve(
            self.n * self._information + chart.penalty().curvature, self._recent
        )
        return float(distance / noise_limit(len(self._recent) - 1, 2 * self.simulation_share))
