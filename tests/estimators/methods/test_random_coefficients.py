"""Fits of households that differ, against the truth, each other, and the pooled fit."""

from dataclasses import replace

import numpy as np
import pytest

from datagen import read_choices, simulate
from estimators import SkipError, create
from estimators.inference.tastes import random_coefficients

RANDOM = ["x0", "x3"]
OPTIONS = {"msm": {}, "gibbs": {"iterations": 3000}}
each_method = pytest.mark.parametrize("name", OPTIONS)


def errors_from(truth, fit):
    """In standard errors, for the parameters that have any."""
    free = fit.uncertainty.std_error > 1e-9
    return (fit.parameters.to_vector() - truth.to_vector())[free] / fit.uncertainty.std_error[free]


@pytest.fixture(scope="module")
def ragged(panel):
    return panel([1, 2, 5, 12] * 150 + [1000], missing=0.2)


@each_method
def test_ragged_households_with_varying_choice_sets_give_the_truth_in_any_units(name, ragged):
    data, truth = ragged
    units = np.array([1, 1, 1, 1000, 1000.0])
    truth = replace(
        truth, coef=truth.coef / units, taste_cov=truth.taste_cov / np.outer(units[[0, 3]], units[[0, 3]])
    )
    fit = create(name, random=RANDOM, **OPTIONS[name]).fit(replace(data, columns=1000 * data.columns))
    assert fit.parameters.random == (0, 3)
    assert np.abs(errors_from(truth, fit)).max() < 3.3
    assert (fit.uncertainty.std_error[-3:] < 0.4 * np.abs(truth.to_vector()[-3:])).all()
    assert not [text for text in fit.warnings if "taste" in text or "independent" in text]


@each_method
def test_diagonal_tastes_have_no_correlations(name, panel):
    data, truth = panel([8] * 400, taste_cov=np.diag([0.8, 0.3]))
    fit = create(name, random="x0+x3", tastes="diagonal", **OPTIONS[name]).fit(data)
    assert fit.parameters.taste_cov[0, 1] == 0
    assert np.abs(errors_from(truth, fit)).max() < 3.3
    assert list(fit.summary().index[-3:]) == ["cov.3.3", "sd.x0", "sd.x3"]


@each_method
def test_with_no_taste_variation_the_fit_is_the_pooled_one_and_says_so(name, panel):
    data = panel([8] * 800, taste_cov=np.zeros((2, 2)))[0]
    pooled, fit = create("msm").fit(data), create(name, random=RANDOM, **OPTIONS[name]).fit(data)
    assert np.abs(errors_from(fit.parameters.with_random(()), pooled)).max() < 1
    assert "'x0', 'x3' cannot be told from zero. The simpler model is the pooled one" in " ".join(
        fit.warnings
    )


def test_the_warning_names_the_coefficients_to_keep(panel):
    fit = create("msm", random=["x0", "x3", "x4"]).fit(panel([8] * 400)[0])
    assert "'x4' cannot be told from zero. The simpler model is random=['x0', 'x3']" in " ".join(fit.warnings)


@each_method
@pytest.mark.parametrize(
    ("lengths", "words"), [([30] * 12, "too few households.*fewer in `random`"), ([1] * 400, "chose twice")]
)
def test_a_panel_too_thin_for_its_tastes_warns(name, lengths, words, panel):
    with pytest.warns(UserWarning, match=words):
        create(name, random=RANDOM, **OPTIONS[name]).fit(panel(lengths)[0])


def test_a_households_integer_weight_gives_the_estimate_of_its_copies(panel):
    data = panel([6] * 300)[0]
    heavy = (np.bincount(data.households, data.choices == 1) > 2)[data.households]
    rows = np.concatenate([np.arange(data.n), *[np.flatnonzero(heavy)] * 2])
    copy = np.repeat([0, 1, 2], [data.n, heavy.sum(), heavy.sum()])
    estimator = create("msm", random=RANDOM)
    copies = estimator.fit(replace(data.take(rows), households=data.households[rows] + 300 * copy))
    weighted = estimator.fit(replace(data, weights=1 + 2.0 * heavy))
    assert np.abs(errors_from(copies.parameters, weighted)).max() < 0.6
    assert np.abs(errors_from(estimator.fit(data).parameters, weighted)).max() > 3


@each_method
def test_the_result_does_not_depend_on_the_threads(name, panel):
    data, options = panel([3, 9] * 600)[0], {"iterations": 60, "chains": 1} if name == "gibbs" else {}
    one, three = (create(name, random="all", threads=count, **options).fit(data) for count in (1, 3))
    np.testing.assert_array_equal(one.parameters.to_vector(), three.parameters.to_vector())


def test_a_term_names_all_its_coefficients(trips, trips_model):
    data = read_choices(trips, **trips_model)
    names = np.array(data.coef_names)[list(random_coefficients(data, ["Intercept", "time.bus+cost"]))]
    assert set(names) == {"cost", "time.bus", *(f"intercept.{label}" for label in data.alternatives[1:])}


@pytest.mark.parametrize(
    ("options", "change", "words"),
    [
        ({"random": "all"}, {"households": None}, "Give `household`"),
        ({"random": "all"}, {"households": np.zeros(40, int)}, "several households"),
        ({"random": "all"}, {"weights": np.arange(1.0, 41)}, "differ within household"),
        ({"random": ["x9"]}, {}, "Unknown coefficient, given as random: 'x9'"),
        ({"random": True}, {}, "random must be"),
        ({"tastes": "diagonal"}, {}, "Give `random` too"),
    ],
)
def test_a_slip_is_refused_with_its_remedy(options, change, words, panel):
    with pytest.raises(ValueError, match=words):
        create("msm", **options).fit(replace(panel([4] * 10)[0], **change))


@pytest.mark.parametrize("name", ["lmn", "logit", "r-mnp"])
def test_another_estimator_declines(name):
    with pytest.raises(SkipError, match="use msm or gibbs"):
        create(name, random="all")


@pytest.mark.long
def test_gibbs_and_msm_agree_within_a_posterior_sd():
    data = simulate(5, 50_000, households=5000)[0]
    exact = create("gibbs", random="all", iterations=20_000).fit(data)
    gaps = np.abs(errors_from(create("msm", random="all").fit(data).parameters, exact))
    print(f"In posterior SDs: at most {gaps.max():.2f}")
    assert gaps.max() < 1


@pytest.mark.long
def test_the_intervals_cover_many_truths():
    covered = []
    for seed in range(25):
        data, truth = simulate(3, 10_000, seed, households=1000, truth=1 + seed)
        covered.append(np.abs(errors_from(truth, create("msm", random="all", seed=seed).fit(data))) < 1.96)
    assert 0.92 < np.mean(covered) < 0.98
