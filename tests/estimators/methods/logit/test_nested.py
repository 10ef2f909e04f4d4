from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize

from benchmarks.trials.problems import Simulated
from datagen import InputError, load_dataset, simulate
from estimators import Fit, create

NESTS = {"left": ["0", "1"], "right": ["2", "3"]}


def textbook(values, X, available, nests):
    """Train (2009), equation 4.2, with an alternative that stands alone as a nest of λ = 1."""
    coef, sizes = values[: X.shape[2]], values[X.shape[2] :]
    alone = [[j] for j in range(X.shape[1]) if not any(j in nest for nest in nests)]
    top, bottom = np.zeros(available.shape), 0
    for nest, size in zip([*nests, *alone], [*sizes, *[1] * len(alone)], strict=True):
        terms = np.exp(X[:, nest] @ coef / size) * available[:, nest]
        total = terms.sum(axis=1, keepdims=True)
        top[:, nest], bottom = terms * np.where(total > 0, total, 1) ** (size - 1), bottom + total**size
    return top / bottom


def sample(n, seed=0):
    return Simulated(4, n, seed, wrong_model="nested-logit").load().train


def test_the_estimates_and_errors_are_an_independent_optimisers_where_choice_sets_vary(dense):
    data, rng = sample(3000), np.random.default_rng(0)
    offered = (rng.random((data.n, 4)) > 0.3) | (np.arange(4) == data.choices[:, None])
    data = replace(data, available=offered)
    X, rows = dense(data), np.arange(data.n)

    def loss(values):
        return -np.log(textbook(values, X, offered, [[0, 1], [2, 3]])[rows, data.choices]).sum()

    best = optimize.minimize(
        loss, np.append(np.zeros(6), [1, 1]), bounds=[(None, None)] * 6 + [(0.1, 3)] * 2, tol=1e-13
    )
    curvature = optimize.approx_fprime(best.x, lambda at: optimize.approx_fprime(at, loss, 1e-5), 1e-4)
    fit = create("nested-logit", nests=NESTS).fit(data)
    table = fit.summary(scale="gumbel")
    assert fit.converged
    assert list(table.index[-2:]) == ["nest.left", "nest.right"]
    np.testing.assert_allclose(table["estimate"], best.x, atol=2e-3)
    np.testing.assert_allclose(table["std_error"], np.sqrt(np.diag(np.linalg.inv(curvature))), rtol=0.02)
    assert fit.goodness_of_fit(data)[["log_likelihood", "free_parameters"]].tolist() == pytest.approx(
        [-best.fun, 8]
    )


def test_it_recovers_simulated_nests():
    row = create("nested-logit", nests="0+1/2+3").fit(sample(60_000)).summary().iloc[-2:]
    assert (row["std_error"] < 0.03).all()
    assert (np.abs(row["estimate"] - 0.5) < 3 * row["std_error"]).all()


def test_it_is_the_logit_when_its_parameters_are_one_or_it_has_no_nests():
    data = sample(500)
    nested, logit = create("nested-logit", nests=NESTS).fit(data), create("logit").fit(data)
    flat = replace(nested.model, coef=logit.parameters.coef, dissimilarities=np.ones(2))
    for same in (replace(nested, model=flat), create("nested-logit", nests={"alone": ["2"]}).fit(data)):
        np.testing.assert_allclose(same.predict_proba(data), logit.predict_proba(data), atol=1e-12)


def test_its_elasticities_are_the_shares_response_and_it_is_saved_whole(tmp_path):
    data = load_dataset("mode")
    fit = create("nested-logit", nests={"public": ["bus", "rail"]}).fit(data)
    up, down = (fit.shares(data, change={"cost": {"bus": f"{k} * cost"}})["estimate"] for k in (1.001, 0.999))
    response = (up["after"] - down["after"]) / up["before"] / 0.002
    found = fit.elasticities(data).loc["cost", "bus"]
    np.testing.assert_allclose(found["estimate"], response[found.index], rtol=1e-4)
    assert (found["std_error"] > 0).all()
    fit.save(tmp_path / "fit.json")
    assert Fit.load(tmp_path / "fit.json").summary().equals(fit.summary())


def test_a_household_that_repeats_itself_tells_no_more():
    data, estimator = sample(1500), create("nested-logit", nests=NESTS)
    rows = np.tile(np.arange(data.n), 4)
    fits = estimator.fit(data), estimator.fit(replace(data.take(rows), households=rows))
    np.testing.assert_allclose(*(fit.summary()["std_error"] for fit in fits), rtol=0.15)


@pytest.mark.parametrize(
    ("nests", "cause"),
    [
        ("0+9", "Unknown alternative"),
        ("0+1/1+2", "twice"),
        ("0+1+2", "cannot be estimated"),
        (["0", "1"], "must list"),
    ],
)
def test_nests_that_cannot_be_fitted_are_refused(nests, cause):
    with pytest.raises(InputError, match=cause):
        create("nested-logit", nests=nests).fit(simulate(3, 50)[0])
