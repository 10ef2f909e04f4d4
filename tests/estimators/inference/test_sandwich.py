from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from datagen import ChoiceData, load_dataset
from datagen.simulated.sampling import SAMPLINGS
from estimators import SkipError, create
from estimators.inference.clusters import Clusters


def mixed_panel(households, choices, d, seed):
    """Every coefficient differs between households, so the pooled probit is a wrong model."""
    rng, owner = np.random.default_rng(seed), np.arange(households * choices) // choices
    X = np.zeros((len(owner), d, d + 1))
    X[:, 1:, : d - 1], X[:, :, d - 1 :] = np.eye(d - 1), rng.normal(size=(len(owner), d, 2))
    tastes = rng.normal([*np.linspace(0.3, -0.3, d - 1), -1, 0.5], 0.7, (households, d + 1))
    utilities = np.einsum("ijk,ik->ij", X, tastes[owner])
    utilities[:, 1:] += rng.multivariate_normal(np.zeros(d - 1), 0.7 * np.eye(d - 1) + 0.3, len(owner))
    return ChoiceData.from_arrays(X, utilities.argmax(axis=1), households=owner)


@pytest.mark.parametrize("sizes", [[40], [1] * 40, [3, 30, 7]])
def test_clusters_are_summed_whole_wherever_the_parts_are_cut(sizes):
    rng = np.random.default_rng(0)
    ids, scores = rng.integers(5, size=40), rng.normal(size=(3, 40))
    clusters = Clusters(ChoiceData.from_arrays(np.ones((40, 2, 1)), np.zeros(40), households=ids))
    sums = np.array([scores[:, ids == own].sum(axis=1) for own in range(5)])
    parts = np.split(scores[:, clusters.order], np.cumsum(sizes)[:-1], axis=1)
    np.testing.assert_allclose(clusters.products(parts), sums.T @ sums)


@pytest.mark.parametrize(("households", "choices"), [(400, 8), (40_000, 8)])
def test_msms_sandwich_is_the_binary_probits_closed_form(households, choices, dense):
    """A few wild covariates part the observed Hessian from the information. The rows come unsorted."""
    rng, data = np.random.default_rng(1), mixed_panel(households, choices, 2, 0)
    X = dense(data) * np.where(rng.random((data.n, 1, 3)) < [0, 0.02, 0], 4, 1)
    y = np.where(rng.random(data.n) < 0.08, 1 - data.choices, data.choices)
    weights = rng.uniform(0.2, 3, households)[data.households]
    data = ChoiceData.from_arrays(X, y, households=data.households, weights=weights).take(
        rng.permutation(data.n)
    )
    fit, x = create("msm").fit(data), np.diff(dense(data), axis=1)[:, 0] * (2 * data.choices - 1)[:, None]
    index = x @ fit.parameters.coef
    mills = np.exp(stats.norm.logpdf(index) - stats.norm.logcdf(index))
    bread = np.linalg.inv(x.T * (data.weights * mills * (mills + index)) @ x)
    sums = np.array([np.bincount(data.households, column) for column in x.T * data.weights * mills])
    errors = np.sqrt(np.diag(bread @ sums @ sums.T @ bread))
    np.testing.assert_array_less(np.abs(bread @ sums.sum(axis=1)), 0.5 * errors)
    others = [create("msm", seed=seed).fit(data) for seed in range(1, 4 * (households < 1000))]
    ours = np.mean([own.uncertainty.std_error[:3] for own in (fit, *others)], axis=0)  # one varies by 3%
    np.testing.assert_allclose(ours, errors, rtol=0.04)


@pytest.mark.parametrize(("name", "tolerance"), [("logit", 1e-6), ("msm", 0.3)])
def test_integer_weights_give_the_estimate_of_the_repeated_rows(name, tolerance, market):
    data = market(3000)[0]
    counts = np.random.default_rng(0).integers(3, size=data.n) * (1 + 2 * (data.choices == 1))
    weighted = create(name).fit(replace(data, weights=counts * 1.0))
    repeated = create(name).fit(data.take(np.repeat(np.arange(data.n), counts)))
    gap = np.abs(weighted.parameters.to_vector() - repeated.parameters.to_vector())
    assert weighted.converged
    np.testing.assert_array_less(gap, tolerance * weighted.uncertainty.std_error + 1e-12)


