from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from benchmarks.studies import PRESETS
from benchmarks.studies.planning import sources
from benchmarks.studies.study_file import read_study
from benchmarks.trials.metrics import posterior_scores
from benchmarks.trials.posteriors import FOLDER, FORMAT_VERSION, reference_draws
from datagen import Parameters, load_dataset, simulate
from estimators import Fit, Uncertainty, create


def test_the_scores_match_a_case_worked_by_hand():
    means, sds = np.array([1, 1, 0, 1.0]), np.array([2, 0.1, 0.1, 0.1])
    draws = means + np.outer([-1, 0, 1], sds)
    errors = Uncertainty.from_root("asymptotic", means, np.diag([1, 0.2, 0.08, 0]))
    fit = Fit(Parameters([7], [[1, -0.4], [-0.4, 1]]), uncertainty=errors)
    expected = {"posterior_error": 2.5, "posterior_error_most": 4}
    assert posterior_scores(replace(fit, uncertainty=None), draws) == pytest.approx(expected)
    ratios = {"sd_ratio": 0.8, "sd_ratio_least": 0.5, "sd_ratio_most": 2}
    assert posterior_scores(fit, draws) == pytest.approx(expected | ratios)
    assert posterior_scores(Fit(Parameters([7, 1], np.eye(2))), draws) == {}


def test_every_problem_of_the_preset_has_draws():
    load_dataset("detergent")  # skips the test without R, where the preset would leave this problem out
    problems = [own for section in read_study(PRESETS / "posteriors.toml") for own in sources(section, print)]
    for problem in problems:
        train = problem.load().train
        assert reference_draws(train).shape == (2000, train.p + train.d * (train.d - 1) // 2)
    assert len(problems) == 5


def test_the_stored_draws_have_converged_and_are_small():
    paths = list(FOLDER.glob("*.npz"))
    assert len(paths) == 5
    assert sum(path.stat().st_size for path in paths) < 3e6
    for path in paths:
        with np.load(path) as stored:
            assert stored["format_version"] == FORMAT_VERSION
            assert stored["rhat"] <= 1.01
            assert stored["ess"] >= 2000


def test_draws_are_found_for_their_own_data_alone():
    data = simulate(3, 5000)[0]
    assert reference_draws(replace(data, columns=np.nextafter(data.columns, 2))) is not None
    for other in (
        replace(data, choices=np.append(data.choices[:-1], (data.choices[-1] + 1) % 3)),
        replace(data, columns=2 * data.columns),
        replace(data, weights=np.arange(1.0, 5001)),
    ):
        assert reference_draws(other) is None


def test_the_stored_draws_agree_with_gibbs():
    data = simulate(3, 5000)[0]
    fit = create("gibbs", iterations=80_000).fit(data)
    scores, noise = (
        posterior_scores(fit, reference_draws(data)),
        (1 / fit.diagnostics["ess"] + 1 / 2000) ** 0.5,
    )
    assert scores["posterior_error_most"] < 3.5 * noise < 0.15
    assert 0.93 < scores["sd_ratio_least"] < scores["sd_ratio_most"] < 1.07


def test_a_plugin_is_scored_and_reported_where_a_posterior_is_stored(run, plugin, fits, tmp_path):
    body = """
    from estimators import create
    fit = create("msm").fit(data)
    narrow = Uncertainty.from_root("mine", fit.parameters.to_vector(), fit.uncertainty.spread / 2)
    return Fit(fit.parameters, uncertainty=narrow)"""
    assert run("--estimators", plugin("mine", body), "--d", 3, "--n", 5000, "--seeds", 2, report=True) == 0
    assert "posterior_error" not in fits()["mine", 1].metrics
    (row,) = pd.read_csv(tmp_path / "out" / "tables" / "posteriors.csv").itertuples()
    assert row.posterior_error < 0.25
    assert row.sd_ratio == pytest.approx(0.5, abs=0.03)
    page = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert '<table id="posteriors-table">' in page
    assert 'id="posterior_distance"' in page
