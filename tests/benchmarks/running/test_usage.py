import sys
from types import SimpleNamespace

import dask
import distributed  # noqa: F401  # it adds its settings to dask's
import psutil
import pytest

from benchmarks.running.usage import LoadMeter
from benchmarks.running.worker import StoppedError, Worker
from benchmarks.trials.attempt import attempt_in_worker
from benchmarks.trials.entrants import parse_spec
from datagen import simulate

FORKS = """
held = np.ones(10**7)
for _ in range(8):
    if os.fork() == 0:
        time.sleep(60)
time.sleep(1.5)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux divides shared pages among their users")
def test_pages_that_a_plugins_forks_share_count_once(plugin, run, fits):
    assert run("--estimators", plugin("forks", FORKS), "--max-memory", 0.8) == 0, fits()["forks", 0].message


def test_the_default_limit_is_within_the_containers(monkeypatch):
    monkeypatch.setattr("benchmarks.running.usage.free_memory", lambda: 1e8)
    with Worker(1) as worker, pytest.raises(StoppedError, match=r"limit of 0\.[01]"):
        worker.call(exec, "import time; held = b'x' * 400_000_000; time.sleep(20)", {}, seconds=60)


def test_a_worker_gets_its_threads_and_not_the_settings_of_dasks_nanny(monkeypatch):
    nanny = dask.config.get("distributed.nanny.pre-spawn-environ")
    for name, value in nanny.items():
        monkeypatch.setenv(name, str(value))
    with Worker(2) as worker:
        environment = worker.call(eval, "dict(__import__('os').environ)", {}, seconds=60)
    assert {environment.get(name) for name in nanny} == {None, "2"}
    assert "MALLOC_TRIM_THRESHOLD_" not in environment
    assert environment["VECLIB_MAXIMUM_THREADS"] == "2"


def test_a_fits_finished_children_are_not_taken_for_other_programs(plugin, monkeypatch):
    body = "subprocess.run([sys.executable, '-c', 'import time\\nwhile time.process_time() < 0.3: pass'])"
    used = attempt_in_worker(
        parse_spec(plugin("parent", body)), 0, simulate(2, 10)[0], print
    ).children_seconds
    assert used >= 0.25

    now = SimpleNamespace(user=0.0, system=0.0)
    monkeypatch.setattr(psutil, "cpu_times", lambda: now)
    monkeypatch.setattr(
        "benchmarks.running.usage.time",
        SimpleNamespace(monotonic=lambda: now.user / 2, process_time=lambda: 0),
    )
    meter = LoadMeter(SimpleNamespace(cpu_seconds=lambda: 0.0))
    now.user = 2 * used  # two cores were busy throughout, one of them with the child
    assert meter.read(used) == 1
