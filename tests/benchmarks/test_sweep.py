import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from benchmarks import report, sweep
from benchmarks.trials.records import load_records

FIXTURES = Path(__file__).parent / "fixtures"
SIMULATED_FIGURES = {
    "frontier",
    "time_against_n",
    "rmse_against_n",
    "error_against_time",
    "true_against_estimated",
}


def figures(folder):
    return {path.stem for path in (folder / "figures").glob("*.png") if not path.stem.startswith("overview")}


def run_sweep(arguments, out):
    return sweep.main([*arguments.split(), "--out", str(out)])


def test_a_sweep_leaves_records_a_table_and_figures_that_report_redraws(tmp_path, capsys):
    estimators = "--estimators gibbs:iterations=50 lmn:steps=20 cvi:steps=3"
    assert run_sweep(f"{estimators} --d 2 3 --n 2e2 --seeds 2", tmp_path) == 0
    printed, results = capsys.readouterr().out, pd.read_csv(tmp_path / "results.csv")
    assert results["status"].value_counts().to_dict() == {"ok": 12, "reference": 12}
    truth = results.query("label == 'truth' and d == 3")
    assert f"{truth['log_score_out'].mean():.4f}" in printed
    assert figures(tmp_path) == SIMULATED_FIGURES | {"loss_curves", "spread"}
    record = json.loads(next((tmp_path / "records").glob("*s1-gibbs*")).read_text())
    assert (record["format_version"], record["options"]["iterations"], record["options"]["seed"]) == (
        6,
        50,
        1,
    )
    assert record["provenance"]["versions"]["numpy"] == np.__version__

    assert report.main([str(tmp_path), "--out", str(tmp_path / "again")]) == 0
    assert (tmp_path / "again" / "results.csv").read_text() == (tmp_path / "results.csv").read_text()
    assert figures(tmp_path / "again") == figures(tmp_path)


def test_a_users_file_is_cross_validated_and_its_name_stays_text(tmp_path, capsys):
    rng, name = np.random.default_rng(0), r"=1+1 $\x_$ [bold].csv"
    table = pd.DataFrame(rng.random((60, 2)), columns=["price.a", "price.b"]).assign(
        pick=rng.choice(["a", "b"], 60)
    )
    table.to_csv(tmp_path / name, index=False)
    arguments = [
        "--data",
        str(tmp_path / name),
        "--choice",
        "pick",
        "--folds",
        "5",
        "--out",
        str(tmp_path / "out"),
    ]
    assert sweep.main([*arguments, "--estimators", "gibbs:iterations=40"]) == 0
    assert name in capsys.readouterr().out
    assert pd.read_csv(tmp_path / "out" / "results.csv")["data"].tolist() == [f"'{name}"] * 5
    assert figures(tmp_path / "out") == {
        "frontier",
        "error_against_time",
        "held_out_scores",
        "price_response",
    }


def test_wrong_models_are_judged_by_their_probabilities(tmp_path, capsys):
    flags = "--estimators logit msm --wrong-model logit heavy-tails tastes --family all --truths 2 --n 500"
    assert run_sweep(flags, tmp_path) == 0
    results, lines = pd.read_csv(tmp_path / "results.csv"), capsys.readouterr().out.splitlines()
    assert results["label"].value_counts().to_dict() == {"logit": 6, "msm": 6, "truth": 6}
    assert results["rmse"].isna().all()
    assert set(results["family"]) == {"uneven", "factor"}
    assert all("probability error" in line and "; 2 replications." in line for line in lines[-5:-2])
    assert str(tmp_path / "report.html") in lines[-1]
    assert run_sweep(f"{flags} --dry-run", tmp_path) == 0
    assert capsys.readouterr().out.startswith("0 of 18")


def test_a_declined_trial_is_recorded_and_the_rest_still_run(tmp_path):
    assert run_sweep("--estimators lmn:factors=3,steps=5 --d 2 3 --n 100 --no-report", tmp_path) == 1
    failed, fitted = sorted(load_records(tmp_path / "records"), key=lambda record: record.status)[:2]
    assert (failed.status, failed.message[:12], fitted.status) == ("failed", "factors is 3", "ok")


