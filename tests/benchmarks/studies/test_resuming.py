import errno
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import pytest

from benchmarks.trials.titles import problem_title

# While `hold` exists, the second seed starts a process of its own, and then spins inside compiled code.
HELD = """
if self.seed == 1 and (HERE / "hold").exists():
    subprocess.Popen([sys.executable, "-c", "import time; time.sleep(600)"])
    (HERE / "reached").touch()
    sum(range(10**15))
"""


def files(folder):
    return {path.name: (path.stat().st_mtime_ns, path.read_bytes()) for path in folder.glob("records/*")}


def changed(folder, before):
    return sorted(name.split("-")[4] for name, state in files(folder).items() if before.get(name) != state)


@pytest.mark.parametrize("blow", [signal.SIGKILL, signal.SIGINT])
def test_a_stopped_sweep_leaves_no_process_and_resumes_to_the_same_estimates(
    blow, plugin, run, fits, tmp_path, wait_until, gone
):
    arguments = ["--estimators", "gibbs:iterations=40", plugin("mine", HELD), "--seeds", "2"]
    (tmp_path / "hold").touch()
    flags = ["--d", "2", "--n", "200", "--threads", "1", "--out", str(tmp_path / "out")]
    with subprocess.Popen(
        [sys.executable, "-m", "benchmarks.sweep", *arguments, *flags],
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a background job ignores it
    ) as sweep:
        try:
            wait_until((tmp_path / "reached").exists)
            family = [child.pid for child in psutil.Process(sweep.pid).children(recursive=True)]
        finally:
            sweep.send_signal(blow)
        assert "Traceback" not in sweep.communicate()[1]
    assert sweep.returncode == (130 if blow == signal.SIGINT else -9)
    assert len(family) >= 3  # both workers, and the plug-in's own process
    wait_until(lambda: all(map(gone, family)))

    before = files(tmp_path / "out")
    assert len(fits()) == 3
    if blow == signal.SIGKILL:
        (tmp_path / "hold").unlink()
        assert run(*arguments) == 0
        assert changed(tmp_path / "out", before) == ["floor", "independent", "mine", "truth"]
        assert before.items() <= files(tmp_path / "out").items()
        assert run(*arguments, out="whole") == 0
        assert {k: r.parameters for k, r in fits().items()} == {
            k: r.parameters for k, r in fits("whole").items()
        }


def test_only_an_edited_file_is_rerun_and_its_old_record_goes(plugin, run, fits, tmp_path, capsys):
    arguments, out = ["--estimators", "logit", plugin("mine")], tmp_path / "out"
    assert run(*arguments, "--dry-run") == 0
    assert "3 of 3 trials would run" in capsys.readouterr().out
    assert not out.exists()
    run(*arguments)
    before, first = files(out), fits()["mine", 0]
    Path(arguments[2]).write_text(Path(arguments[2]).read_text().replace("= 1.0", "= 2.0"))
    run(*arguments, "--dry-run")
    assert f"1 of mine on {problem_title('factor', 2, 200)} (its file changed)" in capsys.readouterr().out
    assert files(out) == before
    run(*arguments)
    assert (changed(out, before), len(files(out))) == (["mine"], len(before))
    assert (first.options["size"], fits()["mine", 0].options["size"]) == (1, 2)


def test_new_options_under_one_label_or_new_data_under_one_name_are_rerun(run, fits, tmp_path, capsys):
    study, rng = tmp_path / "study.toml", np.random.default_rng(0)

    def reasons(options):
        study.write_text(
            f'data = "a.csv"\nfolds = 2\nestimators = [{{use = "logit:{options}", label = "L"}}]'
        )
        run("--study", study, "--dry-run")
        return capsys.readouterr().out

    def write_data():
        table = pd.DataFrame(rng.random((40, 2)), columns=["x.a", "x.b"]).assign(choice=["a", "b"] * 20)
        table.to_csv(tmp_path / "a.csv", index=False)

    write_data()
    assert "(new)" in reasons("seed=1")
    assert run("--study", study) == 0
    assert "0 of 2 trials would run" in reasons("seed=1")
    assert "(its options changed)" in reasons("seed=2")
    write_data()
    assert "(the data changed)" in reasons("seed=1")


def test_a_failure_stands_until_its_limit_changes_or_a_rerun_is_asked_for(plugin, run, capsys):
    arguments = ["--estimators", plugin("slow", "time.sleep(60)"), "--timeout"]
    assert run(*arguments, 0.3) == 1
    for flags, expected in (
        ([0.3], "0 of 2 trials would run"),
        ([9], "(its limits changed)"),
        ([0.3, "--rerun", "failed"], "1 of 2 trials would run"),
    ):
        run(*arguments, *flags, "--dry-run")
        assert expected in capsys.readouterr().out


def test_a_truncated_record_is_set_aside_and_only_its_trial_is_redone(run, fits, tmp_path, capsys):
    arguments, out = ["--estimators", "logit", "--seeds", 2], tmp_path / "out"
    run(*arguments)
    expected, path = fits()["logit", 1].metrics, next(out.glob("records/*s1-logit*"))
    path.write_bytes(path.read_bytes()[:100])
    before = files(out)
    assert run(*arguments) == 0
    assert f"{path} is damaged" in capsys.readouterr().err
    assert changed(out, before) == ["logit", "logit"]  # the new record, and the old one under another name
    assert path.with_suffix(".damaged").stat().st_size == 100
    assert fits()["logit", 1].metrics == expected


def test_a_full_disk_ends_the_sweep_with_its_remedy_and_spoils_no_record(run, tmp_path, capsys, monkeypatch):
    arguments, out = ["--estimators", "logit", "--rerun", "all"], tmp_path / "out"
    run(*arguments)
    before = files(out)

    def fill(path, text, **_):
        path.write_bytes(text[:50].encode())
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Path, "write_text", fill)
    assert run(*arguments) == 2
    assert "No space left on device. Whatever was already saved is kept" in capsys.readouterr().err
    assert files(out) == before
