"""Classes, lognormal tastes and memory through the commands."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from benchmarks import fit, sweep
from benchmarks.reports.canvas import Styles
from benchmarks.reports.frames import arranged, results_frame
from benchmarks.reports.panel_figures import taste_spread
from benchmarks.reports.tables import report_tables
from benchmarks.trials.problems import cross_validation
from benchmarks.trials.records import load_records
from datagen import simulate_panel

MEMORY = {"household": "id", "order": "week", "generic": ["price", "last_choice()"]}
FLAGS = ["--household", "id", "--order", "week", "--generic", "price", "last_choice()"]


@pytest.fixture
def sales(tmp_path):
    """The last weeks come first."""
    data = simulate_panel("memory", 3, 200, 10)[0]
    table = pd.DataFrame(
        {"id": data.households, "week": data.turns, "choice": np.array(list("abc"))[data.choices]}
    )
    table[["price.a", "price.b", "price.c"]] = data.covariates([2])[..., 0]
    table[::-1].to_csv(path := tmp_path / "sales.csv", index=False)
    return str(path)


def test_a_fit_of_lognormal_classes_with_memory_is_saved_and_applied(sales, tmp_path, capsys):
    saved, classes = tmp_path / "fit.json", tmp_path / "classes.csv"
    tastes = ["--random", "intercept", "price=-lognormal", "--classes", "2"]
    assert fit.main([sales, *FLAGS, *tastes, "--save", str(saved), "--wtp", "price", "--json"]) == 0
    rows = {row["parameter"]: row["estimate"] for row in json.loads(capsys.readouterr().out)["parameters"]}
    assert {"class2.log_sd.price", "last_choice()"} <= set(rows)
    for _ in range(2):  # it knows its own file again
        assert fit.main([sales, "--load", str(saved), "--class-chances", str(classes), "--elasticities"]) == 0
        assert fit.main([sales, "--load", str(saved), "--draw-tastes", str(tmp_path / "drawn.csv")]) == 0
    assert pd.read_csv(tmp_path / "drawn.csv")["price"].mean() == pytest.approx(rows["price"], abs=0.05)
    assert pd.read_csv(classes)["class1"].mean() == pytest.approx(rows["class1.size"], abs=0.04)


def test_memory_is_scored_one_step_ahead_and_random_folds_decline_it(sales, tmp_path, capsys):
    command = ["--data", sales, *FLAGS, "--estimators", "logit", "--out", str(tmp_path / "out")]
    assert sweep.main(command) == 2
    assert "--last-choices" in capsys.readouterr().err
    assert sweep.main([*command, "--last-choices"]) == 0
    assert "each predicted one step ahead" in (tmp_path / "out" / "report.html").read_text("utf-8")
    case = cross_validation(sales, 5, options=MEMORY, last_choices=True)[0].load()
    assert (set(case.train.turns), set(case.test.turns)) == (set(range(8)), {8, 9})


def test_the_report_says_what_one_normal_costs(tmp_path):
    flags = [
        "--d",
        "3",
        "--households",
        "500",
        "--population",
        "classes",
        "--truths",
        "1",
        "--out",
        str(tmp_path),
    ]
    assert sweep.main([*flags, "--estimators", "msm:classes=3", "msm:random=all"]) == 0
    rows = pd.read_csv(tmp_path / "tables" / "populations.csv", index_col="label")
    assert 0.5 < rows.loc["msm:classes=3", "own"] < 1.6
    assert rows.loc["msm:random=all", "lost"] > rows.loc["msm:classes=3", "lost"] + 0.01
    assert 'id="populations-section"' in (tmp_path / "report.html").read_text("utf-8")
    (record,) = (each for each in load_records(tmp_path / "records") if each.label == "msm:classes=3")
    assert pd.DataFrame(record.parameters).set_index("parameter").at["class1.size", "truth"] == pytest.approx(
        1 / 1.95
    )


def test_the_report_compares_each_fit_with_its_own_truth_and_in_like_units():
    """The normal fits ran on six of the twenty truths."""
    records = load_records(Path(__file__).parents[2] / "results" / "tastes" / "records")
    frame = arranged(results_frame(records))
    money = frame[frame["data"].str.contains("money")]
    scores = money.pivot(index="seed", columns="label", values="log_score_out")
    rows = report_tables(money, records)["populations"].frame.set_index("label")
    assert rows.at["msm:random=all", "lost"] == pytest.approx(
        (scores["truth"] - scores["msm:random=all"]).mean()
    )
    drawn = money[money["status"] == "ok"]
    (panel,) = taste_spread(drawn, records, Styles(money)).axes
    assert sum(line.get_marker() == "o" for line in panel.lines) == 2  # the normal fit, and the truth
