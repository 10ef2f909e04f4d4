"""The field's standard files, as published, against a conditional logit that shares no code with ours.

They are other people's, and are not kept here. Set MNPBENCH_STANDARD_FILES to a folder that holds them.
"""

import json
import os
import warnings
from pathlib import Path

import numpy as np
import pytest

from benchmarks.fit import main
from benchmarks.trials.problems import cross_validation
from datagen import DataWarning, read_choices
from datagen.tables.model_file import with_model
from estimators import create
from estimators.inference.population_scorer import PopulationScorer
from estimators.interface.bootstrap import resample
from estimators.models.probabilities import log_likelihoods

MODELS = Path(__file__).parents[1] / "docs" / "models"
FOLDER = os.environ.get("MNPBENCH_STANDARD_FILES")
# The file, the log-likelihood, and a coefficient.
FILES = {
    "swissmetro": ("swissmetro.dat.gz", -5331.252, "time", -1.27786),
    "electricity": ("electricity_long.csv.gz", -4958.649, "pf", -0.62523),
    "train": ("train_data.csv.gz", -1724.150, "time", -0.02868),
    "apollo": ("apollo_modeChoiceData.csv.gz", -6898.861, "cost", -0.05095),
    "risky-transport": ("RiskyTransport.rda", -1670.117, "risk", -0.07641),
    "japanese-fdi": ("JapaneseFDI.rda", -1728.565, "log(wage)", 0.46581),
    "optima": ("optima.dat.gz", -1361.175, None, None),
    "game": ("Game2.rda", -123.269, "own", 1.6649),
    "margarine": ("margarine.rda", -7464.932, "price", -6.65658),
}
needs_files = pytest.mark.skipif(not FOLDER, reason="MNPBENCH_STANDARD_FILES is not set")


def read(name, **changes):
    return read_choices(Path(FOLDER, FILES[name][0]), model=MODELS / f"{name}.toml", **changes)


@pytest.mark.parametrize("name", FILES)
def test_each_model_file_is_valid(name):
    assert with_model({"model": MODELS / f"{name}.toml"})


@needs_files
@pytest.mark.parametrize("name", FILES)
def test_each_file_is_read_with_no_warning_and_gives_the_reference_logit(name):
    with warnings.catch_warnings(action="error", category=DataWarning):
        data = read(name)
    _, log_likelihood, coefficient, value = FILES[name]
    fit = create("logit").fit(data)
    assert fit.goodness_of_fit(data)["log_likelihood"] == pytest.approx(log_likelihood, abs=1e-3)
    if coefficient:
        assert fit.summary(scale="gumbel").loc[coefficient, "estimate"] == pytest.approx(value, abs=1e-5)


@needs_files
@pytest.mark.parametrize(
    ("name", "flags", "log_likelihood"),
    [
        ("camera.RData", [], -6503.747),
        ("optima.dat.gz", ["--model", str(MODELS / "optima.toml")], -1361.175),
        ("Transport.rda", ["--model", str(MODELS / "transport.toml")], -828.276),
    ],
)
def test_a_survey_is_fitted_by_one_command(name, flags, log_likelihood, capsys):
    assert main([str(Path(FOLDER, name)), *flags, "--estimator", "logit", "--scale", "gumbel", "--json"]) == 0
    report = json.loads(capsys.readouterr().out)
    assert report["log_likelihood"] == pytest.approx(log_likelihood, abs=1e-3)
    if name == "camera.RData":
        assert report["parameters"][-1]["estimate"] == pytest.approx(-1.4856, abs=5e-5)


@needs_files
@pytest.mark.parametrize("random", [None, "all"])
def test_on_cameras_treating_the_positions_alike_predicts_better_than_a_full_covariance(random):
    scores = []
    for labelled in (None, True):
        data = read_choices(Path(FOLDER, "camera.RData"), labelled=labelled)
        train, test = data.take(early := np.arange(data.n) % 16 < 13), data.take(~early)
        fit = create("msm", random=random).fit(train)
        scores.append(log_likelihoods(fit.parameters, test, history=train).mean())
    print("unlabelled and labelled:", scores)
    assert scores[0] > scores[1]


@needs_files
@pytest.mark.filterwarnings("ignore:.*looks like the id")
@pytest.mark.parametrize(
    ("name", "changes", "errors"),
    [
        ("swissmetro", {}, {"time": 0.2377, "cost": 0.1612}),
        ("swissmetro", {"household": None}, {"time": 0.0569, "cost": 0.0518}),
        ("electricity", {}, {"pf": 0.0334}),
        ("electricity", {"household": None}, {"pf": 0.0232}),
        ("risky-transport", {"household": None}, {"risk": 0.00874}),
    ],
)
def test_the_errors_are_the_references(name, changes, errors):
    ours = create("logit").fit(read(name, **changes)).summary(scale="gumbel")["std_error"]
    assert ours[list(errors)].to_dict() == pytest.approx(errors, abs=5e-5)


@needs_files
@pytest.mark.parametrize("name", [name for name in FILES if name != "japanese-fdi"])
def test_msm_converges_to_the_probit_maximum_and_says_where_the_covariance_is_unknown(name):
    fit = create("msm").fit(data := read(name))
    assert fit.converged
    if maximum := {"swissmetro": -5271, "train": -1727.695}.get(name):
        assert fit.goodness_of_fit(data)["log_likelihood"] == pytest.approx(maximum, abs=1)
    unknown = any("poorly identified" in warning for warning in fit.warnings)
    assert unknown == (name in ("game", "margarine", "optima", "risky-transport"))


