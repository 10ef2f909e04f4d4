"""Penalised Newton steps toward the root of the simulated moments."""

from typing import NamedTuple

import numpy as np

from datagen import Parameters
from estimators.inference.geometry import Chart, noise_limit
from estimators.inference.monitor import Monitor
from estimators.inference.scorer import Moments, Scorer

_MOST_PASSES = 40  # in one approach
# A structure's parts are poorly determined, and the model bends across the noise of a full step in them.
_BENDING_GAIN = 0.7
_SLOW, _MOMENTUM = 4, 0.6  # after so many passes, a step on a slope keeps this much of the last one
_ASTRAY = 3.0  # a growth of the distance that a factor's own growth does not explain
_OVERSHOT = 1000.0  # a growth of the distance that shows a step to have made some observed choice impossible


class _Pass(NamedTuple):
    """The penalised moments. With weights, their noise has a shape of its own."""

    chart: Chart
    gradient: np.ndarray
    curvature: np.ndarray
    noise: np.ndarray | None

    def distance(self, step: np.ndarray) -> float:
        """The squared length of the Newton `step`, in SEs."""
        direction = step if self.noise is None else self.chart.solve(self.noise, self.gradient)
        return float(self.gradient @ direction)


class Averaged(NamedTuple):
    """What the last of the averaged passes found, on fresh draws."""

    distance: float  # to the root, before its step
    limit: float  # the most that simulation noise can account for
    onward: bool  # its step went on as the one before had, as on a gentle slope


class Solver:
    """`parameters` is always finite, and the latest estimate.

    `share` is the simulation's variance in that, as a share of the sampling's.
    """

    def __init__(self, start: Parameters, monitor: Monitor) -> None:
        self.monitor, self.passes, self.done, self.share = monitor, 0, 0.0, 1.0
        self.parameters, self.sharp = start, False  # for the factors' ridge, once they have grown
        self.information: np.ndarray | None = None  # from the latest pass that measured it, scaled up to n
        self._noise: np.ndarray | None = None
        self._moved: np.ndarray | None = None  # by the last step
        self._left: tuple[Chart, float] | None = None  # where that began, and the distance there

    def fit_coefficients(self, scorer: Scorer) -> None:
        """With the covariance held: while the coefficients are zero, the choices say little about it."""
        p, self._left = len(self.parameters.coef) + self.parameters.tastes.free, None
        for _ in range(_MOST_PASSES):
            measured = self._measure(scorer)
            for matrix in (measured.curvature, measured.noise):
                if matrix is not None:
                    measured.chart.hold_cov(matrix, measured.gradient)
            if self._step(measured, 1.0) <= 10 * noise_limit(p, 2 / scorer.draws):
                return

    def approach(self, scorer: Scorer, least_passes: int = 1) -> bool:
        """Full steps, until they are as short as simulation noise alone would make them. Whether they got so.

        The gain is halved whenever the distance grows, as it does if the model fits badly and steps
        overshoot. A step that goes on as the last one went has not overshot: it is on a long slope.
        """
        gain = most = _BENDING_GAIN if self.bends else 1.0
        last, self._moved, self._left, self.share = np.inf, None, None, 1 / scorer.draws
        for done in range(1, _MOST_PASSES + 1):
            measured = self._measure(scorer)
            onward = self._is_onward(measured)
            distance = self._step(measured, gain, _MOMENTUM * (onward and done > _SLOW))
            if done >= least_passes and distance <= noise_limit(measured.chart.free, 2 / scorer.draws):
                return True
            worse = not onward and distance > last * (_ASTRAY if self.bends and done < least_passes else 1)
            gain, last = max(gain / 2, 0.1) if worse else min(1.25 * gain, most), distance
        return False

    def average(self, scorer: Scorer, passes: int, most: int = 0) -> Averaged:
        """Steps of 2/(k + 2), after an `approach`. From `passes` up to `most`, each is also a check.

        They average the passes with weights that grow like k, so that a poor start is soon forgotten. A check
        measures the information, and the first that succeeds is the end. Where the model bends, k starts
        higher and every pass measures it.
        """
        start = self.done
        for k in range(1, max(passes, most) + 1):
            gain, self.done = 2 / (k + 2 + self.bends), start + (1 - start) * min(k, passes) / (passes + 1)
            measured = self._measure(scorer, self.bends or passes <= k <= most)
            limit = noise_limit(measured.chart.free, 1 / scorer.draws + self.share)
            onward, distance = self._is_onward(measured, 1 / scorer.draws), self._step(measured, gain)
            self.share = (1 - gain) ** 2 * self.share + gain**2 / scorer.draws
            if k >= passes and distance <= limit and not onward:
                break
        return Averaged(distance, limit, onward)

    def _is_onward(self, measured: _Pass, noise: float = 0.0) -> bool:
        """Whether the moments still point along the last step, by more than an SD of this much `noise`."""
        if self.bends or (moved := self._moved) is None:
            return False
        return bool(
            moved @ measured.gradient > (noise and np.sqrt(noise * moved @ measured.curvature @ moved))
        )

    @property
    def bends(self) -> bool:
        structure, population = self.parameters.structure, self.parameters.tastes.population
        return bool((structure and structure.size > 1) or (population and population.classes > 1))

    def _measure(self, scorer: Scorer, inform: bool = True) -> _Pass:
        n, rows = scorer.units, scorer.units_read
        take = scorer.moments if inform else scorer.gradient
        found = take(self.parameters, lambda: self.monitor.out_of_time)
        gradient, information, noise = found if isinstance(found, Moments) else (found, None, None)
        if not all(sums is None or np.isfinite(sums).all() for sums in (gradient, information, noise)):
            raise FloatingPointError
        if information is not None:
            self.information = information * (n / rows)
            self._noise = None if noise is None else noise * (n / rows)
        assert self.information is not None
        chart = scorer.chart(self.parameters)
        penalty = chart.penalty(sharp=self.sharp)
        self.passes += 1
        curvature = self.information * (rows / n) + penalty.curvature
        noise = None if self._noise is None else self._noise * (rows / n) + penalty.curvature
        return _Pass(chart, gradient + penalty.gradient, curvature, noise)

    def _step(self, measured: _Pass, gain: float, momentum: float = 0.0) -> float:
        """Move, or take back most of a step that overshot. It returns the distance before the move."""
        chart, gradient, curvature, _ = measured
        step = chart.solve(curvature, gradient)
        distance = measured.distance(step)
        if self._left and self._moved is not None and distance > _OVERSHOT * max(self._left[1], chart.free):
            self._moved = self._moved / 4
            self.parameters = self._left[0].move(self._moved)
            return distance
        move = gain * chart.safe_step(curvature, gradient, step)
        if momentum and self._moved is not None and not chart.is_too_long(move + momentum * self._moved):
            move += momentum * self._moved
        self.parameters, self._moved, self._left = chart.move(move), move, (chart, distance)
        self.monitor.report(self.parameters, self.done)
        return distance
