"""Penalised Newton steps toward the root of the simulated moments."""

import numpy as np

from datagen import Parameters
from datagen.parameters import independent_cov
from estimators.interface.monitor import Monitor
from estimators.kernels.lanes import LANES
from estimators.model.geometry import Chart, noise_limit
from estimators.model.scorer import Scorer

_MOST_PASSES = 40  # in one approach


class Solver:
    """`parameters` is always finite, and the latest estimate."""

    def __init__(self, scorer: Scorer, monitor: Monitor) -> None:
        self.scorer, self.monitor, self.passes, self.done = scorer, monitor, 0, 0.0
        self.parameters = Parameters(np.zeros(len(scorer.basis)), independent_cov(scorer.size + 1))
        self.information: np.ndarray | None = None  # from the latest pass that measured it, scaled up to n

    def fit_coefficients(self, blocks: int, draws: int) -> None:
        """With the covariance held: while the coefficients are zero, the choices say little about it."""
        p = len(self.scorer.basis)
        for _ in range(_MOST_PASSES):
            chart, gradient, curvature = self._measure(blocks, draws, inform=True)
            chart.hold_cov(curvature, gradient)
            if self._step(chart, gradient, curvature, 1.0) <= 10 * noise_limit(p, 2 / draws):
                return

    def approach(self, blocks: int, draws: int) -> None:
        """Full steps, until they are as short as simulation noise alone would make them.

        The gain is halved whenever the distance grows, as it does if the model fits badly and steps
        overshoot.
        """
        gain, last = 1.0, np.inf
        for _ in range(_MOST_PASSES):
            distance = self._step(*self._measure(blocks, draws, inform=True), gain)
            if distance <= noise_limit(self.scorer.count - 1, 2 / draws):
                return
            gain, last = max(gain / 2, 0.1) if distance > last else min(1.25 * gain, 1.0), distance

    def average(self, draws: int, passes: int) -> float:
        """Steps of 2/(k + 1) on all rows. Returns the simulation's variance, as a share of the sampling's.

        They average the passes with weights that grow like k, so that a poor start is soon forgotten.
        """
        share, start = 0.0, self.done
        for k in range(1, passes + 1):
            gain, self.done = 2 / (k + 1), start + (1 - start) * k / (passes + 1)
            self._step(*self._measure(len(self.scorer.design.roles), draws, inform=False), gain)
            share = (1 - gain) ** 2 * share + gain**2 / draws
        return share

    def check(self, draws: int, share: float) -> tuple[float, float]:
        """The distance to the root on fresh draws, and the most that simulation noise can account for."""
        chart, gradient, curvature = self._measure(len(self.scorer.design.roles), draws, inform=True)
        distance = float(gradient @ chart.solve(curvature, gradient))
        return distance, noise_limit(self.scorer.count - 1, 1 / draws + share)

    def _measure(self, blocks: int, draws: int, inform: bool) -> tuple[Chart, np.ndarray, np.ndarray]:
        n = self.scorer.design.n
        rows = min(n, blocks * LANES)
        moments = self.scorer.moments(
            self.parameters, blocks, draws, inform, lambda: self.monitor.out_of_time
        )
        if not all(values is None or np.isfinite(values).all() for values in moments):
            raise FloatingPointError
        if moments.information is not None:
            self.information = moments.information * (n / rows)
        assert self.information is not None
        chart = Chart(self.parameters, self.scorer.basis)
        penalty = chart.penalty()
        self.passes += 1
        return chart, moments.gradient + penalty.gradient, self.information * (rows / n) + penalty.curvature

    def _step(self, chart: Chart, gradient: np.ndarray, curvature: np.ndarray, gain: float) -> float:
        """Move, and return the distance before the move: the Newton step's squared length in SEs."""
        step = chart.solve(curvature, gradient)
        self.parameters = chart.move(gain * chart.safe_step(curvature, gradient, step))
        self.monitor.report(self.parameters, self.done)
        return float(gradient @ step)
