import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from benchmarks import check, fit
from benchmarks.trials.metrics import log_probabilities, predictive_scores
from benchmarks.trials.price_curves import price_grid
from benchmarks.trials.problems import cross_validation
from benchmarks.trials.records import load_records
from datagen import read_choices
from estimators import create

CASES = Path(__file__).parents[2] / "datagen" / "cases"
MODEL = """
choice = "MODE"
where = "MODE != 0"
alternatives = { 1 = "bus", 2 = "car", 3 = "rail" }
available = "on"

[attributes]
cost = "{alt}_COST"
time = { bus = "BUS_TIME", car = "CAR_TIME", rail = "RAIL_TIME" }
on = "{alt}_AV"
"""
FLAGS = "--choice MODE --where MODE!=0 --alternatives 1=bus 2=car 3=rail --available on --attributes "
FLAGS += "cost={alt}_COST time:bus=BUS_TIME time:car=CAR_TIME time:rail=RAIL_TIME on={alt}_AV"
WEIGHTED = {"case": "id", "alternative": "alt", "weights": "weight"}


@pytest.fixture
def model(tmp_path):
    (tmp_path / "model.toml").write_text(MODEL)
    return tmp_path / "model.toml"


def described(capsys, *flags):
    assert fit.main([str(CASES / "coded.csv"), "--estimator", "logit", "--json", *map(str, flags)]) == 0
    return json.loads(capsys.readouterr().out)


def test_a_model_file_is_its_flags_and_a_flag_overrides_it(model, capsys):
    whole = described(capsys, "--model", model)
    assert whole["log_likelihood"] == pytest.approx(-224.885, abs=1e-3)
    assert whole["parameters"] == described(capsys, *FLAGS.split())["parameters"]
    changed = described(capsys, "--model", model, "--no-intercepts", "--attributes", "cost={alt}_COST * 100")
    assert [row["parameter"] for row in changed["parameters"][:2]] == ["cost", "time"]
    assert abs(changed["parameters"][0]["estimate"]) < 0.01


def test_an_attribute_may_share_its_name_with_a_key_that_is_set(model, capsys):
    model.write_text(MODEL.replace('"on"', '"available"').replace("\non =", "\navailable ="))
    assert described(capsys, "--model", model)["log_likelihood"] == pytest.approx(-224.885, abs=1e-3)


def test_a_sweep_and_a_study_share_a_model_file_and_its_records(model, run, tmp_path):
    assert run("--data", CASES / "coded.csv", "--model", model, "--folds", 2, "--estimators", "logit") == 0
    study = f"data = '{CASES / 'coded.csv'}'\nmodel = 'model.toml'\nfolds = 2\nestimators = 'logit'"
    (tmp_path / "study.toml").write_text(study)
    assert run("--study", tmp_path / "study.toml") == 0
    assert [record.problem.n for record in load_records(tmp_path / "out" / "records")] == [300, 300]


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("choice", "choise", "model.toml: Unknown key 'choise'. Did you mean 'choice'?"),
        ('"MODE"', "MODE", "not valid TOML"),
        ('on = "', 'household = "ID"\non = "', "move it above the first [heading]"),
        ("available", "intercepts", "intercepts must be true or false"),
        ('"MODE != 0"', "\"__import__('os')\"", "which is no function"),
        (MODEL, "", "model.toml is empty"),
    ],
)
def test_a_bad_model_file_gets_one_line(model, old, new, cause, capsys):
    model.write_text(MODEL.replace(old, new, 1))
    assert fit.main([str(CASES / "coded.csv"), "--model", str(model)]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line


def test_the_command_gives_shares_after_a_change_and_predicts_under_it(model, capsys, tmp_path):
    flags = "--change", "cost:car=2 * cost", "--wtp", "cost", "--predict", tmp_path / "p.csv"
    report = described(capsys, "--model", model, *flags)
    shares = pd.DataFrame(report["shares"]).set_index(["share", "alternative"])
    assert shares.loc[("change", "car"), "upper"] < 0
    assert pd.read_csv(tmp_path / "p.csv")["car"].mean() == pytest.approx(
        shares.loc[("after", "car"), "estimate"]
    )
    assert report["willingness_to_pay"][-1]["estimate"] == pytest.approx(-0.0578 / 0.2857, rel=2e-3)


def test_weights_reach_the_folds_and_the_scores():
    test = cross_validation(str(CASES / "weights.csv"), 2, options=WEIGHTED)[0].load().test
    counts, parameters = np.round(test.weights * 10).astype(int), create("logit").fit(test).parameters
    repeated = read_choices(CASES / "weights.csv", case="id", alternative="alt")
    repeated = repeated.take(np.repeat(repeated.cases.get_indexer(test.cases), counts))
    assert len(set(counts)) > 1
    weighted, plain = (predictive_scores(log_probabilities(parameters, own), own) for own in (test, repeated))
    assert weighted == pytest.approx(plain)


def test_a_price_curve_moves_every_term_of_the_price(dense):
    data = read_choices(
        CASES / "interaction.csv", case="id", alternative="alt", generic=["log(cost)", "cost:income"]
    )
    grid, income = price_grid(data, None), pd.read_csv(CASES / "interaction.csv")["income"].mean()
    np.testing.assert_allclose(dense(grid.rows)[0, 0, 2:], [np.log(grid.prices[0]), grid.prices[0] * income])


def test_an_older_plug_in_is_skipped_on_weights_and_the_report_shows_coverage(plugin, run, fits, tmp_path):
    sampling = "--sampling", "choice-based", "households"
    assert run("--estimators", plugin("old"), "logit", *sampling, report=True) == 0
    records = load_records(tmp_path / "out" / "records")
    statuses = {record.problem.data: record.status for record in records if record.label == "old"}
    assert statuses == {"factor, choice-based": "skipped", "factor, households": "ok"}
    table = pd.read_csv(tmp_path / "out" / "tables" / "intervals.csv")
    assert table["uncertainty"].tolist() == ["sandwich", "clustered by household"]


@pytest.mark.long
def test_check_fails_what_is_declared_and_not_done(tmp_path, capsys):
    (path := tmp_path / "claims.py").write_text(
        "from dataclasses import replace\n"
        "from estimators import Estimator, create\n"
        "class Claims(Estimator):\n"
        "    handles = ('weights', 'panels')\n"
        "    def estimate(self, data, monitor):\n"
        "        return create('logit').estimate(replace(data, weights=None, households=None), monitor)\n"
    )
    assert check.main([str(path), "--threads", "1"]) == 1
    assert [line.split()[1] for line in capsys.readouterr().out.splitlines() if "FAIL" in line] == [
        "weights",
        "panels",
    ]
    assert check.main(["msm", "--threads", "1"]) == 0
    assert "pass  panels" in capsys.readouterr().out
