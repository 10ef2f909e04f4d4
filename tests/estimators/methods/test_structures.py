"""msm and msl under factor, diagonal and independent covariances."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.trials.floor import floor_errors
from benchmarks.trials.metrics import interval_scores, parameter_errors
from datagen import ChoiceData, simulate
from datagen.simulated.sampling import SAMPLINGS
from datagen.simulated.simulation import redraw_choices, taste_offsets
from estimators import SkipError, create
from estimators.inference.household_scorer import HouseholdScorer

KINDS = [(-1, {"cov": "independent"}), (0, {"cov": "diagonal"}), (1, {"cov": "factor", "factors": 1})]


def errors_in_ses(fit, other):
    gaps, errors = fit.parameters.to_vector() - other.to_vector(), fit.uncertainty.std_error
    return gaps[errors > 1e-9] / errors[errors > 1e-9]


@pytest.mark.parametrize(("factors", "options"), KINDS)
def test_msm_finds_the_truth_and_msls_maximum_with_choice_sets_that_vary(factors, options, factor_market):
    data, truth = factor_market(20_000, 6, factors, missing=0.2)
    ours, exact = (create(name, **options).fit(data) for name in ("msm", "msl"))
    assert ours.converged
    assert exact.converged
    assert ours.parameters.structure.name == exact.parameters.structure.name == truth.structure.name
    assert np.abs(errors_in_ses(ours, truth)).max() < 3.5
    assert np.abs(errors_in_ses(ours, exact.parameters)).max() < 1
    np.testing.assert_allclose(ours.uncertainty.std_error, exact.uncertainty.std_error, rtol=0.25, atol=1e-9)


@pytest.mark.parametrize("name", ["msm", "msl"])
def test_weights_undo_a_choice_based_sample(name):
    data, truth = SAMPLINGS["choice-based"](6, 10_000, 0, "market1", 0)
    estimator = create(name, cov="factor", factors=1)
    weighted, plain = estimator.fit(data), estimator.fit(replace(data, weights=None))
    assert weighted.uncertainty.kind == "sandwich"
    assert np.abs(errors_in_ses(weighted, truth)).max() < 3.5 < np.abs(errors_in_ses(plain, truth)).max()


def test_clustered_errors_double_if_each_choice_comes_four_times(factor_market):
    data = factor_market(8000, 5, 1)[0]
    copied = replace(data, households=np.arange(data.n)).take(np.repeat(np.arange(data.n), 4))
    robust, plain = (create("msm", cov="diagonal", errors=errors).fit(copied) for errors in ("auto", "model"))
    assert np.median(robust.uncertainty.std_error / plain.uncertainty.std_error) == pytest.approx(2, rel=0.15)


def tastes_and_a_factor(factor_market):
    (data, truth), rng = factor_market(16_000, 6, 1, missing=0.1), np.random.default_rng(0)
    data = replace(data, households=np.arange(data.n) // 8)
    truth = replace(truth, random=(0, 5), taste_cov=np.array([[0.6, -0.1], [-0.1, 0.2]]))
    return redraw_choices(data, truth, rng, taste_offsets(data, truth, 2000, rng)), truth


@pytest.mark.long
def test_tastes_and_a_factor_are_recovered_together(factor_market):
    data, truth = tastes_and_a_factor(factor_market)
    fit = create("msm", cov="factor", factors=1, random=["x0", "x5"]).fit(data)
    assert fit.converged
    assert np.abs(errors_in_ses(fit, truth)).max() < 3.5
    assert fit.summary().loc["sd.x5", "std_error"] < 0.05


@pytest.mark.parametrize(("factors", "name"), [(-1, "independent"), (1, "1 factor")])
def test_auto_chooses_the_true_structure_and_tells_the_scores(factors, name, factor_market):
    fit = create("msm", cov="factor", factors="auto").fit(factor_market(20_000, 8, factors)[0])
    assert (fit.parameters.structure.name, fit.converged) == (name, True)
    assert f"diagonal {fit.diagnostics['held_out_diagonal']:.5f}, 1 factor " in fit.message
    assert f"Chose {name}," in fit.message
    assert not fit.warnings


def test_the_bootstrap_keeps_the_chosen_structure_and_msl_takes_it_from_msm(factor_market):
    data = factor_market(300, 4, -1)[0]
    fit = create("msm", cov="factor", bootstrap=5, draws=4).fit(data)
    assert fit.uncertainty.spread.shape == (5, len(fit.parameters.coordinates()))
    assert (fit.shares(data)["std_error"] > 0).all()
    assert "Chose independent" in create("msl", cov="factor").fit(data).message


@pytest.mark.long
@pytest.mark.parametrize(
    ("family", "true", "most"),
    [("market0", {"cov": "diagonal"}, 2.1), ("market1", {"cov": "factor", "factors": 1}, 1.2)],
)
def test_spare_factors_are_named_and_cost_little(family, true, most):
    """Three spare factors cost 1.7 to 1.9 times the error, by the fit's seed."""
    squares = []
    for number in range(1, 5):
        data, truth = simulate(30, 60_000, number, family=family, truth=number)
        spare, right = create("msm", cov="factor", factors=3).fit(data), create("msm", **true).fit(data)
        assert spare.converged
        assert any("cannot be told from noise" in warning for warning in spare.warnings)
        squares.append([parameter_errors(fit.parameters, truth)["rmse_cov"] ** 2 for fit in (spare, right)])
    assert np.sqrt(np.divide(*np.mean(squares, axis=0))) < most


