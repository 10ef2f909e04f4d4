"""Small made-up files, one for each kind. The values are from a logit that shares no code with ours."""

import shlex
import warnings
from pathlib import Path

import pytest

from benchmarks import fit
from datagen import DataWarning, read_choices
from estimators import create

CASES = Path(__file__).parent / "cases"
LONG = {"case": "id", "alternative": "alt"}
CODED = {"choice": "MODE", "alternatives": {1: "bus", 2: "car", 3: "rail"}, "where": "MODE != 0"}
PARTS = {
    "cost": {"bus": "cost_bus", "car": "cost_car"},
    "time": {"bus": "time_bus_ride + time_bus_wait", "car": "time_car", "walk": "time_walk"},
}
OUTSIDE = (LONG | {"outside": "none"}, -274.267, [-0.4326, -0.5132])
PLAIN = (-251.163, [-0.3107, -0.0556])
RIGHT = {
    "coded.csv": (CODED | {"available": "av"}, -224.885, [-0.2857, -0.0578]),
    "unnamed-availability.csv": ({"available": "avail"}, -224.885, [-0.2857, -0.0578]),
    "numbered.csv": ({"intercepts": False}, -152.942, [-0.3012, -0.0594]),
    "parts.csv": ({"attributes": PARTS}, -202.553, [-0.2692, -0.0696]),
    "outside-implied.csv": OUTSIDE,
    "outside-blank.csv": OUTSIDE,
    "never-chosen.csv": (LONG | {"intercepts": False}, -279.722, [-0.3413]),
    "weights.csv": (LONG | {"weights": "weight"}, -187.031, [-0.3049]),
    "households.csv": ({"household": "home"}, None, [-0.2231]),
    "interaction.csv": (LONG | {"generic": ["cost", "cost:income"]}, -264.302, [-0.8664, 0.1492]),
    "ranks.csv": (LONG | {"choice": "rank == 1"}, -237.973, [-0.3528, -0.0632]),
    "spaces.txt": ({}, *PLAIN),
    "zipped.zip": ({}, *PLAIN),
    "labelled.dta": (LONG, *PLAIN),
}


def logit(name):
    with warnings.catch_warnings(action="error", category=DataWarning):
        data = read_choices(CASES / name, **RIGHT[name][0])
    return data, create("logit").fit(data)


@pytest.mark.parametrize("name", RIGHT)
def test_each_case_has_its_right_value(name):
    (data, fitted), (_, log_likelihood, coefficients) = logit(name), RIGHT[name]
    ours = fitted.summary(scale="gumbel")["estimate"].filter(regex="^(?!intercept)")
    assert ours.tolist()[: len(coefficients)] == pytest.approx(coefficients, abs=5.1e-5)
    if log_likelihood:
        assert fitted.goodness_of_fit(data)["log_likelihood"] == pytest.approx(log_likelihood, abs=5.1e-4)


@pytest.mark.parametrize(
    ("name", "kind", "error"),
    [("weights.csv", "sandwich", 0.0468), ("households.csv", "clustered by household", 0.0476)],
)
def test_weights_and_households_set_the_errors(name, kind, error):
    summary = logit(name)[1].summary(scale="gumbel")
    assert summary.attrs["uncertainty"] == kind
    assert summary.loc["cost", "std_error"] == pytest.approx(error, abs=5e-5)


def test_an_elasticity_goes_through_the_interaction():
    data, fitted = logit("interaction.csv")
    assert fitted.elasticities(data).loc[("cost", "car", "car"), "estimate"] == pytest.approx(
        -0.9437, abs=5e-5
    )


@pytest.mark.parametrize(
    ("name", "options", "words"),
    [
        ("unnamed-availability.csv", {"generic": ["cost", "time"]}, "give available='avail'"),
        ("stray-cell.csv", {}, "line 19: 'cost.rail' is 9999"),
        ("households.csv", {}, "give household='home'"),
        ("interaction.csv", {}, "read as long, with case='id' and alternative='alt'"),
    ],
)
def test_what_would_be_wrong_in_silence_gets_a_warning(name, options, words):
    with pytest.warns(DataWarning, match=words):
        read_choices(CASES / name, **options)


@pytest.mark.parametrize(
    ("name", "flags"),
    [
        ("coded.csv", "--choice MODE"),
        ("parts.csv", ""),
        ("outside-implied.csv", ""),
        ("outside-blank.csv", "--case id --alternative alt"),
    ],
)
def test_a_refusal_prints_flags_that_read_the_file(name, flags, capsys):
    command = [str(CASES / name), "--estimator", "logit", *flags.split()]
    assert fit.main(command) == 2
    assert fit.main([*command, *shlex.split(capsys.readouterr().err.partition(" Try: ")[2])]) == 0
    assert f"Log-likelihood: {RIGHT[name][1]:.2f}"[:-1] in capsys.readouterr().out
