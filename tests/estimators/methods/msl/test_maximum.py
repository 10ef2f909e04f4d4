from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize, special, stats

from datagen import load_dataset, simulate
from estimators import create


def likelihood(fit, data):
    return fit.goodness_of_fit(data)["log_likelihood"]


@pytest.mark.parametrize("start", ["zero", "msm"])
@pytest.mark.parametrize(
    ("name", "without", "maximum"), [("mode", [], -348.16), ("fishing", ["charter"], -479.57)]
)
def test_it_reaches_the_likelihood_of_mlogits_estimates(name, without, maximum, start):
    fit = create("msl", start=start).fit(data := load_dataset(name, without=without))
    assert fit.converged
    assert likelihood(fit, data) > maximum - 0.01


def test_the_errors_are_those_in_mlogits_vignette():
    errors = create("msl").fit(load_dataset("mode")).summary(scale="first")["std_error"]
    np.testing.assert_allclose(errors[["cost", "time"]], [0.0732, 0.0068], rtol=0.03)


def test_too_few_points_get_a_warning_and_the_default_takes_more():
    data = simulate(6, 20_000)[0]
    assert "moves with more points. Try points=8" in " ".join(create("msl", points=2).fit(data).warnings)
    fit = create("msl").fit(data)
    assert fit.diagnostics["points"] > 16
    assert not fit.warnings


def test_a_maximum_at_a_singular_covariance_is_called_that_and_its_errors_reach_to_msms():
    fit = create("msl").fit(simulate(6, 300)[0])
    assert np.linalg.eigvalsh(fit.parameters.cov)[0] < 0.01
    assert "greatest at a singular covariance" in fit.warnings[0]
    data = simulate(6, 300)[0]
    usual, inside = create("msl", errors="model").fit(data), create("msm").fit(data)
    apart = inside.parameters.to_vector() - fit.parameters.to_vector()
    np.testing.assert_allclose(
        fit.uncertainty.std_error, np.hypot(usual.uncertainty.std_error, apart), rtol=1e-6
    )


@pytest.mark.parametrize("name", ["msl", "ep-em"])
def test_integer_weights_give_the_estimate_of_repeated_rows(name, market):
    data = market(1500, missing=0.2)[0]
    weights = 1 + 3 * (data.choices == 1)
    weighted = create(name, errors="robust").fit(replace(data, weights=weights))
    repeated = create(name).fit(data.take(np.repeat(np.arange(data.n), weights)))
    gaps = (
        weighted.parameters.to_vector() - repeated.parameters.to_vector()
    ) / weighted.uncertainty.std_error
    assert np.abs(gaps).max() < 0.15
    assert weighted.uncertainty.kind == "sandwich"


@pytest.mark.parametrize("name", ["msl", "ep-em"])
def test_clustered_errors_are_those_of_the_binary_probits_sandwich(name, panel, dense):
    data = panel([10] * 200, d=2)[0]
    data = replace(data, weights=1.0 + data.households % 3)
    fit, weights = create(name, errors="robust").fit(data), data.relative_weights
    signed = (dense(data)[:, 1] - dense(data)[:, 0]) * (2 * data.choices[:, None] - 1)
    index = signed @ fit.parameters.coef
    ratio = np.exp(stats.norm.logpdf(index) - special.log_ndtr(index))
    bread = np.linalg.inv((signed.T * weights * ratio * (ratio + index)) @ signed)
    sums = np.array([np.bincount(data.households, own) for own in signed.T * weights * ratio])
    expected = np.sqrt(np.diag(bread @ sums @ sums.T @ bread))
    np.testing.assert_allclose(fit.uncertainty.std_error[:3], expected, rtol=0.005 if name == "msl" else 0.05)


def test_the_independent_probit_reaches_the_maximum_that_quadrature_finds():
    data = load_dataset("mode")
    nodes, weights = np.polynomial.hermite_e.hermegauss(40)

    def loss(coef):
        means = data.mean_utilities(coef * [1, 1, 1, 1, 0.1]) * 2**0.5
        margins = means[np.arange(data.n), data.choices, None] - means
        chances = special.ndtr(margins[..., None] + nodes).prod(axis=1) / special.ndtr(nodes)
        return -np.log(chances @ weights / weights.sum()).sum()

    best = -optimize.minimize(loss, np.zeros(5)).fun
    test = (fit := create("msl").fit(data)).against_simpler(data)["independence_test"]
    assert test["log_likelihood"] == pytest.approx(best, abs=0.02)
    assert test["p_value"] == pytest.approx(stats.chi2.sf(2 * (likelihood(fit, data) - best), 5), rel=0.05)


@pytest.mark.long
def test_the_test_of_independence_has_uniform_p_values_where_it_is_true():
    def p_value(seed):
        data = simulate(3, 3000, seed, family="independent")[0]
        return create("msl", seed=seed).fit(data).against_simpler(data)["independence_test"]["p_value"]

    assert stats.kstest([p_value(seed) for seed in range(80)], "uniform").pvalue > 0.01
