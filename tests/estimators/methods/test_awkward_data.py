"""Ordinary data of shapes that the simulator never makes. The gauntlet has the same at length."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize, special

from datagen import ChoiceData, simulate
from estimators import create
from estimators.inference.hopeless import without_hopeless
from estimators.layout.skew import tameness

COEF = np.array([0.2, 0.4, 0.4, -1.0])


def draw(n, price=lambda normal: normal, twins=False, seed=0, slope=-1.0):
    """Four alternatives on the trace scale. `twins` share their price and nearly all of their error."""
    rng = np.random.default_rng(seed)
    X = np.concatenate([np.broadcast_to(np.eye(4)[:, 1:], (n, 4, 3)), price(rng.normal(size=(n, 4, 1)))], 2)
    errors = rng.normal(size=(n, 4)) / 2**0.5
    if twins:
        errors[:, 3], X[:, 3, 3] = 0.99 * errors[:, 2] + 0.141 * errors[:, 3], X[:, 2, 3]
    return ChoiceData.from_arrays(X, (X @ [*COEF[:3], slope] + errors).argmax(axis=1))


def z(fit, truth=COEF):
    return np.abs(fit.parameters.coef - truth) / fit.uncertainty.std_error[:4]


def lognormal(normal):
    return np.exp(4 * normal)


def one_wild_value(normal):
    return np.where(np.arange(normal.size).reshape(normal.shape) == 7, 1e9, normal)


@pytest.mark.parametrize("price", [lognormal, one_wild_value])
@pytest.mark.parametrize(
    ("name", "options"),
    [("msm", {"draws": 16}), ("msl", {}), ("hmc", {"iterations": 300}), ("gibbs", {"iterations": 3000})],
)
def test_a_wild_price_has_its_true_coefficient(name, options, price):
    fit = create(name, **options).fit(draw(1500, price))
    assert z(fit).max() < 3.5
    assert fit.uncertainty.std_error[3] < 0.12
    assert not fit.warnings


def test_a_logit_of_a_skewed_price_converges_to_scipys_maximum(dense):
    data = draw(1500, lognormal)
    X, fit = dense(data), create("logit").fit(data)

    def loss(coef):
        return -special.log_softmax(X @ coef, axis=1)[np.arange(data.n), data.choices].sum()

    assert fit.converged
    best = optimize.minimize(loss, 1.8 * COEF, method="Nelder-Mead", options={"xatol": 1e-5}).x
    np.testing.assert_allclose(fit.summary(scale="gumbel")["estimate"], best, atol=1e-3)


def test_only_alternatives_of_no_chance_are_dropped_and_tame_data_stay_as_they_are(dense):
    data = draw(1500, lognormal)
    kept = without_hopeless(replace(data, households=np.arange(data.n)))
    offered = np.eye(4, dtype=bool)[data.choices]
    offered[kept.households] = kept.available
    means = dense(data) @ COEF
    assert (means.max(axis=1, keepdims=True) - means)[~offered].min() > 7
    assert offered.mean() < 0.8
    assert without_hopeless(data, random=(3,)) is data
    assert (tameness(simulate(5, 2000)[0]) == 1).all()
    assert (tameness(draw(2000)) == 1).all()


@pytest.mark.parametrize(("name", "options"), [("msm", {"draws": 16}), ("hmc", {"iterations": 300})])
def test_no_ridge_or_prior_holds_back_a_strong_predictor(name, options):
    fit = create(name, **options).fit(draw(4000, slope=-100))
    assert z(fit, [*COEF[:3], -100]).max() < 3


@pytest.mark.parametrize("random", [None, "x0+x1+x2"])
def test_rows_sorted_by_the_choice_give_the_fit_of_the_rows_as_drawn(random, panel, dense):
    data = panel([10] * 150)[0]
    rows = np.argsort(data.choices, kind="stable")
    again = ChoiceData.from_arrays(dense(data)[rows], data.choices[rows], households=data.households[rows])
    one, other = (create("msm", random=random, draws=3, errors="model").fit(own) for own in (data, again))
    gaps = (one.parameters.to_vector() - other.parameters.to_vector()) / one.uncertainty.std_error
    assert np.abs(gaps).max() < 0.05


@pytest.mark.parametrize("name", ["logit", "msm", "msl", "ep-em"])
def test_one_enormous_weight_is_refused_by_its_row(name):
    with pytest.raises(ValueError, match=r"row 3 alone has 99\.9% of the weight"):
        create(name).fit(replace(draw(1000), weights=np.where(np.arange(1000) == 3, 1e6, 1.0)))


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("msm", {}),
        ("msm", {"cov": "factor"}),
        ("msm", {"cov": "factor", "factors": 1}),
        ("gibbs", {"iterations": 2000}),
    ],
)
def test_twins_that_only_a_constant_tells_apart_are_named_and_allowed_for(name, options):
    fit = create(name, **options).fit(draw(5000, twins=True))
    assert z(fit).max() < 2.2
    assert "only a constant tells '2' from '3'" in fit.warnings[0]


@pytest.mark.parametrize(
    ("name", "options", "cause"),
    [
        ("cvi", {"steps": 2}, "leave out its bias"),
        ("ep-em", {"iterations": 2}, "leave out its bias"),
        ("lmn", {"steps": 20}, "too narrow"),
        ("gibbs", {"max_seconds": 1e-6, "overrelaxation": 0}, "chains have not met"),
    ],
)
def test_intervals_that_would_not_cover_must_be_asked_for(name, options, cause):
    data = simulate(12, 3000)[0]
    fit = create(name, **options).fit(data)
    assert fit.uncertainty is None
    assert cause in fit.notes[0]
    assert create(name, errors="model", **options).fit(data).uncertainty is not None


@pytest.mark.parametrize(
    ("name", "option"), [("msm", "draws"), ("cvi", "draws"), ("gibbs", "chains"), ("lmn", "sweeps")]
)
def test_an_option_that_the_clock_could_not_cut_short_has_a_limit(name, option):
    with pytest.raises(ValueError, match=f"{option} must be at most"):
        create(name, **{option: 10**9})
