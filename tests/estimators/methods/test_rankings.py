"""Whole fits of weak orders."""

from dataclasses import dataclass, replace

import numpy as np
import pytest

from benchmarks.trials.problems import Simulated
from datagen import ChoiceData, InputError, Parameters, draw_choices, load_dataset, simulate
from datagen.orders import tiers_of
from datagen.parameters import independent_cov
from datagen.simulated.maxdiff import maxdiff
from estimators import Estimator, Fit, SkipError, available, compare, create
from estimators.interface.registry import estimator_class
from estimators.models.logits import Logit
from estimators.models.mixture import Mixture

SHAPES = [(1, 1, 1, 1, 1), (1, 1, 3), (1, 3, 1), (2, 2, 1)]
RANKING = {"msm", "msl", "gibbs", "logit", "logit-mixture", "r-mnp", "choix"}
# MNP's vignette: the means and SDs of the intercepts, the slopes in age, and the covariances.
JAPAN = {
    **{"intercept.LDP": (0.602, 0.514), "intercept.NFP": (0.683, 0.569), "intercept.SKG": (0.125, 0.457)},
    **{"age.LDP": (0.0136, 0.0062), "age.NFP": (0.0070, 0.0068), "age.SKG": (0.0097, 0.0055)},
    **{"cov.NFP.LDP": (1.055, 0.055), "cov.SKG.LDP": (0.712, 0.061), "cov.NFP.NFP": (1.419, 0.135)},
    **{"cov.SKG.NFP": (0.754, 0.083), "cov.SKG.SKG": (0.700, 0.085)},
}


def errors_in_sds(fit, truth):
    spread = fit.uncertainty.std_error
    return (
        ((fit.parameters.to_vector() - truth.normalised().to_vector())[spread > 1e-9]) / spread[spread > 1e-9]
    )


def test_the_three_probits_agree_with_the_truth_and_with_each_other(market, ranked):
    data, truth = market(3000, d=5, missing=0.15)
    msm, *others = (create(name).fit(ranked(data, truth, SHAPES)) for name in ("msm", "msl", "gibbs"))
    assert msm.converged
    assert np.abs(errors_in_sds(msm, truth)).max() < 3.3
    for fit in others:
        assert fit.converged
        assert np.abs(errors_in_sds(fit, msm.parameters)).max() < 0.6
        np.testing.assert_allclose(fit.uncertainty.std_error, msm.uncertainty.std_error, rtol=0.2)


@pytest.mark.parametrize("name", ["msm", "gibbs", "r-mnp"])
def test_japans_ratings_give_mnps_published_means(name):
    table = create(name).fit(load_dataset("japan")).summary(scale="first")
    means, sds = np.transpose(list(JAPAN.values()))
    np.testing.assert_array_less(
        np.abs(table.loc[list(JAPAN), "estimate"] - means), sds * (1 + 0.3 * (name == "r-mnp"))
    )


@dataclass(frozen=True, kw_only=True)
class OlderPlugin(Estimator):
    def estimate(self, data, monitor):
        return Fit(Parameters(np.zeros(data.p), np.eye(data.d - 1)))


def test_no_other_estimator_takes_the_first_rank_in_silence():
    data = simulate(4, 100, ranks=2, households=20)[0]
    assert {name for name in available() if "rankings" in estimator_class(name).handles} == RANKING
    options = {"nested-logit": {"nests": {"a": ["1", "2"]}}}
    for estimator in (
        OlderPlugin(),
        *(create(name, **options.get(name, {})) for name in set(available()) - RANKING),
    ):
        with pytest.raises(SkipError, match="data are rankings"):
            estimator.fit(data)


