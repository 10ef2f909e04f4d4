"""The commands, on problems with many alternatives."""

import json

import numpy as np
import pandas as pd
import pytest
from PIL import Image

from benchmarks import fit
from benchmarks.trials.floor import floor_errors
from benchmarks.trials.metrics import divergence, log_probabilities
from datagen import ChoiceData, Parameters, simulate
from estimators.inference.ep_scorer import EPScorer
from estimators.layout.design import build_design


@pytest.fixture(scope="module")
def shelf(tmp_path_factory):
    data, path = simulate(24, 1500, family="market1")[0], tmp_path_factory.mktemp("shelf") / "shelf.csv"
    labels = np.array([f"${j}^$ [b]" for j in range(24)])
    prices = {f"price.{label}": column for label, column in zip(labels, data.columns, strict=True)}
    pd.DataFrame({"choice": labels[data.choices], **prices}).to_csv(path, index=False)
    return str(path)


def test_a_large_fit_is_summed_up_on_a_screen_with_a_map_and_substitutes(shelf, tmp_path, capsys):
    saved, figure = str(tmp_path / "fit.json"), str(tmp_path / "map.png")
    assert fit.main([shelf, "--cov", "factor", "--factors", "2", "--save", saved, "--map", figure]) == 0
    text = capsys.readouterr().out
    assert len(text.splitlines()) < 30
    assert all(words in text for words in ("intercept.*", "cov.*", "price ", "but not the loadings' axes"))
    assert len(Image.open(figure).getcolors(10**6)) > 50
    assert fit.main([shelf, "--load", saved, "--every-row"]) == 0
    assert len(capsys.readouterr().out.splitlines()) > 24 * 23 / 2
    assert fit.main([shelf, "--load", saved, "--substitutes", "2", "--json"]) == 0
    report = json.loads(capsys.readouterr().out)
    assert (report["structure"], len(report["substitutes"]), len(report["product_map"])) == (
        "2 factors",
        48,
        24,
    )


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--cov full --map map.png", "Add --cov factor"),
        ("--cov factor --map map.txt", "End it in .png"),
        ("--cov factor --factors two", "whole number or 'auto'"),
        ("--cov factor --substitutes 0", "at least 1"),
        ("--cov diagonal --estimator gibbs", "use msm or msl"),
    ],
)
def test_a_slip_in_the_flags_is_refused_before_the_fit(flags, cause, shelf, capsys):
    assert fit.main([shelf, *flags.split()]) == 2
    assert cause in " ".join(capsys.readouterr().err.split())


def test_the_floor_of_a_structure_is_what_eps_information_gives():
    data, truth = simulate(8, 200_000, family="market1")
    scorer = EPScorer(build_design(data), np.random.default_rng(0)).shaped(truth.structure)
    chart, information = scorer.chart(truth), scorer.using(1).moments(truth).information
    expected = chart.errors(chart.error_root(chart.inverse(information)))
    np.testing.assert_allclose(floor_errors(8, data.n, "market1"), expected, rtol=0.1)


def test_the_divergence_is_that_of_two_coins():
    data = ChoiceData.from_arrays([[[0.0], [1.0]]], [0])
    fair, bent = (log_probabilities(Parameters(np.array([coef]), np.eye(1)), data) for coef in (0, 1.281552))
    assert divergence(fair, bent) == pytest.approx(0.9 * np.log(1.8) + 0.1 * np.log(0.2), abs=1e-5)


def test_a_sweep_reports_many_alternatives_from_small_records(run, fits, tmp_path):
    flags = "--family market1 --d 32 --n 3000 --estimators logit msm:cov=diagonal"
    assert run(*flags.split(), report=True) == 0
    assert {len(record.parameters["parameter"]) for record in fits().values()} == {32 + 31}
    table = pd.read_csv(tmp_path / "out" / "tables" / "markets.csv")
    assert len(table) == 4
    assert (tmp_path / "out" / "figures" / "many_alternatives.png").is_file()
    assert 'id="markets-table"' in (tmp_path / "out" / "report.html").read_text()
