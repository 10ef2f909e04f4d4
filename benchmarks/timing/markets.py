"""Many alternatives, over d and the number of factors: fits, passes and probabilities."""

from typing import Any

from benchmarks.speed.workloads import factor_pass
from benchmarks.trials.metrics import parameter_errors
from datagen import simulate
from estimators import choice_probabilities, create

from .suites import long

_ROWS_AN_ALTERNATIVE = 1000


class _Suite:
    param_names = ("d", "factors")
    number, rounds, warmup_time, repeat, timeout = 1, 1, 0, (1, 5, 10.0), 1800


class _Fits(_Suite):
    def setup_cache(self) -> None:
        """Compile in a process of its own, so that peak memory leaves the compiler out."""
        self.setup(10, 1)

    def setup(self, d: int, factors: int) -> None:
        self.data, self.truth = simulate(d, _ROWS_AN_ALTERNATIVE * d, family=f"market{factors}")
        self.estimator = create("msm", cov="factor", factors=factors)
        self.estimator.warm_up()

    def time_fit(self, *_: Any) -> None:
        self.estimator.fit(self.data)

    def peakmem_fit(self, *_: Any) -> None:
        self.estimator.fit(self.data)

    def track_rmse(self, *_: Any) -> float:
        return parameter_errors(self.estimator.fit(self.data).parameters, self.truth)["rmse"]

    track_rmse.unit = "RMSE"  # type: ignore[attr-defined]


@long
class Small(_Fits):
    params = ([10], [1])


@long
class Large(_Fits):
    params = ([50, 100, 200], [1, 2, 4])


@long
class Pass(_Suite):
    """Over 50,000 rows, with three draws of each."""

    params = ([50, 100, 200], [0, 1, 2, 4])

    def setup(self, d: int, factors: int) -> None:
        self.run = factor_pass(d, 50_000, factors)

    def time_scores(self, *_: Any) -> None:
        self.run(False)

    def time_with_information(self, *_: Any) -> None:
        self.run(True)


@long
class Probabilities(_Suite):
    """Every alternative's, in 256 rows."""

    params = ([50, 100, 200], [0, 1, 2, 4])

    def setup(self, d: int, factors: int) -> None:
        self.data, self.truth = simulate(d, 256, family=f"market{factors}")
        choice_probabilities(self.truth, self.data, points=64)

    def time_all(self, *_: Any) -> None:
        choice_probabilities(self.truth, self.data)
