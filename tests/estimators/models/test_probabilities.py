import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

from datagen import ChoiceData, Parameters, load_dataset, simulate
from datagen.parameters import difference_matrix, independent_cov
from estimators import choice_probabilities
from estimators.models.probabilities import log_likelihoods


def with_means(means, offered=None):
    means = np.atleast_2d(means)
    return ChoiceData.from_arrays(
        means[:, :, None], np.zeros(len(means)) if offered is None else offered.argmax(1), offered
    )


@pytest.mark.parametrize(
    ("d", "family"), [(2, "factor"), (3, "factor"), (5, "ar1"), (10, "factor"), (10, "dense")]
)
def test_probabilities_are_within_a_thousandth_of_scipys_and_sum_to_one(d, family):
    data, truth = simulate(d, 3, family=family)
    probabilities, cov = choice_probabilities(truth, data), np.pad(truth.cov, (1, 0))
    np.testing.assert_allclose(probabilities.sum(axis=1), 1, atol=1e-12)
    for row, means in enumerate(data.mean_utilities(truth.coef)):
        for choice in range(d):
            margins = np.eye(d)[choice] - np.delete(np.eye(d), choice, axis=0)
            normal = stats.multivariate_normal(cov=margins @ cov @ margins.T, seed=0)
            normal.abseps = 1e-4
            exact = normal.cdf(margins @ means)
            assert probabilities[row, choice] == pytest.approx(exact, abs=1e-3)


@pytest.mark.parametrize("d", [2, 3, 10])
@pytest.mark.parametrize("gap", [4, 10, 60, 200])
def test_a_tiny_probability_has_a_finite_and_accurate_log(d, gap):
    """With independent utilities the probability is one integral, done here by quadrature in logs."""
    means = np.linspace(0, 1, d)
    means[1] = -gap
    x, step = np.linspace(-10, 1.5 * gap + 10, 200_001, retstep=True)
    beaten = special.log_ndtr(x[:, None] + np.sqrt(2) * (means[1] - np.delete(means, 1))).sum(axis=1)
    exact = special.logsumexp(stats.norm.logpdf(x) + beaten) + np.log(step)
    logs = choice_probabilities(Parameters([1.0], independent_cov(d)), with_means(means), log=True)
    assert logs[0, 1] == pytest.approx(exact, abs=0.01, rel=1e-6)


@given(st.integers(0, 1000), st.integers(3, 7))
def test_unavailable_alternatives_and_the_order_of_the_rest_play_no_part(seed, d):
    rng = np.random.default_rng(seed)
    root, means = rng.normal(size=(d, d + 2)), rng.normal(size=d)
    kept = rng.permutation(d)[: rng.integers(2, d + 1)]

    def probabilities(which, offered=None):
        differenced = difference_matrix(len(which)) @ root[which]
        return choice_probabilities(
            Parameters([1.0], differenced @ differenced.T), with_means(means[which], offered)
        )[0]

    expected = np.zeros(d)
    expected[kept] = probabilities(kept)
    np.testing.assert_allclose(
        probabilities(np.arange(d), np.isin(np.arange(d), kept)[None]), expected, atol=5e-4
    )


def test_a_lone_alternative_is_certain():
    data = with_means([0.0, -9, 3], np.array([[False, True, False]]))
    assert choice_probabilities(Parameters([1.0], np.eye(2)), data).tolist() == [[0, 1, 0]]


# mlogit's probit vignette (Mode) and manual (Fishing), with an accurate GHK's log-likelihood there.
@pytest.mark.parametrize(
    ("name", "without", "coef", "root", "expected"),
    [
        (
            "mode",
            [],
            [1.830866, -1.281682, 0.309351, -0.41344, -0.046655],
            [[1, 0, 0], [0.259972, 1.307895, 0], [0.736487, -0.798184, 0.43013]],
            -348.16,
        ),
        (
            "fishing",
            ["charter"],
            [0.72514, 0.62393, -0.012154, 1.5479, 0.4001, 1.2747, 2.4005e-6, -6.5419e-5],
            [[1, 0], [0.5457, 0.69544]],
            -479.57,
        ),
    ],
)
def test_log_likelihoods_at_published_estimates(name, without, coef, root, expected):
    data, parameters = (
        load_dataset(name, without=without),
        Parameters(coef, np.array(root) @ np.array(root).T),
    )
    from_all = np.log(choice_probabilities(parameters, data)[np.arange(data.n), data.choices]).sum()
    assert from_all == pytest.approx(expected, abs=0.05)
    assert log_likelihoods(parameters, data).sum() == pytest.approx(expected, abs=0.05)


def test_parameters_of_another_model_are_refused():
    with pytest.raises(ValueError, match="5 coefficients, but the data have 6"):
        choice_probabilities(simulate(3, 5)[1], simulate(4, 5)[0])


def test_more_points_than_the_grid_holds_are_refused():
    data, truth = simulate(2, 1)
    assert choice_probabilities(truth, data, points=2**23) == pytest.approx(
        choice_probabilities(truth, data), abs=1e-3
    )
    with pytest.raises(ValueError, match="the limit is 8,388,608"):
        choice_probabilities(truth, data, points=2**23 + 1)