@pytest.mark.parametrize("name", ["msm", "msl", "logit"])
def test_weights_counts_and_households_act_as_copies_do(name):
    data, times = simulate(4, 600, ranks=2)[0], np.arange(600) % 3 + 1
    rows = np.repeat(np.arange(600), times)
    copied = create(name).fit(data.take(rows))
    clustered = create(name).fit(replace(data.take(rows), households=rows))
    counted, weighted = (create(name).fit(replace(data, **{role: times})) for role in ("counts", "weights"))
    for fit, like in ((counted, copied), (weighted, clustered)):
        assert np.abs(errors_in_sds(like, fit.parameters)).max() < 0.5
        np.testing.assert_allclose(
            fit.uncertainty.std_error, like.uncertainty.std_error, rtol=0.15, atol=1e-9
        )


@pytest.mark.parametrize("name", ["msm", "msl"])
def test_a_factor_covariance_is_recovered(name):
    data, truth = simulate(8, 2000, family="market1", ranks=3)
    fit = create(name, cov="factor", factors=1).fit(data)
    assert fit.converged
    assert np.sqrt(np.mean(errors_in_sds(fit, truth) ** 2)) < 1.4


@pytest.mark.parametrize("name", ["msm", "gibbs"])
def test_random_coefficients_are_recovered(name):
    data, truth = simulate(3, 3000, households=300, ranks="all")
    assert np.sqrt(np.mean(errors_in_sds(create(name, random="all").fit(data), truth) ** 2)) < 1.5


def test_a_maxdiff_study_gives_each_respondents_scores():
    design, truth = maxdiff(8, 4000, respondents=200)
    own = truth.coef[:, None] + np.random.default_rng(0).normal(size=(7, 200))
    noise = np.random.default_rng(1).normal(0, 0.5**0.5, (4000, 8))
    full = tiers_of(-design.mean_utilities(own[:, design.households]) - noise, design.available)
    data = design.with_outcomes(np.where(full == 3, 2, full))
    fit = create("msm", cov="independent", random="all", tastes="diagonal").fit(data)
    assert np.abs(errors_in_sds(fit, replace(truth, coef=own.mean(axis=1)))[:7]).max() < 3
    errors = fit.household_coefs(data).to_numpy().T - own
    assert np.sqrt(np.mean(errors**2)) < 0.55


def test_sets_of_four_among_a_hundred_items_are_fitted():
    data, truth = maxdiff(100, 6000)
    fit = create("msm", cov="independent").fit(data)
    assert fit.converged
    assert np.abs(errors_in_sds(fit, truth)).max() < 4


def test_the_order_of_unlabelled_profiles_does_not_matter():
    data, truth = simulate(5, 1500, family="conjoint", ranks="best-worst")
    order = np.column_stack([np.zeros(data.n, int), 1 + np.argsort(data.tiers[:, 1:])])
    columns = np.take_along_axis(data.columns.reshape(3, 4, -1), order.T[None, 1:] - 1, 1).reshape(12, -1)
    best_first = replace(data, columns=columns).with_outcomes(np.take_along_axis(data.tiers, order, 1))
    one, other = (create("msm").fit(each) for each in (data, best_first))
    np.testing.assert_allclose(one.parameters.to_vector(), other.parameters.to_vector(), atol=1e-6)
    assert np.abs(errors_in_sds(one, truth)).max() < 3


def test_a_wild_price_that_is_always_last_moves_nothing(market, ranked):
    data, truth = market(1500)
    wild = np.array(data.columns)
    wild[next(slot.column for slot in data.slots if slot[:2] == (2, 3)), :20] = 1e6
    data = ranked(replace(data, columns=wild), truth, [(1, 1, 1, 1)])
    for name in ("msm", "gibbs"):
        fit, tame = (create(name).fit(each) for each in (data, data.take(slice(20, None))))
        assert np.abs(errors_in_sds(tame, fit.parameters)).max() < 0.7


