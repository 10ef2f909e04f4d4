"""Other people's models, problems and data, from the examples in the docs."""

import gzip
import json
import re
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import mnpbench as mnp
from benchmarks import check
from benchmarks.trials.floor import floor_errors, floor_given
from benchmarks.trials.own_problems import LikeData, OwnProblem, Template
from benchmarks.trials.problems import Simulated
from benchmarks.trials.records import load_records
from estimators.interface.plugins import PluginFile
from tools.keep_records import publish

ROOT = Path(__file__).parents[3]
_, MODEL, PROBLEM = re.findall(r"```python\n(.*?)```", (ROOT / "docs/extending.md").read_text(), re.S)


@pytest.fixture
def write(tmp_path):
    def write(name, text):
        (tmp_path / name).write_text(text)
        return str(tmp_path / name)

    return write


def test_a_plug_ins_model_is_scored_on_its_own_probabilities_and_never_sees_a_choice(
    write, run, fits, tmp_path, capsys
):
    spy = MODEL.replace(
        "        offered =", "        assert not data.observed and not data.choices.any()\n        offered ="
    )
    assert (
        run(
            "--estimators", write("shares.py", spy), "logit", "--d", 3, "--n", 900, "--truths", 2, report=True
        )
        == 0
    )
    record, case = fits()["shares", 0], Simulated(3, 900, new_truth=True).load()
    worth = 1 + np.bincount(case.train.choices)
    assert record.metrics["log_score_out"] == pytest.approx(
        np.log(worth / worth.sum())[case.test.choices].mean()
    )
    assert record.metrics["own_elasticity_error"] == pytest.approx(1)
    assert not {"rmse", "coverage"} & set(record.metrics)
    assert record.parameters["parameter"] == ["worth.0", "worth.1", "worth.2"]
    assert "probability error +" in pd.read_csv(tmp_path / "out/tables/plugins.csv")["accuracy"].item()


def test_probabilities_that_ignore_the_choice_sets_fail_the_check(write, capsys):
    careless = MODEL.replace("self.worth * data.available", "self.worth * np.ones((data.n, 1))")
    assert check.main([write("careless.py", careless), "--threads", "1"]) == 1
    printed = capsys.readouterr().out
    assert re.findall(r"^(\w+) +(probabilities|seeding)", printed, re.M) == [
        ("pass", "probabilities"),
        ("pass", "seeding"),
        ("FAIL", "probabilities"),
    ]
    assert "data.available" in printed


def test_a_models_fault_is_its_trials_failure(write, run, fits):
    assert (
        run("--estimators", write("bad.py", MODEL.replace("self.worth * data.available", "data.nothing")))
        == 1
    )
    assert re.search("AttributeError.*bad.py, line 13", fits()["bad", 0].message)


def test_a_model_of_ones_own_has_a_summary_shares_and_a_saved_form(write, tmp_path):
    data, plain = mnp.load_dataset("mode"), mnp.create(write("shares.py", MODEL), bootstrap=30)
    fit = plain.fit(data)
    assert fit.goodness_of_fit(data)["mcfadden_r2"] == pytest.approx(0, abs=1e-3)
    share = np.mean(data.choices == 0)
    assert fit.summary()["std_error"].iloc[0] == pytest.approx(np.sqrt(share * (1 - share) / data.n), rel=0.4)
    assert fit.shares(data)["estimate"].iloc[0] == pytest.approx(share, abs=0.005)
    for refused, cause in (
        (lambda: fit.elasticities(data), "no coefficients"),
        (lambda: fit.save(tmp_path / "f"), "no saved form"),
    ):
        with pytest.raises(mnp.InputError, match=cause):
            refused()
    named = MODEL.replace("    worth: np.ndarray", "    worth: np.ndarray\n    saved_as = 'popularity'")
    mnp.create(write("named.py", named)).fit(data).save(tmp_path / "f")
    np.testing.assert_array_equal(mnp.Fit.load(tmp_path / "f").predict_proba(data), fit.predict_proba(data))


def test_elasticities_by_differences_are_the_analytic_ones():
    data = mnp.simulate(3, 200)[0]
    logit, prices = mnp.create("logit").fit(data).model, {0: 0, 2: 2}
    np.testing.assert_allclose(
        mnp.Model.price_response(logit, data, prices, 64), logit.price_response(data, prices, 64), atol=1e-6
    )


def test_a_problem_of_ones_own_gets_every_score_and_is_run_again_only_after_an_edit(write, tmp_path):
    keys = {
        "estimators": "msm",
        "d": 3,
        "n": 3000,
        "truths": 2,
        "threads": 1,
        "out": tmp_path / "out",
        "report": False,
    }
    first = mnp.sweep(problem=write("mine.py", PROBLEM), **keys)
    means = first.groupby("label").mean(numeric_only=True)
    assert set(means.index) == {"msm", "truth", "independent", "floor"}
    assert 0.3 < means["rmse"]["msm"] / means["rmse"]["floor"] < 2
    assert means.loc["msm", ["coverage", "probability_error", "own_elasticity_error"]].notna().all()
    pd.testing.assert_frame_equal(mnp.sweep(problem=tmp_path / "mine.py", **keys), first)
    edited = mnp.sweep(problem=write("mine.py", PROBLEM.replace("[-1.0, 0.5]", "[-2.0, 0.5]")), **keys)
    assert len(edited) == len(first)
    assert (edited["log_score_out"] > first["log_score_out"] + 0.05).sum() == 6


