import socket
import subprocess
import sys
import threading
from itertools import pairwise

import psutil
import pytest
from distributed import Client, LocalCluster

# The first trial to get here names its process and waits to be killed. Each logs where and when it ran.
BODY = """
start = time.time()
try:
    (HERE / "armed").rename(HERE / "fired")
except FileNotFoundError:
    time.sleep(0.3)
else:
    (HERE / f"{os.getpid()}.victim").touch()
    time.sleep(600)
print(os.getppid(), start, time.time())
"""


@pytest.fixture
def cluster(tmp_path):
    """A scheduler's address, and two workers that dask would let run four tasks each. All on loopback."""
    settings = {"n_workers": 0, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "scheduler_port": 0}
    with LocalCluster(**settings, scheduler_kwargs={"dashboard": False}) as local:
        command = [sys.executable, "-m", "distributed.cli.dask_worker", local.scheduler_address]
        flags = ["--host", "127.0.0.1", "--nthreads", "4", "--no-nanny", "--no-dashboard"]
        flags += ["--dashboard-address", "127.0.0.1:0", "--local-directory", str(tmp_path)]
        workers = [subprocess.Popen([*command, *flags], stderr=subprocess.DEVNULL) for _ in range(2)]
        try:
            with Client(local, set_as_default=False) as client:
                client.wait_for_workers(2, timeout=60)
            yield local.scheduler_address
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()


@pytest.mark.long
def test_a_cluster_gives_the_local_estimates_even_if_a_worker_is_killed(
    cluster, plugin, run, fits, tmp_path, capsys, wait_until, gone
):
    arguments = ["--estimators", "gibbs:iterations=40", plugin("mine", BODY), "--seeds", 3]
    assert run(*arguments, out="local") == 0
    assert run(*arguments, "--scheduler", cluster, out="whole") == 0
    logs = [record.log.split() for (label, _), record in fits("whole").items() if label == "mine"]
    spans = sorted((worker, float(start), float(end)) for worker, start, end in logs)
    assert all(a[0] != b[0] or a[2] <= b[1] for a, b in pairwise(spans))

    def kill_the_victims_worker():
        (path,) = wait_until(lambda: list(tmp_path.glob("*.victim")))
        psutil.Process(int(path.stem)).parent().kill()

    (tmp_path / "armed").touch()
    killer = threading.Thread(target=kill_the_victims_worker)
    killer.start()
    assert run(*arguments, "--scheduler", cluster, out="wounded") == 0
    killer.join()
    assert "was lost" in capsys.readouterr().err
    assert gone(int(next(tmp_path.glob("*.victim")).stem))
    expected = {key: (record.parameters, record.metrics) for key, record in fits("local").items()}
    for out in ("whole", "wounded"):
        assert {key: (record.parameters, record.metrics) for key, record in fits(out).items()} == expected
        assert len(list((tmp_path / out / "records").iterdir())) == 15


def test_a_killed_sweep_stops_its_fit_on_the_cluster(cluster, plugin, tmp_path, wait_until, gone):
    (tmp_path / "armed").touch()
    flags = ["--estimators", plugin("mine", BODY), "--d", "2", "--n", "200", "--threads", "1"]
    command = [
        sys.executable,
        "-m",
        "benchmarks.sweep",
        *flags,
        "--scheduler",
        cluster,
        "--out",
        tmp_path / "out",
    ]
    with subprocess.Popen(command) as sweep:
        try:
            (path,) = wait_until(lambda: list(tmp_path.glob("*.victim")))
            assert not gone(int(path.stem))
        finally:
            sweep.kill()
    assert wait_until(lambda: gone(int(path.stem)))


def test_an_absent_scheduler_or_dask_gets_its_remedy(run, capsys, monkeypatch):
    monkeypatch.setattr("benchmarks.running.cluster._CONNECT_SECONDS", 0.5)
    with socket.socket() as ours:  # bound and not listening, so the port is ours and refuses
        ours.bind(("127.0.0.1", 0))
        arguments = ["--estimators", "logit", "--scheduler", f"tcp://127.0.0.1:{ours.getsockname()[1]}"]
        assert run(*arguments) == 2
        assert "No dask scheduler answers" in capsys.readouterr().err
        monkeypatch.setitem(sys.modules, "distributed", None)
        assert run(*arguments) == 2
        assert "pip install 'dask[distributed]'" in capsys.readouterr().err
