"""Tastes that are more than one normal, and memory: whole fits, and their accuracy."""

from benchmarks.trials.entrants import parse_entrant
from benchmarks.trials.metrics import parameter_errors
from datagen import simulate_panel

from .suites import long

# The estimator that has each population's form.
FITTED_BY = {
    "lognormal": "msm:random=all+price=-lognormal",
    "money": "msm:random=all,wtp_space=price",
    "segments": "msm:random=price+quality,classes=2",
    "classes": "msm:classes=3",
    "memory": "msm:random=all",
}


@long
class Populations:
    params, param_names = (list(FITTED_BY), [500, 5000]), ("population", "households")
    number, rounds, warmup_time, repeat, timeout = 1, 1, 0, (1, 5, 10.0), 600

    def setup(self, kind: str, households: int) -> None:
        self.data, self.truth = simulate_panel(kind, 4, households, 10)
        self.estimator = parse_entrant(FITTED_BY[kind]).estimator
        self.estimator.warm_up_for(self.data)

    def time_fit(self, *_: object) -> None:
        self.estimator.fit(self.data)

    def track_rmse(self, *_: object) -> float:
        return parameter_errors(self.estimator.fit(self.data).parameters, self.truth)["rmse"]

    track_rmse.unit = "RMSE"  # type: ignore[attr-defined]
