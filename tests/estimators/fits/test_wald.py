from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from datagen import ChoiceData, InputError, Parameters, read_choices
from estimators import Fit, Uncertainty, compare, create

NAMES = ("time", "cost", "seat=soft", "cost:log(income)")
COEF, ROOT = np.array([-1.0, -0.4, 0.3, 0.1]), np.triu(np.random.default_rng(0).normal(0, 0.1, (4, 4)))


def given(degrees=None):
    model = Parameters(COEF, [[1.0]])
    errors = Uncertainty.from_root("sandwich", model.to_vector(), np.pad(ROOT, ((0, 0), (0, 1))), degrees)
    return Fit(model, uncertainty=errors, alternatives=("a", "b"), coef_names=NAMES)


@pytest.mark.parametrize(
    ("restrictions", "rows", "values"),
    [
        ("time = 2 * cost", [[1, -2, 0, 0]], [0]),
        ("TIME + 1 == cost / 4", [[1, -0.25, 0, 0]], [-1]),
        ("seat=soft", [[0, 0, 1, 0]], [0]),
        ("seat=soft = `cost:log(income)` = 0", [[0, 0, 1, 0], [0, 0, 0, 1]], [0, 0]),
        (
            ["time = cost", "cost:log(income) = 0.2", "2 * cost = 2 * time"],
            [[1, -1, 0, 0], [0, 0, 0, 1]],
            [0, 0.2],
        ),
    ],
)
def test_the_statistic_is_the_textbooks(restrictions, rows, values):
    gap, count = np.array(rows) @ COEF - values, len(rows)
    expected = gap @ np.linalg.solve(rows @ ROOT.T @ ROOT @ np.transpose(rows), gap)
    found = given().test(restrictions)
    assert (found.statistic, found.degrees) == (pytest.approx(expected), count)
    assert found.p_value == pytest.approx(stats.chi2.sf(expected, count))
    hotelling = stats.f.sf(expected * (13 - count) / (12 * count), count, 13 - count)
    assert given(12).test(restrictions).p_value == pytest.approx(hotelling)


@pytest.mark.parametrize(
    ("restrictions", "cause"),
    [
        ("tme = 0", "Did you mean 'time'"),
        ("time <= 0", "no equation"),
        ("time =", "no equation"),
        ("1 = 1", "Name a parameter"),
        ("cov.b.b = 1", "already fixes"),
        ("time = time", "already fixes"),
        (["time = 0", "time = 1"], "contradicts itself"),
        ("time / (cost - cost) = 1", "no value"),
        ([], "as text"),
        ("print(time) = 0", "no function"),
    ],
)
def test_a_bad_restriction_is_named(restrictions, cause):
    with pytest.raises(InputError, match=cause):
        given().test(restrictions)


def test_it_needs_errors_with_enough_degrees_of_freedom():
    with pytest.raises(InputError, match="no standard errors"):
        replace(given(), uncertainty=None).test("time = 0")
    with pytest.raises(InputError, match="too few for 3"):
        given(2).test("time = cost = seat=soft = 0")


def test_the_test_of_independence_does_not_depend_on_the_base(trips, trips_model):
    both = [read_choices(trips, **trips_model, base=base) for base in ("bus", "NA")]
    fits = [create("msm", errors="robust").fit(data) for data in both]
    one, other = (fit.test_independence() for fit in fits)
    assert (one.degrees, one.statistic) == (5, pytest.approx(other.statistic, rel=0.15))
    printed = fits[0].against_simpler(both[0])["independence_test"]
    assert (printed["kind"], printed["p_value"]) == ("Wald", one.p_value)


def test_correlated_errors_are_told_from_independent_ones_under_each_structure(factor_market):
    for factors, rejected in ((-1, False), (1, True)):
        data, _ = factor_market(6000, d=4, factors=factors, seed=1)
        for cov, degrees, refits in (("full", 5, None), ("diagonal", 3, None), ("diagonal", 3, 20)):
            found = create("msm", cov=cov, bootstrap=refits).fit(data).test_independence()
            assert (found.degrees, found.p_value < 0.01) == (degrees, rejected)
    with pytest.raises(InputError, match="unidentified"):
        create("msm", cov="factor", factors=1).fit(data).test_independence()
    with pytest.raises(InputError, match="no estimated covariance"):
        create("logit").fit(data).test_independence()


def sample(seed, households, each):
    """Time weighs twice the cost. Half of each error's variance, and each covariate's, is the household's."""
    rng, n = np.random.default_rng(seed), households * each

    def lasting(*shape):
        return (
            np.repeat(rng.normal(size=(households, *shape)), each, 0) + rng.normal(size=(n, *shape))
        ) / 2**0.5

    X = np.concatenate([lasting(3, 2), np.tile(np.eye(3)[:, 1:], (n, 1, 1))], axis=2)
    choices = (X @ [-0.6, -0.3, 0.2, -0.1] + lasting(3) * 0.5**0.5).argmax(axis=1)
    ids = np.repeat(range(households), each) if each > 1 else None
    return ChoiceData.from_arrays(X, choices, coef_names=["time", "cost", "b", "c"], households=ids)


@pytest.mark.long
def test_true_restrictions_are_rejected_in_one_panel_of_twenty():
    p_values = []
    for seed in range(400):
        fit = create("msm", seed=seed).fit(data := sample(seed, 250, 8))
        tests = (
            fit.test("time = 2 * cost"),
            fit.test(["time = 2 * cost", "b = -2 * c"]),
            fit.test_independence(),
        )
        naive = create("logit", errors="model").fit(data).test("time = 2 * cost")
        p_values.append([test.p_value for test in (*tests, naive)])
    *rates, unclustered = np.mean(np.less(p_values, 0.05), axis=0)
    print("rejected:", rates, "unclustered:", unclustered)
    assert all(0.03 <= rate <= 0.08 for rate in rates)
    assert unclustered > 0.12


@pytest.mark.long
def test_msm_is_near_enough_to_the_maximum_for_a_likelihood_ratio():
    p_values = []
    for seed in range(200):
        data = sample(seed, 1000, 1)
        fits = [create("msm", seed=seed, cov=cov).fit(data) for cov in ("independent", "full")]
        p_values.append(compare(fits, data).statistics.loc["lr_p_value", "(2)"])
    print("rejected:", rate := np.mean(np.less(p_values, 0.05)))
    assert 0.02 <= rate <= 0.09
