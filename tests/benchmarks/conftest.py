import textwrap
import time
from contextlib import closing

import psutil
import pytest

from benchmarks import sweep
from benchmarks.running.runner import Runner
from benchmarks.trials.records import load_records

HEAD = """\
import os, signal, subprocess, sys, time
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from datagen import Parameters
from estimators import Estimator, Fit, SkipError, Uncertainty

HERE = Path(__file__).parent


@dataclass(frozen=True, kw_only=True)
class Plugin(Estimator):
    size: float = 1.0

    def estimate(self, data, monitor):
        rng = np.random.default_rng(self.seed)
        coef, cov = self.size * rng.random(data.p) + data.choices.mean(), np.eye(data.d - 1)
"""


@pytest.fixture(scope="session")
def lasting_runner():
    with closing(Runner()) as runner:
        yield runner


@pytest.fixture(autouse=True)
def shared_worker(request, lasting_runner, monkeypatch):
    """Sweeps in this process share the built-in estimators' worker, which takes seconds to load them.

    A test that is marked `own_worker`, and every plug-in, gets a new one as usual.
    """
    if not request.node.get_closest_marker("own_worker"):
        usual = Runner._worker

        def worker(self, spec, limits):
            return usual(lasting_runner, spec, limits)

        monkeypatch.setattr(Runner, "_worker", worker)


@pytest.fixture
def plugin(tmp_path):
    """A function that writes an estimator's file, in which `body` runs just before it returns."""

    def write(name, body="", top=""):
        path = tmp_path / f"{name}.py"
        lines = textwrap.indent(textwrap.dedent(body), " " * 8)
        path.write_text(f"{HEAD}{lines}\n        return Fit(Parameters(coef, cov))\n{top}")
        return str(path)

    return write


@pytest.fixture
def run(tmp_path):
    """A function that sweeps a small problem on one thread, and returns the exit status."""

    def run(*arguments, out="out", report=False):
        flags = ["--threads", "1", "--out", str(tmp_path / out), *["--no-report"] * (not report)]
        size = [] if {"--study", "--data", "--preset", "--n"} & set(arguments) else ["--d", "2", "--n", "200"]
        return sweep.main([*size, *map(str, arguments), *flags])

    return run


@pytest.fixture
def fits(tmp_path):
    """A function that gives a folder's records by label and seed, without the references."""

    def fits(out="out"):
        records = load_records(tmp_path / out / "records")
        return {(r.label, r.problem.seed): r for r in records if r.status != "reference"}

    return fits


@pytest.fixture(scope="session")
def wait_until():
    def wait(condition):
        for _ in range(1500):
            if result := condition():
                return result
            time.sleep(0.05)
        raise AssertionError("It never happened.")

    return wait


@pytest.fixture(scope="session")
def gone():
    def gone(pid):
        try:
            return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    return gone
