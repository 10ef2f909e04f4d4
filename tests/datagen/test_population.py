from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from datagen import InputError, Parameters, draw_choices, simulate_panel
from datagen.population import Population
from datagen.tastes import Tastes

COV = np.array([[0.3, 0.1, -0.05], [0.1, 0.2, 0.04], [-0.05, 0.04, 0.25]])
RICH = Population(
    means=np.array([[0.5, -0.4, 0.2, 1.0], [-1.0, 0.3, -0.5, 0.4]]),
    covs=np.array([COV, 0.5 * COV]),
    spread=(0, 1, 2),
    signs=(0, -1, 1, 0),
    odds=np.array([[0, 0], [-0.4, 0.8]]),
    shifts=np.array([0.3, -0.2, 0.1, 0.5]),
    traits=("income",),
    groups=np.array([-1.0, 0.5, 2.0]),
    group_weights=np.array([3.0, 2.0, 1.0]),
)
both_spaces = pytest.mark.parametrize("population", [RICH, replace(RICH, money=1)], ids=["utility", "money"])


def by_hand(population, count=400_000):
    """Coefficients, drawn without any of its methods."""
    rng = np.random.default_rng(0)
    income = rng.choice(population.groups[:, 0], count, p=population.group_weights / 6)
    second = rng.random(count) < stats.logistic.cdf(-0.4 + 0.8 * income)
    z = population.means[second * 1] + np.outer(income, population.shifts)
    z[:, :3] += rng.multivariate_normal(np.zeros(3), COV, count) * np.where(second, 0.5**0.5, 1)[:, None]
    scale = 1 if population.money is None else np.exp(z[:, 1])
    return np.column_stack(
        [scale * z[:, 0], -np.exp(z[:, 1]), scale * np.exp(z[:, 2]), scale * z[:, 3]]
    ), second


def test_a_lognormals_moments_are_scipys():
    one = Population(means=np.array([0.3]), covs=np.array([0.64]), spread=(0,), signs=(-1,))
    law, (mean, cov) = stats.lognorm(0.8, scale=np.exp(0.3)), one.moments()
    assert (mean[0], cov[0, 0]) == pytest.approx((-law.mean(), law.var()))


@both_spaces
def test_the_moments_the_sizes_and_the_draws_are_those_of_the_model_in_words(population):
    (drawn, second), (mean, cov), rng = by_hand(population), population.moments(), np.random.default_rng(1)
    np.testing.assert_allclose(mean, drawn.mean(axis=0), atol=0.01)
    np.testing.assert_allclose(cov, np.cov(drawn.T), rtol=0.04, atol=0.01)
    np.testing.assert_allclose(population.class_moments[0][1], drawn[second].mean(axis=0), atol=0.015)
    assert population.sizes[1] == pytest.approx(second.mean(), abs=0.003)
    traits = rng.choice(population.groups, 100_000, p=population.group_weights / 6)
    own = population.draws(rng.normal(size=(100_000, 3)), rng.random(100_000), traits)
    assert min(stats.ks_2samp(a, b).pvalue for a, b in zip(own.T, drawn.T, strict=True)) > 0.001


@both_spaces
def test_the_slopes_match_finite_differences(population):
    z = population.means[0]
    steps = [
        population.coefficients(z + step) - population.coefficients(z - step) for step in 1e-6 * np.eye(4)
    ]
    np.testing.assert_allclose(population.slopes(z), np.transpose(steps) / 2e-6, atol=1e-7)


@both_spaces
def test_other_units_and_another_order_leave_the_households_as_they_are(population):
    units, (mean, cov) = np.array([2, 0.1, 30, 5]), population.moments()
    moved = population.in_units(units).for_traits(np.array([7.0]), np.array([3.0])).in_order(np.array([1, 0]))
    moved = moved.with_vector(moved.to_vector())
    np.testing.assert_allclose(moved.moments()[0], mean * units)
    np.testing.assert_allclose(moved.moments()[1], cov * np.outer(units, units))
    np.testing.assert_allclose(moved.sizes, population.sizes[::-1])


@pytest.mark.parametrize(
    "change",
    [
        {"covs": -RICH.covs},
        {"means": np.ones(7)},
        {"money": 0},
        {"signs": (0, 2, 1, 0)},
        {"spread": (0, 1, 9)},
    ],
)
def test_what_is_no_population_is_refused(change):
    with pytest.raises(InputError, match=r"population's|no covariance"):
        replace(RICH, **change)


def test_a_population_sets_the_parameters_means_and_follows_their_scale():
    parameters = Parameters(np.ones(5), [[4.0]], tastes=Tastes.of((0, 1, 2, 4), RICH)).normalised()
    np.testing.assert_allclose(parameters.coef, np.insert(RICH.moments()[0], 3, 1) / 2)
    np.testing.assert_allclose(parameters.taste_cov, RICH.moments()[1] / 4)


def test_simulated_memory_is_of_the_simulated_choices_and_raises_repeats():
    data, truth = simulate_panel("memory", 3, 500, 6)
    last = data.covariates([data.p - 1])[..., 0].reshape(500, 6, 3)
    np.testing.assert_array_equal(last[:, 1:], np.eye(3)[data.choices.reshape(500, 6)[:, :-1]])
    assert not last[:, 0].any()
    free = draw_choices(data, replace(truth, coef=np.append(truth.coef[:-1], 0)))
    with_habit, without = (np.mean(np.diff(each.choices.reshape(500, 6)) == 0) for each in (data, free))
    assert with_habit > without + 0.05
