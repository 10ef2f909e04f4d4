"""Surveys: fits of unlabelled profiles, and tables with many columns that the model does not use."""

from pathlib import Path

import numpy as np

from benchmarks.speed.long_file import SURVEY, write_survey_file
from benchmarks.trials.metrics import parameter_errors
from datagen import read_choices, simulate
from estimators import create

from .suites import long


@long
class SmallConjoint:
    params, param_names = (["logit", "msm"],), ("estimator",)
    number, rounds, warmup_time, repeat, timeout = 1, 1, 0, (1, 5, 10.0), 600

    def setup(self, estimator: str) -> None:
        (self.data, self.truth), self.estimator = simulate(5, 20_000, family="conjoint"), create(estimator)
        self.estimator.warm_up_for(self.data)

    def time_fit(self, _: str) -> None:
        self.estimator.fit(self.data)

    def track_rmse(self, _: str) -> float:
        return parameter_errors(self.estimator.fit(self.data).parameters, self.truth)["rmse"]

    track_rmse.unit = "RMSE"  # type: ignore[attr-defined]


@long
class SmallSpareColumns:
    number, rounds, warmup_time, repeat = 1, 1, 0, (1, 5, 10.0)

    def setup_cache(self) -> str:
        write_survey_file(path := Path("survey.csv").resolve(), 3000, 2000, np.random.default_rng(0))
        return str(path)

    def time_reading(self, path: str) -> None:
        read_choices(path, **SURVEY)
