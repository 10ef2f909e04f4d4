import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import torch

from benchmarks import fit, sweep
from benchmarks.trials.problems import cross_validation
from benchmarks.trials.records import load_records
from datagen import ChoiceData, Parameters, load_dataset
from estimators import choice_probabilities

LONG = "--choice chosen --case trip --alternative mode --available offered"


def report(arguments, capsys):
    assert fit.main([*arguments.split(), "--json"]) == 0
    return json.loads(capsys.readouterr().out)


# mlogit's published coefficients, in our order, and the log-likelihood that an accurate GHK gives there.
@pytest.mark.parametrize(
    ("arguments", "published", "log_likelihood"),
    [
        ("mode", [1.830866, -1.281682, 0.309351, -0.41344, -0.046655], -348.16),
        (
            "fishing --without charter",
            [0.72514, 0.62393, -0.012154, 1.5479, 0.4001, 1.2747, 2.4e-6, -6.54e-5],
            -479.57,
        ),
    ],
)
def test_one_command_agrees_with_the_published_estimates(arguments, published, log_likelihood, capsys):
    result = report(f"{arguments} --scale first", capsys)
    ours = pd.DataFrame(result["parameters"])[: len(published)]
    np.testing.assert_array_less(abs(ours["estimate"] - published), ours["std_error"])
    assert result["log_likelihood"] == pytest.approx(log_likelihood, abs=1)


def test_a_probit_is_tested_against_independence_and_a_logit_is_not(capsys):
    assert fit.main(["mode", "--estimator", "msl"]) == 0
    assert re.search(
        r"probit \(-35\d\.\d\d\): \d+\.\d on 5 degrees of freedom; p = 0\.0", capsys.readouterr().out
    )
    assert fit.main(["mode", "--estimator", "logit"]) == 0
    assert "independent probit" not in capsys.readouterr().out


def test_labels_survive_and_stay_text(trips, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "120")
    trips.replace({"bus": "=1+[bold]\x1b[2J"}).to_csv("trips.csv")
    assert fit.main(f"trips.csv {LONG} --predict out.csv".split()) == 0
    printed = capsys.readouterr().out
    for expected in (
        "=1+[bold]\\x1b[2J",
        "cov.vélo.St. Ives ferry",
        "intercept.NA",
        "not used: person, income",
    ):
        assert expected in printed
    assert Path("out.csv").read_text("utf-8").startswith("trip,'=1+[bold]\x1b[2J,NA,St. Ives ferry,vélo\n")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("trips.csv", "Unknown column of trips.csv: 'choice'"),
        ("nowhere.csv", "neither a file nor a data set"),
        (f"trips.csv {LONG} --predict trips.csv", "trips.csv is an input"),
        (f"trips.csv {LONG} --save no/fit.json", "no/fit.json cannot be written"),
        (f"trips.csv {LONG} --report-base tram", "Unknown base alternative 'tram'"),
        (f"trips.csv {LONG} --elasticities --logged fare", "given as logged: 'fare'"),
        (f"trips.csv {LONG} --load fit.json", "--choice cannot be used with --load"),
        (f"trips.csv {LONG} --wtp fare", "given as the cost: 'fare'"),
        (f"trips.csv {LONG} --change cost", "'cost' is not a name, '=' and a value"),
        (f"trips.csv {LONG} --remove tram", "Unknown alternative 'tram'"),
        (f"trips.csv {LONG} --scale gumbel", "Only a logit"),
        ("trips.csv --load fit.json --model m.toml", "--model cannot be used with --load"),
        ("trips.csv --load trips.csv", "is not a saved fit"),
    ],
)
def test_bad_input_gets_one_line_and_nothing_is_lost(arguments, cause, trips, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    trips.to_csv("trips.csv")
    assert fit.main(arguments.split()) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line
    assert Path("trips.csv").read_text("utf-8") == trips.to_csv()


def test_folds_by_household_hold_out_each_household_whole_and_once():
    cases = [fold.load() for fold in cross_validation("yogurt", 10, by_household=True)]
    assert all(not np.isin(case.test.households, case.train.households).any() for case in cases)
    assert sum(case.test.n for case in cases) == 2412


def test_a_price_curve_holds_the_other_covariates_at_their_means(tmp_path, dense):
    assert sweep.main(f"--data mode --folds 2 --estimators msm --no-report --out {tmp_path}".split()) == 0
    record, data = load_records(tmp_path / "records")[0], load_dataset("mode")
    point = pd.DataFrame(record.curves).query("changed == 'rail' and alternative == 'car'").iloc[-1]
    X = dense(data).mean(axis=0, keepdims=True)
    X[0, 3, 3] = np.quantile(dense(data)[:, 3, 3], 0.975)
    expected = choice_probabilities(
        Parameters.from_vector(record.parameters["estimate"], 4), ChoiceData.from_arrays(X, [0])
    )
    assert (point["price"], point["probability"]) == pytest.approx((X[0, 3, 3], expected[0, 1]))


def test_two_models_of_one_file_keep_their_own_records(tmp_path):
    for generic in ("cost", "time"):
        flags = f"--data mode --generic {generic} --folds 2 --estimators msm --no-report"
        sweep.main([*flags.split(), "--out", str(tmp_path)])
    assert len({record.problem for record in load_records(tmp_path / "records")}) == 4


def test_torchs_failed_allocation_gets_one_line(monkeypatch, capsys):
    monkeypatch.setattr("estimators.methods.cvi.trainer.Trainer.step", lambda _: torch.empty(10**15))
    assert fit.main(["mode", "--estimator", "cvi"]) == 2
    assert "not enough memory" in capsys.readouterr().err


def test_the_command_tests_values_and_draws_a_fit(trips, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    trips.to_csv("trips.csv")
    common = f"trips.csv {LONG} --household person --generic cost time --estimator logit"
    asked = f"{common} --test time=cost --surplus cost --change cost=cost+2 --importance --plot fit.svg"
    result = report(asked, capsys)
    assert (result["test"]["degrees"], result["surplus"][0]["estimate"]) == (1, pytest.approx(-2))
    assert sum(row["estimate"] for row in result["importance"]) == pytest.approx(1)
    assert fit.main([*asked.split(), "--diagnostics"]) == 0  # it replaces its own plot
    assert re.search(
        r"Wald test of time=cost.*in units of cost.*Newton steps", capsys.readouterr().out, re.DOTALL
    )
    assert "own price" in Path("fit.svg").read_text()
    Path("mine.svg").write_text("<svg/>")
    for slip in ("--plot mine.svg", "--plot fit.doc", "--surplus cost", "--surplus seat --remove bus"):
        assert fit.main(f"{common} {slip}".split()) == 2
        assert not capsys.readouterr().out  # before the fit