@needs_files
@pytest.mark.parametrize(("name", "maximum"), [("swissmetro", -5271), ("train", -1727.695)])
def test_msl_reaches_the_probit_maximum(name, maximum):
    fit = create("msl").fit(data := read(name))
    assert fit.converged
    assert fit.goodness_of_fit(data)["log_likelihood"] > maximum - 0.1


@needs_files
@pytest.mark.parametrize("factors", [2, "auto"])
def test_factors_converge_on_57_regions_and_predict_new_firms_as_well_as_the_logit(factors):
    data = read("japanese-fdi")
    gains = []
    for held in (np.arange(data.n) % 3 == fold for fold in range(3)):
        train, test = data.take(~held), data.take(held)
        fits = create("msm", cov="factor", factors=factors).fit(train), create("logit").fit(train)
        assert fits[0].converged
        gains.extend(np.subtract(*(log_likelihoods(fit.parameters, test) for fit in fits)))
    assert np.mean(gains) > -2 * np.std(gains) / np.sqrt(data.n)


@needs_files
@pytest.mark.long
@pytest.mark.parametrize("name", ["swissmetro", "optima"])
def test_the_default_errors_are_those_of_cold_refits(name):
    data, rng = read(name), np.random.default_rng(0)
    cold = [create("msm", seed=seed, errors="model").fit(resample(data, rng)) for seed in range(500)]
    spread = np.std([fit.parameters.to_vector() for fit in cold], axis=0, ddof=1)
    default, robust = (create("msm", errors=errors).fit(data) for errors in ("auto", "robust"))
    ratios = default.uncertainty.std_error / spread
    print(name, "default", ratios.round(2), "sandwich", (robust.uncertainty.std_error / spread).round(2))
    print("the refits cost", round(default.diagnostics["bootstrap_seconds"] / default.seconds), "fits")
    assert ((ratios > 0.75) & (ratios < 1.35)).all()


@needs_files
def test_the_nested_logit_on_swissmetro_is_biogemes():
    """Bierlaire's example, whose nest parameter is 1/λ."""
    fit = create("nested-logit", nests={"existing": ["train", "car"]}).fit(data := read("swissmetro"))
    estimate = fit.summary(scale="gumbel")["estimate"]
    assert fit.goodness_of_fit(data)["log_likelihood"] == pytest.approx(-5236.900, abs=2e-3)
    figures = estimate["time"], estimate["cost"], 1 / estimate["nest.existing"]
    assert figures == pytest.approx((-0.899, -0.857, 2.054), abs=1e-3)


# The file, its model, and the log-likelihood of a plain Plackett-Luce logit.
@needs_files
@pytest.mark.parametrize(
    ("name", "model", "flags", "log_likelihood"),
    [
        ("Game.rda", "game-ranks", [], -516.552),
        ("Game2.rda", "game-ranks", ["--case", "chid", "--alternative", "platform"], -516.552),
        ("d_dublinwest.RData", "ballots", [], -224071.81),
        ("d_apa.RData", "ballots", [], -51598.31),
        ("nascar.rda", "nascar", [], -4191.097),
        ("vdata.rda", "maxdiff", [], -10284.83),
    ],
)
def test_rankings_give_the_reference_plackett_luce(name, model, flags, log_likelihood, capsys):
    reading = [str(Path(FOLDER, name)), "--model", str(MODELS / f"{model}.toml"), *flags]
    assert main([*reading, "--estimator", "logit", "--scale", "gumbel", "--json"]) == 0
    report = json.loads(capsys.readouterr().out)
    assert (report["log_likelihood"], report["warnings"]) == (pytest.approx(log_likelihood, abs=0.01), [])
    for own in (row for row in report["parameters"] if row["parameter"] == "own"):
        assert (own["estimate"], own["std_error"]) == pytest.approx((0.96337, 0.19040), abs=1e-5)


@needs_files
@pytest.mark.parametrize(("name", "gain"), [("d_dublinwest.RData", 0.62), ("d_apa.RData", 0.08)])
def test_on_ballots_the_probit_beats_plackett_luce_out_of_sample(name, gain):
    cases = [
        fold.load() for fold in cross_validation(str(Path(FOLDER, name)), 5, options={"ranking": "Rank"})
    ]
    probit, logit = (
        np.mean([log_likelihoods(create(each).fit(case.train).model, case.test, 64).mean() for case in cases])
        for each in ("msm", "logit")
    )
    assert probit - logit >= gain


@needs_files
def test_under_widely_spread_tastes_no_household_owns_the_information():
    """A few wild scores would make the errors of Swissmetro's near-singular covariance far too small."""
    data = read_choices(Path(FOLDER, "swissmetro.dat.gz"), model=MODELS / "swissmetro.toml")
    fit = create("msm", random={"time": "-lognormal", "cost": "-lognormal"}).fit(data)
    found = fit.model.coef_and_cov()
    scorer = PopulationScorer(data, found, np.random.default_rng(0))
    squares = scorer.scores(scorer.model(found), slice(0, scorer.blocks), 63, range(63))[1] ** 2
    assert (squares.max(axis=1) < 0.05 * squares.sum(axis=1)).all()
    assert (fit.draw_tastes(1000)[["time", "cost"]] < 0).all(axis=None)
