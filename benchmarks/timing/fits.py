"""Time, peak memory and accuracy of every estimator over d and n, through the sweep's trial function."""

import os
from pathlib import Path
from typing import Any, ClassVar

from benchmarks.trials.entrants import default_names, parse_entrant
from benchmarks.trials.grading import run_trial
from benchmarks.trials.problems import Simulated
from benchmarks.trials.records import Record, load_records, record_name, write_record

# A run to convergence takes more or fewer steps whenever the random stream changes, which would drown a
# regression. The fixed runs do the same work at every commit. The rest run with their defaults.
_FIXED_WORK = {
    "cvi": "cvi:steps=200",
    "cvi-debiased": "cvi-debiased:steps=100",
    "ep-em": "ep-em:iterations=20",
    "gibbs": "gibbs:iterations=200",
    "hmc": "hmc:iterations=10",
    "lmn": "lmn:steps=200",
    "msm": "msm:passes=2,draws=2",
}
# All but the peers, with installed plug-ins, and the files that MNPBENCH_ESTIMATORS lists as PATH does.
_FILES = filter(None, os.environ.get("MNPBENCH_ESTIMATORS", "").split(os.pathsep))
_NAMES = [*default_names(), *_FILES]


def _tracks(field: str, unit: str, sign: int = 1) -> Any:
    """A benchmark that reports one number from the trial. asv takes a rise as a regression."""

    def benchmark(self: "_Fits", folder: str, estimator: str, d: int, n: int) -> float:
        record = self.trial(folder, estimator, d, n)
        value = {"seconds": record.seconds, "unconverged": not record.converged, **record.metrics}[field]
        assert value is not None
        return sign * float(value)

    benchmark.unit = unit  # type: ignore[attr-defined]
    return benchmark


class _Fits:
    param_names = ("estimator", "d", "n")
    max_seconds: ClassVar[float]
    number, rounds, warmup_time, timeout = 1, 1, 0, 1800
    repeat = (1, 5, 10.0)  # at least one sample, at most five, and none begun after ten seconds

    def setup_cache(self) -> str:
        """Compile in a process of its own, so that peak memory leaves the compiler out."""
        for text in _FIXED_WORK.values():
            run_trial(parse_entrant(text), Simulated(3, 100).load())
        return str(Path.cwd())

    def setup(self, folder: str, estimator: str, d: int, n: int) -> None:
        budget = None if estimator in _FIXED_WORK else self.max_seconds
        self.case = Simulated(d, n).load()
        self.fixed = parse_entrant(_FIXED_WORK.get(estimator, estimator), budget)
        self.fixed.estimator.warm_up()

    def trial(self, folder: str, estimator: str, d: int, n: int) -> Record:
        """The estimator with its defaults. It runs once, and every track_ benchmark reads its record."""
        store = Path(folder) / f"{_NAMES.index(estimator)}-{d}-{n}"
        store.mkdir(exist_ok=True)
        if not load_records(store):
            record = run_trial(parse_entrant(estimator, self.max_seconds), self.case)
            write_record(record, store / record_name(record))
        return _succeeded(load_records(store)[0])

    def time_fixed_work(self, *_: Any) -> None:
        self.fixed.estimator.fit(self.case.train)

    def peakmem_trial(self, *_: Any) -> None:
        _succeeded(run_trial(self.fixed, self.case))

    track_seconds = _tracks("seconds", "seconds")
    track_rmse = _tracks("rmse", "RMSE")
    track_log_loss = _tracks("log_score_out", "nats", sign=-1)
    track_divergence = _tracks("divergence", "nats")
    track_unconverged = _tracks("unconverged", "fits")


def _succeeded(record: Record) -> Record:
    if record.status != "ok":
        raise RuntimeError(record.message)
    return record


class Small(_Fits):
    params, max_seconds = (_NAMES, [3], [2000]), 60.0  # enough for every fit, so that its errors repeat


class Medium(_Fits):
    params, max_seconds = (_NAMES, [3, 10, 20], [10_000, 100_000]), 60.0


class Large(_Fits):
    params, max_seconds = (_NAMES, [10, 20], [1_000_000]), 300.0
