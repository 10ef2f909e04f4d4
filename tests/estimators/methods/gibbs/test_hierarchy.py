"""Geweke's (2004) test of the hierarchical sampler."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from datagen import ChoiceData
from estimators.kernels.latent.sweep import start_latent
from estimators.kernels.latent.taste_draws import move_tastes
from estimators.kernels.threads.task_queue import alone
from estimators.layout.households import Households
from estimators.methods.common.prior import Prior
from estimators.methods.gibbs.hierarchy import start_hierarchies
from estimators.methods.gibbs.steps import State, run_chain

OWNERS, RANDOM, D, P = [0, 0, 0, 1, 1, 2, 3], (0, 2), 3, 3
ROUNDS, BATCHES, DIRECT, DOF, REACH = 40_000, 50, 200_000, 5.0, 1.0
PRIOR = Prior(np.eye(P) + 0.4, 7.0, np.array([[5.0, 2.0], [2.0, 4.0]]))


def statistics(coef, widths, *precisions):
    columns = [coef, coef**2, coef[:, 0] * coef[:, 2], np.log(widths)]
    for own in precisions:
        logs, correlation = (
            np.log(own[:, [0, 1], [0, 1]]),
            own[:, 0, 1] / np.sqrt(own[:, 0, 0] * own[:, 1, 1]),
        )
        columns += [logs, logs**2, correlation, correlation**2]
    return np.column_stack(columns)


def from_the_prior(diagonal, rng):
    widths = rng.gamma(0.5, REACH**2, (DIRECT, 2))
    tastes = (
        rng.chisquare(DOF, (DIRECT, 2, 1)) * np.eye(2)
        if diagonal
        else stats.wishart.rvs(DOF + 1, np.eye(2), DIRECT, rng)
    )
    return statistics(
        rng.multivariate_normal(np.zeros(P), np.linalg.inv(PRIOR.coef_precision), DIRECT),
        widths,
        stats.wishart.rvs(PRIOR.dof, np.linalg.inv(PRIOR.scale), DIRECT, rng),
        tastes / (2 * DOF * np.sqrt(widths[:, :, None] * widths[:, None])),
    )


def largest_z_score(relax, diagonal, plant=lambda own: own):
    rng, n = np.random.default_rng(0), len(OWNERS)
    X, offered = rng.normal(size=(n, D, P)), np.ones((n, D), bool)
    offered[0, 0] = offered[1, 2] = False
    data = replace(ChoiceData.from_arrays(X, np.ones(n), households=OWNERS), available=offered.copy())
    design = (households := Households(data, RANDOM)).design
    differences = np.zeros((n, D - 1, P))
    for j, k, c in design.terms:
        differences[:, j, k] = design.scale[c] * design.columns[0, c, :n]
    own = start_hierarchies(households, RANDOM, diagonal, [rng])[0]._replace(dof=DOF, reach=REACH)
    state, planted, kept = State(np.zeros(P), np.eye(D - 1), start_latent(design, rng, True)), plant(own), []

    def normal(precision, count):
        return rng.standard_normal((count, 2)) @ np.linalg.inv(np.linalg.cholesky(precision))

    for i in range(ROUNDS):
        tastes, coef = normal(own.precision, 4), np.tile(state.coef, (n, 1))
        coef[:, RANDOM] += tastes[OWNERS] / own.spread
        utilities = np.column_stack(
            [np.zeros(n), (differences @ coef[..., None])[..., 0] + normal(state.precision, n)]
        )
        choices = np.where(offered, utilities, -np.inf).argmax(axis=1)
        state.latent.utilities[0, :, :n], own.tastes.values[0, :, :4] = utilities[:, 1:].T, tastes.T
        design.roles[0, :, :n] = np.where(np.arange(D)[:, None] == choices, 1, -1) * offered.T
        move_tastes(design, state.latent, own.tastes, np.ones(2), np.zeros(2), alone())
        run_chain(design, PRIOR, state, 100 + 5 * i, 5, relax, rng, alone(), planted)
        kept.append([part.copy() for part in (state.coef, own.widths, state.precision, own.precision)])

    direct, chain = from_the_prior(diagonal, rng), statistics(*map(np.array, zip(*kept, strict=True)))
    batches = chain.reshape(BATCHES, -1, direct.shape[1]).mean(axis=1)
    error = np.sqrt(batches.var(axis=0, ddof=1) / BATCHES + direct.var(axis=0) / DIRECT)
    return np.abs((batches.mean(axis=0) - direct.mean(axis=0)) / np.maximum(error, 1e-12)).max()


@pytest.mark.long
@pytest.mark.parametrize(("relax", "diagonal"), [(0.0, False), (0.95, False), (0.95, True)])
def test_the_sampler_keeps_the_joint_distribution(relax, diagonal):
    assert largest_z_score(relax, diagonal) < 3.5


def households_seem_better_known(own):
    return own._replace(tastes=own.tastes._replace(grams=1.2 * own.tastes.grams))


def the_prior_reaches_further(own):
    return own._replace(reach=1.2 * own.reach)


@pytest.mark.long
@pytest.mark.parametrize("error", [households_seem_better_known, the_prior_reaches_further])
def test_the_test_fails_on_a_planted_error(error):
    assert largest_z_score(0.95, False, error) > 6
