"""Rankings through the commands: a fit of a file, a sweep and its report, and the check of a plug-in."""

import json

import numpy as np
import pandas as pd
import pytest

from benchmarks import check, fit, sweep
from benchmarks.trials.digests import data_digest
from benchmarks.trials.problems import Simulated, cross_validation
from benchmarks.trials.records import load_records
from datagen import simulate
from estimators import create


@pytest.fixture
def ratings(tmp_path):
    data = simulate(4, 400, family="market0", ranks="all")[0]
    table = {
        "case": np.repeat(np.arange(400), 4),
        "item": list("abcd") * 400,
        "price": data.columns.T.ravel(),
    }
    pd.DataFrame(table | {"score": 100 - 9 * data.ranks.ravel()}).to_csv(
        path := tmp_path / "ratings.csv", index=False
    )
    return [str(path), "--rank", "-score", "--case", "case", "--alternative", "item"]


def test_a_fit_of_ratings_prints_its_likelihood_and_writes_the_top_two(ratings, tmp_path, capsys):
    for _ in range(2):  # it knows its own file again
        assert (
            fit.main([*ratings, "--predict", str(tmp_path / "top.csv"), "--top", "2", "--shares", "--json"])
            == 0
        )
        report = json.loads(capsys.readouterr().out)
    assert report["data"]["order"] == "full rankings"
    assert -400 * np.log(24) < report["independence_test"]["log_likelihood"] < report["log_likelihood"] < -900
    np.testing.assert_allclose(pd.read_csv(tmp_path / "top.csv", index_col=0).sum(axis=1), 2)


def test_real_rankings_are_scored_on_the_whole_order(ratings, tmp_path):
    assert (
        sweep.main(
            [
                "--data",
                *ratings,
                "--folds",
                "2",
                "--estimators",
                "logit",
                "hmc",
                "--out",
                str(tmp_path / "out"),
            ]
        )
        == 0
    )
    records = {
        (record.label, record.problem.fold): record for record in load_records(tmp_path / "out" / "records")
    }
    assert records["hmc", 0].status == "skipped"
    case = cross_validation(ratings[0], 2, options={"rank": "-score", "case": "case", "alternative": "item"})[
        0
    ].load()
    expected = create("logit").fit(case.train).goodness_of_fit(case.test)["log_likelihood"] / 200
    assert records["logit", 0].metrics["log_score_out"] == pytest.approx(expected)
    assert np.mean(records["logit", 0].score_parts) == pytest.approx(expected, abs=1e-4)


def test_the_report_says_what_a_further_rank_buys(tmp_path):
    flags = ["--d", "4", "--n", "1500", "--ranks", "1", "all", "--truths", "3", "--estimators", "msm"]
    assert sweep.main([*flags, "--out", str(tmp_path)]) == 0
    rows = pd.read_csv(tmp_path / "tables" / "rankings.csv", index_col="label")
    errors = pd.read_csv(tmp_path / "summary.csv").query("label == 'msm'")["rmse"]
    assert rows.loc["msm", "worth"] == pytest.approx((errors.max() / errors.min()) ** 2)
    assert rows.loc["floor", "worth"] > 3
    assert (tmp_path / "figures" / "rank_gains.png").exists()
    assert 'id="rankings-section"' in (tmp_path / "report.html").read_text("utf-8")


def test_depths_are_told_apart():
    names = [Simulated(4, 10, ranks=ranks).problem.data for ranks in (1, 2, 3, "all", "best-worst")]
    assert len(set(names)) == 4
    assert names[0] == "factor"
    assert len({data_digest(simulate(4, 10, ranks=ranks)[0]) for ranks in (1, 2, 3)}) == 3


@pytest.mark.long
def test_the_check_fails_a_plug_in_that_claims_rankings_and_reads_the_first(tmp_path, capsys):
    (path := tmp_path / "first.py").write_text("""
from dataclasses import dataclass, replace
from estimators import Estimator, create

@dataclass(frozen=True, kw_only=True)
class First(Estimator):
    handles = ("rankings",)

    def estimate(self, data, monitor):
        return create("msm").estimate(replace(data, tiers=None), monitor)
""")
    assert check.main([str(path)]) == 1
    assert [line.split()[1] for line in capsys.readouterr().out.splitlines() if line.startswith("FAIL")] == [
        "rankings"
    ]
