"""Panels in the suite: what is held out, what may be known of it, and how tastes are graded."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from benchmarks import fit
from benchmarks.trials import metrics
from benchmarks.trials.attempt import attempt
from benchmarks.trials.entrants import parse_entrant
from benchmarks.trials.floor import floor_errors
from benchmarks.trials.grading import run_trial
from benchmarks.trials.metrics import parameter_errors
from benchmarks.trials.problems import Case, Fold, Simulated, cross_validation
from datagen import load_dataset, simulate
from estimators import create


def leaks(fold, monkeypatch):
    """Whether the held-out choices bear on what a fit is given, or on the history that predicts them."""

    def seen(data):
        given, usual = [], metrics.choice_probabilities

        def predictor(parameters, data, history=None, **options):
            given.extend([] if history is None else [history.choices])
            return usual(parameters, data, history=history, **options)

        def fitter(spec, seed, data):
            given.append(data.choices)
            return attempt(spec, seed, data)

        with monkeypatch.context() as patch:
            patch.setattr(metrics, "choice_probabilities", predictor)
            assert (
                run_trial(parse_entrant("loyalty-logit"), replace(fold, data=data).load(), fitter).status
                == "ok"
            )
        assert len(given) == 2
        return np.concatenate(given)

    data = replace(fold.data, cases=pd.RangeIndex(fold.data.n))
    held_out = data.cases.isin(replace(fold, data=data).load().test.cases)
    return not np.array_equal(seen(data), seen(replace(data, choices=(data.choices + held_out) % data.d)))


@pytest.mark.parametrize("way", ["by_household", "last_choices"])
def test_nothing_held_out_reaches_a_fit_or_a_history(way, monkeypatch):
    fold, load = cross_validation("yogurt", 5, **{way: True})[0], Fold.load
    assert not leaks(fold, monkeypatch)
    with monkeypatch.context() as patch:
        patch.setattr(Case, "history", property(lambda case: case.test))
        assert leaks(fold, monkeypatch)
    monkeypatch.setattr(Fold, "load", lambda own: replace(load(own), train=own.data))
    assert leaks(fold, monkeypatch)


def test_the_last_fifth_of_each_household_is_held_out_rounded_down():
    data = simulate(2, 18)[0]
    data = replace(data, households=np.array([0, 1] * 4 + [0] * 6 + [2] * 4), cases=pd.RangeIndex(18))
    assert list(Fold("x", data, 0, 5, last_choices=True).load().test.cases) == [12, 13]


@pytest.mark.parametrize(
    ("name", "estimator", "least", "most"),
    [
        ("yogurt", "logit", -1.1485, -1.1475),
        ("yogurt", "loyalty-logit", -0.5245, -0.5235),
        ("cracker", "loyalty-logit", -0.4395, -0.4385),
        ("cracker", "msm:random=all", -0.43, -0.41),
        ("margarine", "loyalty-logit", -0.9115, -0.9105),
        pytest.param("margarine", "msm:random=all", -0.87, -0.82, marks=pytest.mark.long),
    ],
)
def test_held_out_scores_agree_with_those_of_independent_code(name, estimator, least, most):
    record = run_trial(parse_entrant(estimator), cross_validation(name, 5, last_choices=True)[0].load())
    assert least < record.metrics["log_score_out"] < most


def test_a_simulated_test_set_has_the_training_households_tastes():
    case = Simulated(3, 6000, households=200).load()
    shares = [pd.Series(own.choices == 0).groupby(own.households).mean() for own in (case.train, case.test)]
    assert shares[0].corr(shares[1]) > 0.7
    assert not np.isin(case.test.columns, case.train.columns).any()


def test_each_replication_can_have_its_own_truth():
    first, second = (Simulated(3, 20, seed, households=5, new_truth=True).load().truth for seed in (0, 1))
    assert (first.to_vector() != second.to_vector())[5:].all()
    assert parameter_errors(first.with_random(()), first)["rmse_taste"] == pytest.approx(
        np.sqrt(np.mean(first.taste_cov[np.tril_indices(5)] ** 2))
    )


@pytest.mark.long
def test_the_floor_of_a_panel_is_near_the_errors_that_ep_gives():
    errors = (
        create("msm", random="all", errors="model")
        .fit(simulate(3, 100_000, households=10_000)[0])
        .uncertainty
    )
    np.testing.assert_allclose(floor_errors(3, 100_000, "factor", 0, 10_000), errors.std_error, rtol=0.12)


def test_a_sweep_of_panels_reports_tastes_and_names_what_was_held_out(run, fits, tmp_path, capsys):
    study = tmp_path / "study.toml"
    study.write_text(
        'estimators = ["loyalty-logit", "msm:random=all"]\n[section.a]\nd = 2\nhouseholds = 60\nchoices = 6\n'
        '[section.b]\ndata = "yogurt"\nlast_choices = true\n'
    )
    assert run("--study", study, report=True) == 0
    table = pd.read_csv(tmp_path / "out" / "tables" / "panels.csv").set_index(["held_out", "label"])
    assert table.loc[("each household's next choices", "msm:random=all"), "coverage_taste"] > 0.6
    assert table.loc[("each household's last choices", "msm:random=all"), "log_score_out"] > -0.6
    assert set(pd.read_csv(tmp_path / "out" / "tables" / "prediction.csv")["out_given"]) == {
        "the household's history"
    }
    assert " ".join(capsys.readouterr().out.split()).count('"out" uses its history') == 2
    page = (tmp_path / "out" / "report.html").read_text("utf-8")
    assert "spread across households" in page
    assert 'id="panel_scores"' in page


def test_the_command_fits_tastes_and_a_saved_fit_predicts_from_a_history(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    data = load_dataset("cracker")
    prices = pd.DataFrame(
        data.covariates([data.coef_names.index("price")])[..., 0], columns=data.alternatives
    )
    table = prices.add_prefix("price.").assign(
        id=data.households, choice=np.array(data.alternatives)[data.choices]
    )
    table[::2].to_csv("old.csv", index=False)
    table[1::2].drop(columns="choice").to_csv("new.csv", index=False)
    fitting = "old.csv --household id --random all --save fit.json --wtp price"
    assert fit.main(fitting.split()) == 0
    assert "sd.price" in capsys.readouterr().out
    using = "new.csv --load fit.json --history old.csv --predict p.csv --household-coefs h.csv"
    assert fit.main(using.split()) == 0
    assert np.log(pd.read_csv("p.csv").to_numpy()[np.arange(data.n // 2), data.choices[1::2]]).mean() > -0.5
    assert len(pd.read_csv("h.csv")) == 136