@pytest.mark.parametrize("name", ["gibbs", "lmn", "cvi", "cvi-debiased"])
def test_an_estimator_that_cannot_use_weights_declines(name):
    with pytest.raises(SkipError, match="sampling weights"):
        create(name).fit(SAMPLINGS["choice-based"](3, 200, 0, "factor", 0)[0])


@pytest.mark.parametrize(
    ("name", "options", "households", "kind", "warning"),
    [
        ("msm", {}, 60, "clustered by household", None),
        ("msm", {"errors": "model"}, 60, "asymptotic", None),
        ("msm", {"errors": "robust"}, None, "sandwich", None),
        ("logit", {}, 20, "clustered by household", "only 20 households"),
        ("logit", {}, 1, "sandwich", "only one household"),
        ("logit", {"bootstrap": 3}, 20, "bootstrap", "only 20 households"),
        ("cvi", {"steps": 2, "errors": "robust"}, 20, "clustered by household", "only 20 households"),
        ("gibbs", {"iterations": 20}, 60, "clustered by household", None),
        ("gibbs", {"iterations": 20, "errors": "model"}, 60, "posterior", None),
        ("hmc", {"iterations": 20}, 60, "clustered by household", None),
        ("hmc", {"iterations": 20}, None, "posterior", None),
        ("gibbs", {"iterations": 20, "bootstrap": 2}, 60, "bootstrap", None),
        ("lmn", {"steps": 20}, 60, "clustered by household", None),
    ],
)
def test_a_fit_says_which_errors_it_has(name, options, households, kind, warning, market):
    data = replace(market(600, 3)[0], households=households and np.arange(600) % households)
    fit = create(name, **options).fit(data)
    found = [text for text in fit.warnings if "household" in text]
    assert fit.summary().attrs["uncertainty"] == kind
    assert [warning in text for text in found] == [True] * bool(warning)


def test_clustered_intervals_are_students_on_any_scale(market):
    fit = create("logit").fit(replace(market(600, 3)[0], households=np.arange(600) % 6))
    row = fit.summary(scale="gumbel").iloc[2]
    assert row["upper"] - row["estimate"] == pytest.approx(stats.t.ppf(0.975, 5) * row["std_error"])


@pytest.mark.parametrize("sampling", ["households", "choice-based"])
def test_each_sampling_keeps_the_truth_and_needs_its_own_errors(sampling):
    data, truth = SAMPLINGS[sampling](3, 60_000, 0, "factor", 0)
    fit = create("msm").fit(data)
    naive = create("msm").fit(replace(data, households=None, weights=None))
    np.testing.assert_array_less(
        abs(fit.parameters.to_vector() - truth.to_vector()), 3.5 * fit.uncertainty.std_error
    )
    if sampling == "households":
        assert np.median(fit.uncertainty.std_error / naive.uncertainty.std_error) > 1.3
    else:
        assert abs(naive.parameters.coef - truth.coef).max() > 0.3


@pytest.mark.long
def test_clustered_intervals_cover_the_pooled_models_limit():
    limit = create("msm", errors="model").fit(mixed_panel(1_000_000, 1, 4, 1000)).parameters.to_vector()

    def coverage(**options):
        fits = (
            create("msm", seed=k, draws=16, **options).fit(mixed_panel(300, 10, 4, k)) for k in range(200)
        )
        return np.mean(
            [(fit.uncertainty.lower <= limit) & (limit <= fit.uncertainty.upper) for fit in fits], axis=0
        )

    clustered, plain = coverage(), coverage(errors="model")
    print("clustered", clustered.mean(), clustered, "model", plain.mean(), plain)
    assert 0.92 <= clustered.mean() <= 0.97
    assert clustered.min() > 0.89
    assert plain.min() < 0.85


@pytest.mark.long
@pytest.mark.parametrize(("name", "options"), [("logit", {}), ("msm", {"draws": 16, "passes": 4})])
def test_yogurts_clustered_errors_of_the_coefficients_are_near_the_bootstraps(name, options):
    data = load_dataset("yogurt")
    drawn = create(name, bootstrap=500, **options).fit(data).uncertainty.std_error
    np.testing.assert_allclose(
        create(name).fit(data).uncertainty.std_error[: data.p], drawn[: data.p], rtol=0.15
    )
