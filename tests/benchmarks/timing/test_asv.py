import importlib
import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

from benchmarks import report
from benchmarks.reports.report_files import require_room
from benchmarks.timing import speed, suites
from benchmarks.trials.entrants import parse_entrant
from benchmarks.trials.grading import run_trial
from benchmarks.trials.problems import Simulated

ROOT = Path(__file__).parents[3]
CONFIG = json.loads((ROOT / "asv.conf.json").read_text())


def test_asv_builds_with_the_versions_that_the_tests_use():
    pins = {f"{name}=={version}" for name, (version,) in CONFIG["matrix"]["req"].items()}
    assert pins <= {line.partition(";")[0] for line in (ROOT / "constraints.txt").read_text().splitlines()}


@pytest.fixture
def repo(tmp_path):
    """A checkout with one commit, whose asv runs our suites."""
    (repo := tmp_path / "repo").mkdir()
    author = "-c", "user.name=test", "-c", "user.email=test@example.org"
    for command in (["init", "--initial-branch=main"], [*author, "commit", "--allow-empty", "-m", "start"]):
        subprocess.run(["git", *command], cwd=repo, check=True)
    config = CONFIG | {"benchmark_dir": str(ROOT / CONFIG["benchmark_dir"])}
    (repo / "asv.conf.json").write_text(json.dumps(config))
    return repo


@pytest.mark.long
def test_the_recipe_in_the_docs_goes_from_nothing_to_a_report(repo, tmp_path):
    manual = (ROOT / "docs/extending.md").read_text()
    example, recipe = (re.search(f"```{kind}\n(.*?)```", manual, re.S)[1] for kind in ("python", "sh"))
    (repo / "my.py").write_text(example)
    (repo / ".venv").symlink_to(sys.prefix)
    subprocess.run(["bash", "-ec", recipe], cwd=repo, env=os.environ | {"HOME": str(tmp_path)}, check=True)
    mine, ours = pd.read_csv(repo / "out/asv/results.csv").to_dict("records")
    assert (Path(mine["label"]).name, ours["label"]) == ("my.py", "msm")
    assert mine["rmse"] == pytest.approx(ours["rmse"], rel=0.2)


@pytest.mark.long
def test_asv_tracks_the_sweeps_trial_and_report_draws_its_results(repo, tmp_path, plugin):
    environment = os.environ | {
        "HOME": str(tmp_path),
        "MNPBENCH_ESTIMATORS": plugin("mine"),
        "MNPBENCH_ASV": "all",
    }

    def run(*command):
        return subprocess.check_output(command, cwd=repo, env=environment, text=True).strip()

    run(sys.executable, "-m", "asv", "machine", "--yes")
    selection = (
        "--bench",
        r"Small.track_(rmse|seconds|log_loss|divergence)\('(gibbs|.*mine.py)', 3, 2000",
        "--set-commit-hash",
        run("git", "rev-parse", "HEAD"),
    )
    run(sys.executable, "-m", "asv", "run", "--python=same", "--quick", *selection)

    assert report.main([str(repo / CONFIG["results_dir"]), "--out", str(tmp_path / "out")]) == 0
    mine, tracked = pd.read_csv(tmp_path / "out" / "results.csv").to_dict("records")
    assert mine["label"].endswith("mine.py")
    assert mine["rmse"] > tracked["rmse"]
    direct = run_trial(parse_entrant("gibbs"), Simulated(tracked["d"], tracked["n"]).load()).metrics
    for score in ("rmse", "log_score_out", "divergence"):
        assert tracked[score] == pytest.approx(direct[score])
    drawn = {path.stem for path in (tmp_path / "out" / "figures").iterdir()}
    overviews = {"overview_rmse", "overview_time"}
    assert drawn == {"frontier", "time_against_n", "rmse_against_n", "error_against_time", *overviews}
    require_room(tmp_path / "out", with_paper=False, overwrite=False)  # it may be drawn again


def test_a_suite_that_skips_itself_can_be_torn_down(monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))  # without R
    monkeypatch.setattr(suites, "EVERYTHING", True)
    suite = importlib.reload(speed).GibbsMixing()
    with pytest.raises(NotImplementedError):
        suite.setup(1)
    suite.teardown(1)


def test_the_default_timings_are_of_fixed_work_and_the_long_suites_are_behind_the_switch():
    program = "from asv_runner.discovery import disc_benchmarks as d; print(*(b.name for b in d('timing')))"

    def found(switch):
        environment = os.environ | {"MNPBENCH_ASV": switch, "PYTHONPATH": str(ROOT)}
        return set(
            subprocess.check_output(
                [sys.executable, "-c", program], cwd=ROOT / "benchmarks", env=environment, text=True
            ).split()
        )

    default, everything = found(""), found("all")
    assert {name.rpartition(".")[0] for name in default if not name.startswith("kernels")} == {"fits.Small"}
    assert {"fits.Small.time_fixed_work", "fits.Small.track_rmse"} <= default
    assert {
        "fits.Small.track_seconds",
        "fits.Large.track_rmse",
        "panels.Large.time_fit",
    } <= everything - default