def test_the_null_models_and_the_comparison_are_of_whole_orders():
    data = simulate(4, 500, family="market0", ranks=2)[0]
    bare = replace(data, slots=data.slots[:3], coef_names=data.coef_names[:3])
    figures, null = create("logit").fit(data).goodness_of_fit(data), create("logit").fit(bare)
    value = figures["log_likelihood"]
    assert figures["mcfadden_r2_equal_shares"] == pytest.approx(1 + value / (500 * np.log(12)))
    assert figures["mcfadden_r2"] == pytest.approx(1 - value / null.diagnostics["log_likelihood"])
    first = simulate(4, 500, family="market0")[0]
    with pytest.raises(InputError, match="different choices or rankings"):
        compare({"a": null, "b": create("logit").fit(first)}, {"a": bare, "b": first})


def ballots(n, model, seed=0):
    """The top three of five, from a mixture of logits."""
    rng = np.random.default_rng(seed)
    means = np.array([np.append(0, part.coef) for part in model.parts])[
        rng.choice(len(model.parts), n, p=model.weights)
    ]
    ranks = np.minimum(np.argsort(np.argsort(-means - rng.gumbel(size=(n, 5)))), 3)
    return ChoiceData.from_arrays(np.tile(np.eye(5)[:, 1:], (n, 1, 1)), ranks=ranks + 1)


BLOCS = Mixture(
    np.array([0.7, 0.3]), [Logit.standard(np.array(coef), 5) for coef in ([1, 2, 0, -1.0], [-1, -2, 1, 2.0])]
)


def test_the_mixture_finds_the_blocs():
    data = ballots(5000, BLOCS)
    fit = create("logit-mixture").fit(data)
    np.testing.assert_allclose(fit.model.weights, BLOCS.weights, atol=0.02)
    np.testing.assert_allclose(
        [part.coef for part in fit.model.parts], [part.coef for part in BLOCS.parts], atol=0.2
    )
    assert fit.goodness_of_fit(data)["log_likelihood"] == pytest.approx(
        fit.diagnostics["log_likelihood"], abs=0.1
    )


def test_the_mixture_takes_counts_as_copies_and_says_when_it_runs_out_of_time():
    data, times = ballots(600, BLOCS), np.arange(600) % 3 + 1
    samples = replace(data, counts=times), data.take(np.repeat(np.arange(600), times))
    counted, copied = (create("logit-mixture").fit(each).model.weights for each in samples)
    np.testing.assert_allclose(counted, copied)
    late = create("logit-mixture", max_seconds=1e-6).fit(data)
    assert (late.converged, late.stop) == (False, "time")


def test_choix_agrees_with_our_logit_and_declines_what_it_cannot_fit():
    data = ballots(500, BLOCS)
    theirs, ours = (create(name).fit(data).parameters.coef for name in ("choix", "logit"))
    np.testing.assert_allclose(theirs, ours, atol=1e-5)
    ends = draw_choices(
        data.with_outcomes(np.tile(np.int16([1, 2, 2, 2, 5]), (500, 1))), Parameters(ours, independent_cov(5))
    )
    for unsuited, cause in ((ends, "no ties"), (simulate(4, 50, ranks=2)[0], "no covariates")):
        with pytest.raises(SkipError, match=cause):
            create("choix").fit(unsuited)


@pytest.mark.long
@pytest.mark.parametrize("ranks", [3, "all", "best-worst"])
def test_msm_is_at_the_floor_and_covers_over_twenty_truths(ranks):
    cases = [Simulated(8, 4000, seed, "all", new_truth=True, ranks=ranks).load() for seed in range(20)]
    fits = [create("msm").fit(case.train) for case in cases]
    errors = np.array(
        [fit.parameters.to_vector() - case.truth.to_vector() for fit, case in zip(fits, cases, strict=True)]
    )
    assert np.sqrt(np.mean(errors**2) / np.mean([case.floor() ** 2 for case in cases])) < 1.2
    assert (
        0.92 <= np.mean(np.abs(errors) < 1.96 * np.array([fit.uncertainty.std_error for fit in fits])) <= 0.98
    )
