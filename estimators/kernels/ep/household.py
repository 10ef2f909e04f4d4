"""Expectation propagation over all of a household's choices, with one household in each lane.

Its tastes u are N(0, LL') beforehand. With its sites held, a choice says exp(h'u - u'Λu/2) of them. A sweep
refits each choice's sites to the present belief N(ū, V), and then adds up what they say.
docs/debiasing.md has the formulas.
"""

from typing import Any, NamedTuple

import numpy as np

from estimators.kernels.ep import occasion_factor, occasion_full, occasion_ladder
from estimators.kernels.ep.class_belief import InClass, believe
from estimators.kernels.ep.occasions import Belief, Mixed, gather, new_belief, new_occasions, parts
from estimators.kernels.ep.score_sums import add_coef_score
from estimators.kernels.lanes.blocks import Design, Panel, set_means
from estimators.kernels.lanes.jit import by_structure, helper, kernel
from estimators.kernels.lanes.packed import (
    add_congruent,
    add_product,
    add_to,
    at,
    clear,
    invert_above_identity,
    set_identity,
)
from estimators.kernels.lanes.vectors import broadcast, load, store

_LEAST_GAIN = 0.4

new_work = by_structure(occasion_full.new_work, occasion_factor.new_work, occasion_ladder.new_work)
spare_rows = by_structure(occasion_full.spare_rows, occasion_factor.spare_rows, occasion_ladder.spare_rows)
_evidence = by_structure(occasion_full.evidence, occasion_factor.evidence, occasion_ladder.evidence)
_set_score = by_structure(occasion_full.set_score, occasion_factor.set_score, occasion_ladder.set_score)
_refit = by_structure(occasion_full.refit, occasion_factor.refit, occasion_ladder.refit)


class Scoring(NamedTuple):
    units: np.ndarray  # of each term of the design, in its coefficient's score
    lift: np.ndarray  # by rows, the A that takes the score S of L⁻¹u's covariance to the one wanted, ASA'
    free: np.ndarray  # the entries of that which are parameters
    copies: np.ndarray  # how often each stands in the matrix, over 2
    tastes: int
    sweeps: int


@helper
def _believe(model: Mixed, belief: Belief) -> None:
    """V = L (I + L'ΛL)⁻¹ L' and ū = V h. L may be singular."""
    r, standard = len(belief.mean), belief.standard_cov
    set_identity(standard, r)
    add_congruent(model.transposed, belief.precision, belief.column, standard)
    invert_above_identity(standard, belief.column)
    clear(belief.cov)
    add_congruent(model.root, standard, belief.column, belief.cov)
    for rows in (belief.column, belief.standard_mean, belief.mean):
        clear(rows)
    add_product(model.transposed, belief.pull, belief.column)
    for j in range(r):
        for k in range(r):
            add_to(belief.standard_mean, j, load(standard, at(j, k)) * load(belief.column, k))
    add_product(model.root, belief.standard_mean, belief.mean)


@helper
def _settle(model: InClass, belief: Belief) -> None:
    for _ in range(1 + model.shape.is_curved):
        believe(model, belief)


_renew, _end_sweep = by_structure(_believe, believe), by_structure(_believe, _settle)


@helper
def infer(
    occasions: np.ndarray,
    terms: np.ndarray,
    panel: Panel,
    model: Mixed | InClass,
    sweeps: int,
    belief: Belief,
    work: Any,
) -> None:
    """From sites of zero. The first sweep also renews the belief on the way, which spares two more.

    Later sweeps are damped, or a household that always makes one choice would swing between two beliefs.
    """
    size = len(work.means)
    for sweep in range(sweeps):
        gain = min(1.0, max(_LEAST_GAIN, 2 / (sweep + 1)))
        clear(belief.pull)
        clear(belief.precision)
        for t in range(len(occasions)):
            if sweep == 0 and t & (t - 1) == 0:
                _renew(model, belief)
            set_means(parts(occasions[t], size)[3], terms, model.weights, work.means)
            _refit(model.cov, occasions[t], panel, belief, work, sweep > 0, gain)
        _end_sweep(model, belief)


@helper
def add_choice_scores(
    occasions: np.ndarray,
    design: Design,
    panel: Panel,
    model: Mixed | InClass,
    units: np.ndarray,
    belief: Belief,
    work: Any,
    out: np.ndarray,
) -> None:
    """In the design's coefficients, and in the errors' covariance."""
    size, p = len(work.means), len(design.information)
    for t in range(len(occasions)):
        columns = parts(occasions[t], size)[3]
        set_means(columns, design.terms, model.weights, work.means)
        _set_score(model.cov, occasions[t], panel, belief, work)
        add_coef_score(columns, design.terms, units, work.score, out)
        for index in range(len(work.score) - size):
            add_to(out, p + index, load(work.score, size + index))


@helper
def set_spread_score(lift: np.ndarray, scoring: Scoring, belief: Belief, out: np.ndarray) -> None:
    """In the tastes' covariance. It spoils the belief."""
    mean, moments = belief.standard_mean, belief.standard_cov
    for j in range(len(mean)):
        for k in range(j + 1):
            add_to(moments, at(j, k), load(mean, j) * load(mean, k) - 1.0 * (j == k))
    clear(belief.cov)
    add_congruent(lift, moments, belief.column, belief.cov)
    for index in range(len(scoring.free)):
        store(out, index, scoring.copies[index] * load(belief.cov, scoring.free[index]))


@helper
def choices_evidence(
    occasions: np.ndarray, terms: np.ndarray, panel: Panel, model: InClass, belief: Belief, work: Any
) -> Any:
    """The constant that, with h and Λ, gives what the choices say of the tastes."""
    value = broadcast(0.0)
    for t in range(len(occasions)):
        set_means(parts(occasions[t], len(work.means))[3], terms, model.weights, work.means)
        value += _evidence(model.cov, occasions[t], panel, belief, work)
    return value


@kernel
def household_beliefs(
    design: Design, panel: Panel, model: Mixed, owners: np.ndarray, sweeps: int
) -> tuple[np.ndarray, np.ndarray]:
    """The mean (r, LANES) and the packed covariance of L⁻¹u, for the households `owners`, longest first."""
    r = int(np.sqrt(len(model.root)))
    belief, work = new_belief(r), new_work(model.cov, design.roles.shape[1] - 1, r)
    space = new_occasions(design, panel.lengths[owners[0]], spare_rows(model.cov, len(work.means)))
    occasions = gather(design, panel, owners, space)
    infer(occasions, design.terms, panel, model, sweeps, belief, work)
    return belief.standard_mean, belief.standard_cov
