import json
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from datagen import read_choices, simulate
from estimators import Fit, create
from estimators.fits.storage import FORMAT_VERSION

FIXTURES = Path(__file__).parent / "fixtures"


@pytest.mark.parametrize("name", ["msm", "gibbs", "cvi"])
def test_a_saved_fit_loads_whole_and_predicts_the_same(name, trips, trips_model, tmp_path):
    options = {"gibbs": {"iterations": 10}, "cvi": {"steps": 3}}.get(name, {})
    saved = create(name, **options).fit(read_choices(trips, **trips_model))
    saved.save(tmp_path / "fit.json")
    loaded = Fit.load(tmp_path / "fit.json")
    np.testing.assert_equal(asdict(loaded), asdict(saved))
    pd.testing.assert_frame_equal(loaded.predict(trips), saved.predict(trips), check_exact=True)


def test_a_format_1_fit_opens_whole_and_predicts_as_it_did():
    loaded = Fit.load(FIXTURES / "fit-format-1.json")
    expected = pd.read_csv(FIXTURES / "fit-format-1-new-data.csv", keep_default_na=False)
    predicted = loaded.predict(FIXTURES / "fit-format-1-new-data.csv").stack()
    np.testing.assert_allclose(predicted, expected["probability"], atol=1e-4)
    assert len(loaded.elasticities(FIXTURES / "fit-format-1-new-data.csv")) > 0


def test_a_format_2_fit_opens_whole_and_is_still_a_logit():
    loaded, data = Fit.load(FIXTURES / "fit-format-2.json"), simulate(3, 200)[0]
    np.testing.assert_allclose(loaded.predict_proba(data), create("logit").fit(data).predict_proba(data))


def test_a_format_3_fit_opens_whole_and_keeps_its_model():
    loaded, cases = Fit.load(FIXTURES / "fit-format-3.json"), Path(__file__).parents[2] / "datagen" / "cases"
    elasticity = loaded.elasticities(cases / "interaction.csv").loc[("cost", "car", "car"), "estimate"]
    assert elasticity == pytest.approx(-0.9437, abs=5e-5)


def test_a_format_4_fit_opens_whole_and_keeps_its_tastes():
    loaded, cases = Fit.load(FIXTURES / "fit-format-4.json"), Path(__file__).parents[2] / "datagen" / "cases"
    assert loaded.parameters.random == (0, 1)
    np.testing.assert_allclose(
        loaded.household_coefs(cases / "households.csv").iloc[0], [1.106, -0.448, -0.157], atol=2e-3
    )


def test_a_format_5_fit_opens_whole_and_keeps_its_factor():
    loaded, cases = Fit.load(FIXTURES / "fit-format-5.json"), Path(__file__).parents[2] / "datagen" / "cases"
    assert loaded.parameters.structure.name == "1 factor"
    np.testing.assert_allclose(
        loaded.substitutes(cases / "interaction.csv").iloc[0, :2], [0.548, 0.054], atol=2e-3
    )


def test_a_format_6_fit_opens_whole_and_keeps_its_households_slopes():
    row = Fit.load(FIXTURES / "fit-format-6.json").willingness_to_pay("cost").loc["intercept.car"]
    np.testing.assert_allclose(row[["estimate", "p10", "p90"]], [3.063, -5.311, 13.120], atol=2e-3)


def test_a_format_7_fit_opens_whole_and_predicts_for_any_number_of_products():
    loaded = Fit.load(FIXTURES / "fit-format-7.json")
    market = pd.DataFrame({"price": [2, 2, 5], "brand": ["acme", "acme", "core"]})
    np.testing.assert_allclose(
        loaded.predict(market).iloc[0], [0.04951, 0.47327, 0.47327, 0.00396], atol=1e-4
    )


def test_a_format_8_fit_opens_whole_and_keeps_its_nests():
    shares = Fit.load(FIXTURES / "fit-format-8.json").predict_proba(simulate(3, 1)[0])
    np.testing.assert_allclose(shares[0], [0.199054, 0.376674, 0.424272], atol=1e-5)


def test_a_format_9_fit_opens_whole_and_still_says_how_it_was_made():
    printed = str(Fit.load(FIXTURES / "fit-format-9.json"))
    assert "fitted by ep-em\n200 choices among 3 alternatives" in printed
    assert "It gives no intervals" in printed


def test_a_format_10_fit_opens_whole_and_is_still_of_rankings():
    loaded = Fit.load(FIXTURES / "fit-format-10.json")
    assert "200 rankings of 3 alternatives (full rankings)" in str(loaded)
    np.testing.assert_allclose(
        loaded.predict_proba(simulate(3, 1)[0], top=2)[0], [0.594, 0.735, 0.67], atol=2e-3
    )