def test_more_factors_than_a_full_covariance_has_room_for_leave_the_map_unidentified():
    fit = create("msm", cov="factor", factors=2).fit(simulate(4, 3000)[0])
    assert fit.converged
    assert "Only cov is identified" in fit.warnings[0]


def test_a_fit_that_is_cut_short_says_so_and_keeps_an_estimate():
    fit = create("msm", cov="factor", max_seconds=1e-3).fit(simulate(12, 20_000, family="market1")[0])
    assert not fit.converged
    assert "No structure had been chosen" in fit.message


def test_a_full_covariance_that_the_data_cannot_carry_names_the_arguments_to_use():
    advice = 'cov="factor" and factors="auto"'
    assert any(
        advice in text for text in create("msm", draws=8).fit(simulate(12, 400, family="market1")[0]).warnings
    )
    with pytest.raises(ValueError, match=advice):
        create("msm", cov="full").fit(simulate(120, 10, family="market1")[0])


@pytest.mark.parametrize("name", ["cvi", "ep-em", "gibbs", "hmc", "lmn", "logit", "r-mnp"])
def test_the_other_estimators_decline(name):
    with pytest.raises(SkipError, match="use msm or msl"):
        create(name, cov="factor")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"factors": 2}, 'is for cov="factor"'),
        ({"cov": "factor", "factors": "many"}, "whole number or 'auto'"),
        ({"cov": "factor", "factors": 0}, "at least 1"),
        ({"cov": "factor", "factors": 1.5}, "whole number"),
        ({"cov": "factor", "factors": 4}, "at most 3 factors"),
        ({"cov": "factor"}, "too few to hold some out"),
        ({"cov": "banded"}, "banded"),
    ],
)
def test_faulty_options_are_refused(options, cause):
    with pytest.raises(ValueError, match=cause):
        create("msm", **options).fit(simulate(4, 15)[0])


@pytest.mark.long
def test_thirty_alternatives_reach_the_floor_with_intervals_that_cover():
    ratios, covered = [], []
    for number in range(1, 7):
        data, truth = simulate(30, 60_000, number, family="market2", truth=number)
        fit, floor = (
            create("msm", cov="factor", factors=2).fit(data),
            floor_errors(30, data.n, "market2", number),
        )
        assert fit.converged
        ratios.append(parameter_errors(fit.parameters, truth)["rmse"] ** 2 / np.mean(floor**2))
        covered.append(interval_scores(fit.uncertainty, truth)["coverage"])
    assert 0.6 < np.sqrt(np.mean(ratios)) < 1.3
    assert 0.9 < np.mean(covered) < 0.985


@pytest.mark.parametrize(("d", "structured"), [(20, False), (21, True)])
def test_the_default_covariance_has_a_structure_past_twenty_alternatives(d, structured):
    fit = create("msm", draws=3, passes=2).fit(simulate(d, 600, family="market1")[0])
    assert (fit.parameters.structure is not None) == structured


def test_the_choice_of_a_structure_keeps_the_rows_of_rare_covariates(market, dense):
    data = market(400)[0]
    rare = np.eye(data.n)[:, None, :12] * np.eye(data.d)[1][:, None]
    data = ChoiceData.from_arrays(np.concatenate([dense(data), rare], axis=2), data.choices)
    assert "Chose" in create("msm", cov="factor", draws=4).fit(data).message


@pytest.mark.parametrize(("d", "n", "options"), [(12, 12_000, {"factors": 1}), (30, 1500, {})])
def test_the_intervals_of_a_factor_fit_allow_for_what_it_leaves_out(d, n, options):
    """One sample's coverage runs from 0.7 to 1, since its errors move together."""
    coverages = []
    for seed in range(8 if options else 1):
        data, truth = simulate(d, n, seed, family="market-ar1")
        fit = create("msm", cov="factor", draws=4, **options).fit(data)
        coverages.append(interval_scores(fit.uncertainty, truth)["coverage"])
    assert np.mean(coverages) > 0.88


def test_a_household_whose_ep_diverges_is_scored_as_zero(factor_market):
    """One of these simulated households would have a score of 15,000."""
    data, truth = tastes_and_a_factor(factor_market)
    scorer = HouseholdScorer(data, truth.random, False, np.random.default_rng(1)).shaped(truth.structure)
    scores = scorer.scores(scorer.model(truth), slice(106, 107), 63, range(63))[1]
    assert 5 < np.abs(scores).max() < 100
