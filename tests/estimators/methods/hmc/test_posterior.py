import numpy as np
import pytest
from scipy import special, stats

from datagen import ChoiceData, Parameters, simulate
from datagen.simulated.simulation import redraw_choices
from estimators import create
from estimators.inference.ghk_scorer import GHKScorer
from estimators.inference.monitor import Monitor
from estimators.inference.pilot import pilot
from estimators.inference.solver import Solver
from estimators.kernels.threads.task_queue import alone
from estimators.methods.common.prior import Prior, default_prior
from estimators.methods.hmc.density import Target, log_density, over_scales
from estimators.methods.hmc.estimator import start_chain
from estimators.methods.hmc.steps import run_chain

PRIOR = Prior(2 * np.eye(2), 7.0, np.array([[4.0, 1, 2], [1, 5, 1], [2, 1, 3]]))
EMPTY = ChoiceData.from_arrays(
    np.random.default_rng(0).normal(size=(12, 4, 2)), np.zeros(12, int), np.arange(48).reshape(12, 4) % 6 != 5
)


def target_of(data, prior, rng, points=1):
    scorer = GHKScorer(data, rng)
    frame = scorer.chart(scorer.start()).frame(4 * np.eye(scorer.count))
    return Target(scorer.orthants(points), prior, frame), start_chain(scorer, rng)


def from_prior(rng):
    cov = stats.invwishart.rvs(PRIOR.dof, PRIOR.scale, random_state=rng)
    return Parameters(rng.normal(0, 0.5**0.5, 2), cov).normalised()


@pytest.mark.parametrize(("power", "growing", "shrinking"), [(-50, 0.01, 60), (0, 0.02, 2), (3, 4, 0.5)])
def test_the_integral_over_scales_is_a_bessel_function(power, growing, shrinking):
    def exact(order):
        return 2 * (shrinking / growing) ** (order / 2) * special.kv(order, 2 * (growing * shrinking) ** 0.5)

    expected = np.log(exact(power)), exact(power + 1) / exact(power), exact(power - 1) / exact(power)
    np.testing.assert_allclose(
        over_scales(float(power), float(growing), float(shrinking)), expected, rtol=1e-7
    )


def test_the_gradient_matches_finite_differences():
    rng = np.random.default_rng(2)
    target, state = target_of(redraw_choices(EMPTY, from_prior(rng), rng), PRIOR, rng, 4)

    def at(step):
        return log_density(target, state.position + step, state.shifts, state.logs, alone())

    expected = [(at(3e-3 * unit)[0] - at(-3e-3 * unit)[0]) / 6e-3 for unit in np.eye(7)]
    np.testing.assert_allclose(at(0)[1], expected, atol=3e-3, rtol=1e-3)


def test_a_chain_still_moves_where_its_tuned_leap_is_too_long():
    rng = np.random.default_rng(0)
    scorer = GHKScorer(data := simulate(3, 2000)[0], rng)
    pilot(solver := Solver(scorer.start(), Monitor()), scorer)
    frame = scorer.chart(solver.parameters).frame(solver.information / 25)  # so a posterior SD is 0.2
    state = start_chain(scorer, rng)
    state.position[:], state.step[0] = 0, 0.65
    draws = run_chain(
        Target(scorer.orthants(4), default_prior(scorer.design, data), frame),
        state,
        np.zeros(400),
        rng,
        alone(),
    )
    assert len(np.unique(draws[:, 0])) > 15


def calibration(prior):
    """Simulation-based (Talts et al. 2018): the least p-value for the ranks of truths among their draws."""
    rng, ranks = np.random.default_rng(1), []
    for _ in range(1000):
        truth = from_prior(rng)
        target, state = target_of(redraw_choices(EMPTY, truth, rng), prior, rng)
        state.step[0] = 0.25
        draws = run_chain(target, state, np.zeros(140), rng, alone())[45::5, :8]
        vectors = np.vstack([truth.to_vector(), draws])
        smallest = [np.linalg.eigvalsh(Parameters.from_vector(own, 4).cov)[0] for own in vectors]
        figures = np.column_stack([vectors, smallest, (vectors[:, :2] ** 2).sum(axis=1)])
        ranks.append((figures[1:] < figures[0]).sum(axis=0) // 4)
    return min(stats.chisquare(np.bincount(own, minlength=5)).pvalue for own in np.transpose(ranks))


@pytest.mark.long
def test_the_sampler_is_calibrated():
    assert calibration(PRIOR) > 1e-3


@pytest.mark.long
def test_the_calibration_fails_with_a_planted_error():
    assert calibration(PRIOR._replace(dof=PRIOR.dof + 3)) < 1e-5


@pytest.mark.parametrize(("n", "points"), [(150, 2), pytest.param(2000, 4, marks=pytest.mark.long)])
def test_it_agrees_with_long_gibbs_chains_within_monte_carlo_error(n, points, market):
    data = market(n, d=3, missing=0.1)[0]
    fits = (
        create("hmc", iterations=8000, points=points).fit(data),
        create("gibbs", iterations=80_000).fit(data),
    )
    (ours, theirs), sd = (fit.summary() for fit in fits), fits[1].summary()["std_error"]
    error = np.sqrt(sum(1 / fit.diagnostics["ess"] for fit in fits))
    assert error < 0.05
    assert ((ours["estimate"] - theirs["estimate"]).abs() < 3 * error * sd).all()
    np.testing.assert_allclose(ours["std_error"], sd, rtol=3 * error)


def test_the_default_run_stops_once_its_diagnostics_pass():
    fit = create("hmc").fit(simulate(4, 1000)[0])
    assert fit.converged
    assert fit.diagnostics["iterations"] < 5000