def test_a_format_11_fit_opens_whole_and_keeps_its_classes_traits_and_memory():
    rows = pd.DataFrame(
        {"id": 1, "income": 0.5, "choice": list("abb"), "price.a": 1, "price.b": 1.5, "price.c": 2}
    )
    rows[["quality.a", "quality.b", "quality.c"]] = 0, 1, 1
    predicted = Fit.load(FIXTURES / "fit-format-11.json").predict(rows[2:], history=rows[:2])
    np.testing.assert_allclose(predicted.iloc[0], [0.4723, 0.4497, 0.078], atol=2e-3)


@pytest.mark.filterwarnings("ignore::datagen.DataWarning")
@pytest.mark.parametrize(
    "stored", json.loads((FIXTURES / "format-6-readings.json").read_text()), ids=lambda own: own["kind"]
)
def test_an_earlier_fit_predicts_as_it_did_where_the_rules_of_reading_have_changed(stored, tmp_path):
    (path := tmp_path / "fit.json").write_text(json.dumps(stored["fit"]))
    for _ in range(2):
        predicted = (loaded := Fit.load(path)).predict(
            FIXTURES.parents[2] / "datagen" / "cases" / stored["file"]
        )
        assert len(predicted) == stored["cases"]
        np.testing.assert_allclose(predicted[:20], stored["first"], atol=1e-9)
        loaded.save(path)


def test_a_fit_saved_with_no_message_or_time_has_none_to_print(tmp_path):
    stored = json.loads((FIXTURES / "fit-format-2.json").read_text()) | {"message": None, "seconds": None}
    (tmp_path / "fit.json").write_text(json.dumps(stored))
    loaded = Fit.load(tmp_path / "fit.json")
    assert loaded.message == ""
    assert np.isnan(loaded.seconds)


def test_slopes_that_do_not_match_the_parameters_are_damage(tmp_path):
    stored = json.loads((FIXTURES / "fit-format-6.json").read_text())
    stored["slopes"]["links"][0][1] = 99
    (tmp_path / "fit.json").write_text(json.dumps(stored))
    with pytest.raises(ValueError, match=r"is damaged.*its slopes do not match"):
        Fit.load(tmp_path / "fit.json")


def holds(new, old):
    if isinstance(old, dict):
        return all(holds(new[key], value) for key, value in old.items())
    return len(new) == len(old) and all(map(holds, new, old)) if isinstance(old, list) else new == old


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_every_format_is_saved_again_with_nothing_lost(version, tmp_path):
    Fit.load(path := FIXTURES / f"fit-format-{version}.json").save(tmp_path / "again.json")
    stored = json.loads(path.read_text())
    assert stored.pop("format_version") == version
    again = json.loads((tmp_path / "again.json").read_text())
    for holder in (again, *again["checkpoints"]):  # as the earlier formats had it
        model, tastes = holder["model"], holder["model"]["tastes"]
        flags = {"logit": model["kind"] != "probit", "random": tastes["random"], "taste_cov": tastes["cov"]}
        holder["parameters"] = {"loyalty": 0, "shares": None} | model | flags
    assert holds(again, stored)
    assert "Normalisation" in str(Fit.load(path))


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('"format_version": 1', '"format_version": 99', "Upgrade mnpbench"),
        ('"cov"', '"cv"', "is damaged.*missing required field `cov`"),
        ("}", "", "is damaged.*not JSON at line"),
        ('"level": null', '"level": "x"', "is damaged"),
        ('"converged": true', '"converged": "false"', "got `str` at `converged`"),
    ],
)
def test_an_unreadable_fit_is_named(tmp_path, old, new, cause):
    (tmp_path / "odd.json").write_text((FIXTURES / "fit-format-1.json").read_text().replace(old, new))
    with pytest.raises(ValueError, match=f"odd.json.*{cause}"):
        Fit.load(tmp_path / "odd.json")


def test_a_failed_save_leaves_the_earlier_file(fit, tmp_path, monkeypatch):
    def full(path, *_, **__):
        path.touch()
        raise OSError(28, "No space left on device")

    fit.save(tmp_path / "fit.json")
    monkeypatch.setattr(Path, "write_text", full)
    with pytest.raises(OSError, match=r"No space.*fit\.json"):
        replace(fit, message="later").save(tmp_path / "fit.json")
    assert [Fit.load(path).message for path in tmp_path.iterdir()] == [fit.message]