@pytest.mark.own_worker
def test_a_missing_peer_is_skipped_with_its_install_command(tmp_path, capsys, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    (tmp_path / "sitecustomize.py").write_text("import sys; sys.modules['pybhatlib'] = None")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    assert run_sweep("--estimators r-mnp pybhatlib --n 100", tmp_path) == 0
    printed = capsys.readouterr().out
    assert "skipped: R's package MNP is not installed. Run: apt-get install r-cran-mnp" in printed
    assert "skipped: pybhatlib is not installed. Run: pip install pybhatlib" in printed


def test_the_threads_flag_governs_the_trial_and_is_recorded(tmp_path):
    estimators = "--estimators cvi:steps=2,device=cpu logit:threads=3"
    assert run_sweep(f"{estimators} --n 100 --threads 1 --no-report", tmp_path) == 0
    origins = {record.estimator: record.provenance for record in load_records(tmp_path / "records")}
    assert (origins["cvi"].threads, origins["cvi"].device) == ({"numba": 1, "torch": 1}, "cpu")
    assert origins["logit"].threads["numba"] == 3


def test_a_second_sweep_with_another_budget_neither_replaces_nor_joins_the_first(tmp_path):
    for seconds in (50, 60):
        run_sweep(f"--estimators lmn:steps=5 --n 100 --max-seconds {seconds} --no-report", tmp_path)
    report.main([str(tmp_path)])
    labels = pd.read_csv(tmp_path / "results.csv")["label"].tolist()
    assert labels == ["lmn:steps=5 (50 s)", "lmn:steps=5 (60 s)", "floor", "independent", "truth"]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("--estimators gibs", "Unknown estimator 'gibs'"),
        ("--estimators lmn:factor=2", "Unknown lmn option 'factor'"),
        ("--estimators lmn:factors", "'factors' has no value"),
        ("--estimators lmn:factors=two", "factors must be a whole number"),
        ("--estimators cvi:device=abacus", "device 'abacus' is not available"),
        ("--threads 9999", "threads is 9999, but only"),
        ("--d 1", "d must be at least 2"),
        ("--n many", "--n: invalid float value: 'many'"),
        ("--n 1e15 --estimators logit", "choices pass the limit"),
        ("--max-seconds -1", "--max-seconds must be a number above 0"),
        ("--family ar", "Unknown covariance family"),
        ("--wrong-model heavy", "Unknown wrong model 'heavy'"),
        ("--wrong-model logit --households 50", "A wrong model draws its own sample"),
        ("--data mode --wrong-model logit", "--wrong-model cannot be used with --data"),
        ("--data nowhere.csv", "neither a file nor a data set"),
        ("--data mode --folds 1", "folds must be at least 2"),
        ("--data mode --by-household", "no households"),
        ("--data mode --price fare", "given as the price: 'fare'"),
        ("--base bus", "--base cannot be used without --data"),
        ("--data mode --n 5", "--n cannot be used with --data"),
        ("--only small", "--only needs --preset or --study"),
        ("--preset paper --only smal", "Unknown section 'smal'"),
        ("--timeout 0", "--timeout must be a number above 0"),
        ("--preset quick --d 5", "--d cannot be used with --preset"),
    ],
)
def test_bad_arguments_get_one_line_and_no_trial_runs(arguments, cause, tmp_path, capsys):
    assert run_sweep(arguments, tmp_path) == 2
    (line,) = capsys.readouterr().err.strip().splitlines()
    assert cause in line
    assert not list(tmp_path.rglob("*.json"))


def test_the_command_itself_exits_with_one_line_and_no_traceback(tmp_path):
    command = [sys.executable, "-m", "benchmarks.report", str(tmp_path)]
    result = subprocess.run(command, capture_output=True, text=True)
    assert (result.returncode, len(result.stderr.splitlines())) == (2, 1)
    assert "holds no records" in result.stderr


def test_the_list_of_options_comes_from_the_fields(capsys):
    assert sweep.main(["--list"]) == 0
    assert "chains=2" in capsys.readouterr().out


def test_the_first_releases_records_are_drawn(tmp_path):
    assert report.main([str(FIXTURES / "format-1"), "--out", str(tmp_path)]) == 0
    assert figures(tmp_path) == SIMULATED_FIGURES | {"loss_curves", "held_out_scores"}


def test_a_sweep_takes_format_1_records_for_those_of_an_earlier_version(tmp_path, capsys):
    shutil.copytree(FIXTURES / "format-1", tmp_path, dirs_exist_ok=True)
    (record,) = (r for r in load_records(tmp_path / "records") if r.estimator == "gibbs")
    assert run_sweep(f"--estimators {record.label} --n 300 --dry-run", tmp_path) == 0
    assert "parameters), 3 alternatives, 300 choices (its version changed)\n" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("content", "cause"),
    [('{"format_version": 1, "la', "is damaged"), ('{"format_version": 99}', "Upgrade mnpbench")],
)
def test_an_unreadable_record_is_named(tmp_path, capsys, content, cause):
    shutil.copytree(FIXTURES / "format-1", tmp_path, dirs_exist_ok=True)
    (tmp_path / "records" / "odd.json").write_text(content)
    assert report.main([str(tmp_path)]) == 2
    message = capsys.readouterr().err
    assert "odd.json" in message
    assert cause in message
    assert (tmp_path / "report.html").exists() == (cause == "is damaged")
