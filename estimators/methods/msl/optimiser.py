"""BFGS on the simulated log-likelihood, in coordinates that the scores' outer product makes round."""

import numpy as np
from scipy import optimize

from datagen import Parameters
from datagen.parameters import independent_cov
from estimators.inference.likelihood_scorer import LikelihoodScorer
from estimators.inference.monitor import Monitor, OutOfTimeError
from estimators.inference.scorer import Moments
from estimators.methods.msl import tuning
from estimators.methods.msl.coordinates import BentCoordinates, LinearCoordinates


class Optimiser:
    """`parameters` is the latest estimate. The chart's penalty shapes the steps, but not where they end."""

    def __init__(self, scorer: LikelihoodScorer, monitor: Monitor) -> None:
        self.scorer, self.monitor, self.parameters, self.passes = scorer, monitor, scorer.start(), 0
        self.barrier, self.done = 0.0, 0.0  # the barrier's weight, and the share of the work
        self._measured: tuple[Parameters, dict[int, Moments]] = self.parameters, {}

    def maximise(self, points: int) -> bool:
        """Whether it reached the maximum. Each round takes fresh coordinates."""
        for _ in range(tuning.ROUNDS):
            if self.distance(points) <= 2 * tuning.TOLERANCE:
                return True
            before, chart = self.parameters, self.scorer.chart(self.parameters)
            curvature = self.information(points) + chart.penalty().curvature
            coordinates = BentCoordinates if before.structure is None else LinearCoordinates
            self._descend(coordinates(chart, curvature), chart.free, points)
            if self.parameters is before:
                break
        return self.distance(points) <= tuning.LOOSEST

    def distance(self, points: int) -> float:
        """The length of a BHHH step, in standard errors, as a root mean square."""
        chart, gradient = self.scorer.chart(self.parameters), self._moments(points).gradient
        _, push = _barrier(self.parameters.cov, self.barrier)
        gradient = gradient + chart.gradient(np.zeros(chart.p), push)
        step = chart.solve(self.information(points) + chart.penalty().curvature, gradient)
        return float(np.sqrt(max(gradient @ step, 0) / chart.free))

    def information(self, points: int) -> np.ndarray:
        return self._moments(points).information

    def _moments(self, points: int) -> Moments:
        if self._measured[0] is not self.parameters:
            self._measured = self.parameters, {}
        if points not in (known := self._measured[1]):
            scorer = self.scorer.using(points)
            known[points] = scorer.moments(self.parameters, lambda: self.monitor.out_of_time)
            self.passes += 1
        if not np.isfinite(known[points].gradient).all():
            raise FloatingPointError
        return known[points]

    def _descend(self, coordinates: BentCoordinates | LinearCoordinates, count: int, points: int) -> None:
        def loss(position: np.ndarray) -> tuple[float, np.ndarray]:
            if self.monitor.out_of_time:
                raise OutOfTimeError
            place, self.passes = coordinates.place(position), self.passes + 1
            if (
                place is not None
                and np.isfinite(place.cov).all()
                and np.linalg.cond(place.cov) < tuning.MOST_CONDITION
            ):
                value, on_coef, on_cov = self.scorer.likelihood(place.coef, place.cov, points)
                height, push = _barrier(place.cov, self.barrier)
                value, gradient = value + height, coordinates.gradient(place, on_coef, on_cov + push)
                if np.isfinite(value + gradient.sum()):
                    return -value, -gradient
            return np.inf, np.zeros(count)

        def keep(position: np.ndarray) -> None:
            self.parameters = coordinates.parameters(position).normalised()
            self.monitor.report(self.parameters, self.done)

        options = {"gtol": tuning.TOLERANCE * count**0.5, "norm": 2, "maxiter": tuning.STEPS}
        with np.errstate(all="ignore"):
            optimize.minimize(loss, np.zeros(count), method="BFGS", jac=True, callback=keep, options=options)


def _barrier(cov: np.ndarray, weight: float) -> tuple[float, np.ndarray]:
    """-`weight` Σ mean(λ)/λ over cov's eigenvalues relative to independent utilities, and its gradient."""
    size, independent, precision = len(cov), independent_cov(len(cov) + 1), np.linalg.inv(cov)
    metric = np.linalg.inv(independent) / size
    scale, inverses = (metric * cov).sum(), (precision * independent).sum()
    gradient = scale * precision @ independent @ precision - inverses * metric
    return -weight * float(scale * inverses), weight * gradient
