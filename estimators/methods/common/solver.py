"""Penalised Newton steps toward the root of the simulated moments."""

from typing import NamedTuple

import numpy as np

from datagen.structure import Structure
from estimators.interface.monitor import Monitor
from estimators.model.geometry import Chart, noise_limit
from estimators.model.scorer import Scorer

_MOST_PASSES = 40  # in one approach
# A structure's parts are poorly determined, and the model bends across the noise of a full step in them.
_BENDING_GAIN, _SKIPPED = 0.7, 2
_SLOW, _MOMENTUM = 4, 0.6  # after so many passes, a step on a slope keeps this much of the last one
_ASTRAY = 3.0  # a growth of the distance that a factor's own growth does not explain


class _Pass(NamedTuple):
    """The penalised moments. With weights, their noise has a shape of its own."""

    chart: Chart
    gradient: np.ndarray
    curvature: np.ndarray
    noise: np.ndarray | None

    def distance(self, step: np.ndarray) -> float:
        """The squared length of the Newton `step`, in SEs."""
        return float(
            self.gradient @ (step if self.noise is None else self.chart.solve(self.noise, self.gradient))
        )


class Solver:
    """`parameters` is always finite, and the latest estimate."""

    def __init__(self, scorer: Scorer, monitor: Monitor) -> None:
        self.scorer, self.monitor, self.passes, self.done = scorer, monitor, 0, 0.0
        self.parameters, self.sharp = scorer.start(), False  # for the factors' ridge, once they have grown
        self.information: np.ndarray | None = None  # from the latest pass that measured it, scaled up to n
        self._noise: np.ndarray | None = None
        self._moved: np.ndarray | None = None  # by the last step

    def turn_to(self, scorer: Scorer, structure: Structure | None = None) -> None:
        """Go on from here with other rows, or with another `structure` and its values."""
        if structure is not None:
            self.parameters = self.parameters.with_structure(structure)
        self.scorer, self.information = scorer.shaped(self.parameters.structure), None

    def release(self) -> None:
        """Free the scorer's copy of the data, before another is made."""
        del self.scorer

    def fit_coefficients(self, blocks: int, draws: int) -> None:
        """With the covariance held: while the coefficients are zero, the choices say little about it."""
        p = len(self.scorer.basis) + len(self.scorer.tastes.entries)
        for _ in range(_MOST_PASSES):
            own = self._measure(blocks, draws, inform=True, rough=True)
            for matrix in (own.curvature, own.noise):
                if matrix is not None:
                    own.chart.hold_cov(matrix, own.gradient)
            if self._step(own, 1.0) <= 10 * noise_limit(p, 2 / draws):
                return

    def approach(self, blocks: int, draws: int, least_passes: int = 1) -> bool:
        """Full steps, until they are as short as simulation noise alone would make them. Whether they got so.

        The gain is halved whenever the distance grows, as it does if the model fits badly and steps
        overshoot. A step that goes on as the last one went has not overshot: it is on a long slope.
        """
        gain = most = _BENDING_GAIN if self._bends else 1.0
        last, self._moved = np.inf, None
        for done in range(1, _MOST_PASSES + 1):
            own = self._measure(blocks, draws, inform=True)
            onward = not self._bends and self._moved is not None and self._moved @ own.gradient > 0
            distance = self._step(own, gain, _MOMENTUM * (onward and done > _SLOW))
            if done >= least_passes and distance <= noise_limit(own.chart.free, 2 / draws):
                return True
            worse = not onward and distance > last * (_ASTRAY if self._bends and done < least_passes else 1)
            gain, last = max(gain / 2, 0.1) if worse else min(1.25 * gain, most), distance
        return False

    def average(self, draws: int, passes: int) -> float:
        """Steps of 2/(k + 1) on all rows. Returns the simulation's variance, as a share of the sampling's.

        They average the passes with weights that grow like k, so that a poor start is soon forgotten. Where
        the model bends, k starts higher and the information is measured anew.
        """
        skipped, start, share = _SKIPPED * self._bends, self.done, 1 / draws
        for k in range(1, passes + 1):
            gain, self.done = 2 / (k + skipped + 1), start + (1 - start) * k / (passes + 1)
            self._step(self._measure(self.scorer.blocks, draws, inform=self._bends), gain)
            share = (1 - gain) ** 2 * share + gain**2 / draws
        return share

    def check(self, draws: int, share: float) -> tuple[float, float]:
        """The distance to the root on fresh draws, and the most that simulation noise can account for."""
        own = self._measure(self.scorer.blocks, draws, inform=True)
        distance = own.distance(own.chart.solve(own.curvature, own.gradient))
        return distance, noise_limit(own.chart.free, 1 / draws + share)

    @property
    def _bends(self) -> bool:
        return bool(self.scorer.structure and self.scorer.structure.size > 1)

    def _measure(self, blocks: int, draws: int, inform: bool, rough: bool = False) -> _Pass:
        n = self.scorer.units
        rows = min(n, blocks * self.scorer.width)
        scorer = self.scorer.rough() if rough else self.scorer
        moments = scorer.moments(self.parameters, blocks, draws, inform, lambda: self.monitor.out_of_time)
        if not all(values is None or np.isfinite(values).all() for values in moments):
            raise FloatingPointError
        if moments.information is not None:
            self.information = moments.information * (n / rows)
            self._noise = None if moments.noise is None else moments.noise * (n / rows)
        assert self.information is not None
        chart = self.scorer.chart(self.parameters)
        penalty = chart.penalty(sharp=self.sharp)
        self.passes += 1
        curvature = self.information * (rows / n) + penalty.curvature
        noise = None if self._noise is None else self._noise * (rows / n) + penalty.curvature
        return _Pass(chart, moments.gradient + penalty.gradient, curvature, noise)

    def _step(self, own: _Pass, gain: float, momentum: float = 0.0) -> float:
        """Move, and return the distance before the move."""
        step = own.chart.solve(own.curvature, own.gradient)
        move = gain * own.chart.safe_step(own.curvature, own.gradient, step)
        if momentum and self._moved is not None and not own.chart.is_too_long(move + momentum * self._moved):
            move += momentum * self._moved
        self.parameters, self._moved = own.chart.move(move), move
        self.monitor.report(self.parameters, self.done)
        return own.distance(step)