def test_a_problems_households_are_held_out_whole(write):
    panel = PROBLEM.replace('"feature"])', '"feature"], households=np.arange(n) // 7)')
    case = OwnProblem(PluginFile.read(write("mine.py", panel)), 3, 700, 0, False).load()
    assert case.train.n == 700
    assert len(set(case.train.households)) in (100, 101)
    assert not set(case.train.households) & set(case.test.households)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("def simulate", "def make", "Define simulate"),
        ("    rng =", "    n = 50\n    rng =", "gave 50 among"),
        ("seed), truth", "seed)", "Return (ChoiceData, Parameters)"),
        ("rng.lognormal", "rng.nothing", "mine.py, line 8"),
    ],
)
def test_a_faulty_problem_gets_one_line(old, new, cause, write, run, capsys):
    assert run("--problem", write("mine.py", PROBLEM.replace(old, new)), "--estimators", "logit") == 2
    assert cause in capsys.readouterr().err


@pytest.mark.parametrize("households", [None, 300])
def test_the_floor_of_given_covariates_is_that_of_their_design(households):
    data, truth = mnp.simulate(2, 3000, households=households)
    np.testing.assert_allclose(
        floor_given(truth, data), floor_errors(2, 3000, "factor", 0, households), rtol=0.12, atol=1e-9
    )


@pytest.mark.filterwarnings("ignore::datagen.DataWarning")
def test_like_keeps_all_but_the_choices_and_scores_them(trips, trips_model, assert_same_data, tmp_path):
    trips.to_csv(path := tmp_path / "trips.csv", index=False)
    template = Template.read(str(path), trips_model)
    one, other = (LikeData(template, seed, "all", True).load() for seed in (0, 1))
    assert_same_data(replace(one.train, choices=template.data.choices), template.data)
    assert (one.train.choices != other.train.choices).any()
    assert not np.allclose(one.truth.cov, other.truth.cov)
    np.testing.assert_allclose(one.truth.coef, mnp.create("logit").fit(template.data).parameters.coef)
    keys = {"estimators": "logit", "truths": 2, "threads": 1, "out": tmp_path / "out", "report": False}
    found = mnp.sweep(like=path, **trips_model, **keys).query("label == 'logit'")
    assert found["family"].tolist() == ["uneven", "factor"]
    assert found[["rmse", "coverage", "divergence"]].notna().all(axis=None)


def test_simulate_takes_a_truth():
    truth = mnp.Parameters([2, 2, -1, 1], [[4.0]])
    data, used = mnp.simulate(2, 20_000, truth=truth)
    np.testing.assert_allclose(used.to_vector(), [1, 1, -0.5, 0.5, 1])
    np.testing.assert_allclose(mnp.create("msm").fit(data).parameters.coef, used.coef, atol=0.1)
    with pytest.raises(mnp.InputError, match="this design has 5 and 3"):
        mnp.simulate(3, 10, truth=truth)


def test_a_sweep_resumes_into_a_copy_of_a_published_study(run, tmp_path, capsys):
    assert run("--estimators", "logit", "--seeds", 2, out="work") == 0
    publish(tmp_path / "work", tmp_path / "published")
    assert [path.name for path in (tmp_path / "published").iterdir()] == ["records.jsonl.gz"]
    shutil.copytree(tmp_path / "published", tmp_path / "out")
    assert run("--estimators", "logit", "--seeds", 3) == 0
    assert len(list((tmp_path / "out/records").glob("*logit*"))) == 1
    assert run("--estimators", "logit", "--seeds", 3, "--rerun", "all") == 0
    assert [record.label for record in load_records(tmp_path / "out/records")].count("logit") == 3


def test_publishing_a_problem_again_drops_its_older_versions_and_no_others(run, tmp_path):
    assert run("--estimators", "logit", "--n", 300, 400, "--seeds", 2, out="old") == 0
    for path in (tmp_path / "old/records").glob("*logit*"):
        path.write_text(json.dumps(json.loads(path.read_bytes()) | {"source": "version 1"}))
    assert run("--estimators", "logit", "--n", 300, out="new") == 0
    for name in ("old", "new"):
        publish(tmp_path / name, tmp_path / "published")
    fits = [record for record in load_records(tmp_path / "published/records") if record.label == "logit"]
    assert sorted((fit.problem.n, fit.source == "version 1") for fit in fits) == [
        (300, False),
        *[(400, True)] * 2,
    ]


def test_a_published_study_opens_unpacked_too_and_is_named_if_cut_short(tmp_path):
    packed = (ROOT / "results/posteriors/records.jsonl.gz").read_bytes()
    (tmp_path / "records.jsonl").write_bytes(gzip.decompress(packed))
    assert len(load_records(tmp_path / "records")) == gzip.decompress(packed).count(b"\n") > 0
    (tmp_path / "records.jsonl.gz").write_bytes(packed[:-100])
    with pytest.raises(mnp.InputError, match=r"records.jsonl.gz cannot be read.*Copy it again"):
        load_records(tmp_path / "records")
