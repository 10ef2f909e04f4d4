"""What real files add to a fit: reading with derived terms, weights, and clustered errors."""

from pathlib import Path

import numpy as np

from benchmarks.speed.long_file import READERS, write_long_file
from benchmarks.trials.problems import Simulated
from datagen.simulated.sampling import SAMPLINGS
from estimators import create

from .suites import long


@long
class Reading:
    params, param_names = (["`read_choices`", "with three terms"],), ("model",)
    number, rounds, warmup_time, repeat = 1, 1, 0, (1, 5, 10.0)

    def setup_cache(self) -> str:
        write_long_file(path := Path("long.csv").resolve(), 1_000_000, np.random.default_rng(0))
        return str(path)

    def time_million_rows(self, path: str, model: str) -> None:
        READERS[model](path)

    def peakmem_million_rows(self, path: str, model: str) -> None:
        READERS[model](path)


@long
class Sampling:
    params, param_names = (["logit", "msm"], list(SAMPLINGS)), ("estimator", "sampling")
    number, rounds, warmup_time, repeat, timeout = 1, 1, 0, (1, 5, 10.0), 300

    def setup(self, estimator: str, sampling: str) -> None:
        self.data, self.estimator = Simulated(10, 50_000, sampling=sampling).load().train, create(estimator)
        self.estimator.warm_up()

    def time_fit(self, *_: str) -> None:
        self.estimator.fit(self.data)
