"""Geweke's (2004) test: a chain that alternates the sampler with fresh data must keep to the prior."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from datagen import ChoiceData
from datagen.orders import Ladder, cut_like, tiers_of
from estimators.kernels.latent.sweep import start_latent
from estimators.kernels.threads.task_queue import alone
from estimators.layout.design import build_design
from estimators.methods.common.prior import Prior
from estimators.methods.gibbs.steps import State, run_chain

N, D, P, ROUNDS, BATCHES = 6, 3, 2, 40_000, 50
PRIOR = Prior(np.array([[2.0, 0.5], [0.5, 1.0]]), 7.0, np.array([[5.0, 2.0], [2.0, 4.0]]))
TIERS = np.array([[0, 1, 2], [1, 2, 0], [1, 2, 3], [1, 1, 3], [1, 2, 2], [3, 2, 1]], np.int16)


def statistics(coef, precision):
    """Functions of the parameters with light tails, one column each."""
    first, second, cross = precision[:, 0, 0], precision[:, 1, 1], precision[:, 0, 1]
    correlation, logs = cross / np.sqrt(first * second), np.log([first, second]).T
    return np.column_stack([coef, coef**2, coef.prod(axis=1), logs, logs**2, correlation, correlation**2])


def largest_z_score(relax, plant=lambda design, prior: (design, prior), ranked=False):
    rng = np.random.default_rng(0)
    X, offered = rng.normal(size=(N, D, P)), np.ones((N, D), bool)
    offered[0, 0] = offered[1, 2] = False
    data = replace(ChoiceData.from_arrays(X, np.ones(N)), available=offered.copy())
    design = build_design(data.with_outcomes(TIERS) if ranked else data)
    differences = np.zeros((N, D - 1, P))
    for j, k, c in design.terms:
        differences[:, j, k] = design.scale[c] * design.columns[0, c, :N]

    state = State(np.zeros(P), np.eye(D - 1), start_latent(design, rng))
    coefs, precisions = np.empty((ROUNDS, P)), np.empty((ROUNDS, D - 1, D - 1))
    for i in range(ROUNDS):
        noise = rng.standard_normal((N, D - 1)) @ np.linalg.inv(np.linalg.cholesky(state.precision))
        utilities = np.column_stack([np.zeros(N), differences @ state.coef + noise])
        choices = np.where(offered, utilities, -np.inf).argmax(axis=1)
        state.latent.utilities[0, :, :N] = utilities[:, 1:].T
        design.roles[0, :, :N] = np.where(np.arange(D)[:, None] == choices, 1, -1) * offered.T
        if ranked:
            design.ladders[0, :, :N] = np.hstack(Ladder.of(cut_like(tiers_of(-utilities, offered), TIERS))).T
        run_chain(*plant(design, PRIOR), state, 100 + 5 * i, 5, relax, rng, alone(), None)
        coefs[i], precisions[i] = state.coef, state.precision

    direct = statistics(
        rng.multivariate_normal(np.zeros(P), np.linalg.inv(PRIOR.coef_precision), 200_000),
        stats.wishart.rvs(PRIOR.dof, np.linalg.inv(PRIOR.scale), 200_000, random_state=rng),
    )
    batches = statistics(coefs, precisions).reshape(BATCHES, -1, direct.shape[1]).mean(axis=1)
    error = np.sqrt(batches.var(axis=0, ddof=1) / BATCHES + direct.var(axis=0) / len(direct))
    return np.abs((batches.mean(axis=0) - direct.mean(axis=0)) / error).max()


@pytest.mark.long
@pytest.mark.parametrize("relax", [0.0, 0.95])
def test_the_sampler_keeps_the_joint_distribution(relax):
    assert largest_z_score(relax) < 3.5


def one_degree_of_freedom_too_many(design, prior):
    return design, prior._replace(dof=prior.dof + 1)


def the_base_always_bounds(design, prior):
    roles = design.roles.copy()
    roles[0, 0, 0] = -1
    return design._replace(roles=roles), prior


@pytest.mark.long
@pytest.mark.parametrize("error", [one_degree_of_freedom_too_many, the_base_always_bounds])
def test_the_test_fails_on_a_planted_error(error):
    assert largest_z_score(0.95, error) > 6


def ties_are_in_order(design, prior):
    ladders = design.ladders.copy()
    ladders[0, D : 2 * D, 3:5] = np.arange(D)[:, None]
    return design._replace(ladders=ladders), prior


@pytest.mark.long
def test_the_sampler_keeps_the_joint_distribution_of_ranks_with_ties():
    assert largest_z_score(0.95, ranked=True) < 3.5
    assert largest_z_score(0.95, ties_are_in_order, ranked=True) > 6
