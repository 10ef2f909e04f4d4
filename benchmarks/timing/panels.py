"""Households that differ: fits, their accuracy, and predictions from a history."""

from typing import Any

from benchmarks.trials.entrants import parse_entrant
from benchmarks.trials.metrics import parameter_errors
from benchmarks.trials.problems import Simulated
from estimators import choice_probabilities

from .suites import long

_ESTIMATORS = {"msm": "msm:random=all", "gibbs": "gibbs:random=all,iterations=300"}


class _Fits:
    param_names = ("estimator", "d", "households", "choices")
    number, rounds, warmup_time, repeat, timeout = 1, 1, 0, (1, 5, 10.0), 900

    def setup_cache(self) -> None:
        """Compile in a process of its own, so that peak memory leaves the compiler out."""
        for estimator in _ESTIMATORS:
            self.setup(estimator, 3, 100, 5)

    def setup(self, estimator: str, d: int, households: int, choices: int) -> None:
        self.case = Simulated(d, households * choices, households=households).load()
        self.estimator = parse_entrant(_ESTIMATORS[estimator]).estimator
        self.estimator.warm_up()

    def time_fit(self, *_: Any) -> None:
        self.estimator.fit(self.case.train)

    def peakmem_fit(self, *_: Any) -> None:
        self.estimator.fit(self.case.train)

    def track_rmse(self, *_: Any) -> float:
        assert self.case.truth is not None
        return parameter_errors(self.estimator.fit(self.case.train).parameters, self.case.truth)["rmse"]

    track_rmse.unit = "RMSE"  # type: ignore[attr-defined]


@long
class Small(_Fits):
    params = (list(_ESTIMATORS), [3], [300], [10])


@long
class Large(_Fits):
    params = (list(_ESTIMATORS), [5, 10], [1000, 10_000], [5, 30])


@long
class History:
    params, param_names = ([4, 10],), ("d",)
    number, rounds, warmup_time, repeat, timeout = 1, 1, 0, (1, 5, 10.0), 300

    def setup(self, d: int) -> None:
        self.case = Simulated(d, 20_000, households=2000).load()
        self.time_predict(d)

    def time_predict(self, d: int) -> None:
        assert self.case.truth is not None
        choice_probabilities(self.case.truth, self.case.test, history=self.case.train, points=64)
