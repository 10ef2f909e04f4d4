"""Rankings: whole fits at each depth, and a MaxDiff study of many items."""

from benchmarks.trials.metrics import parameter_errors
from datagen import simulate
from datagen.simulated.maxdiff import maxdiff
from estimators import create

from .suites import long


@long
class SmallRankings:
    params, param_names = (["logit", "msm", "msl", "gibbs"], [3, "all", "best-worst"]), ("estimator", "ranks")
    number, rounds, warmup_time, repeat, timeout = 1, 1, 0, (1, 5, 10.0), 600

    def setup(self, estimator: str, ranks: int | str) -> None:
        (self.data, self.truth), self.estimator = simulate(6, 2000, ranks=ranks), create(estimator)
        self.estimator.warm_up_for(self.data)

    def time_fit(self, *_: object) -> None:
        self.estimator.fit(self.data)

    def track_rmse(self, *_: object) -> float:
        return parameter_errors(self.estimator.fit(self.data).parameters, self.truth)["rmse"]

    track_rmse.unit = "RMSE"  # type: ignore[attr-defined]


@long
class MaxDiff:
    params, param_names = ([4, 100],), ("items",)
    number, rounds, warmup_time, repeat, timeout = 1, 1, 0, (1, 5, 10.0), 600

    def setup(self, items: int) -> None:
        self.data, self.estimator = maxdiff(items, 50_000)[0], create("msm", cov="independent")
        self.estimator.warm_up_for(self.data)

    def time_fit(self, _: int) -> None:
        self.estimator.fit(self.data)
