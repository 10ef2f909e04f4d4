"""Expectation propagation over all of a household's choices, with one household in each lane.

Its tastes u are N(0, LL') beforehand. With its sites held, a choice says exp(h'u - u'Λu/2) of them. A sweep
refits each choice's sites to the present belief N(ū, V), and then adds up what they say.
docs/debiasing.md has the formulas.
"""

from typing import Any

import numpy as np

from estimators.kernels.ep import occasion_factor, occasion_full, occasion_ladder
from estimators.kernels.ep.occasions import Belief, Mixed, gather, new_belief, new_occasions, parts
from estimators.kernels.lanes.blocks import Design, Panel, set_means
from estimators.kernels.lanes.jit import by_structure, helper, kernel
from estimators.kernels.lanes.packed import add_congruent, add_to, at, clear, invert_above_identity
from estimators.kernels.lanes.vectors import broadcast, load, store

_LEAST_GAIN = 0.4

new_work = by_structure(occasion_full.new_work, occasion_factor.new_work, occasion_ladder.new_work)
spare_rows = by_structure(occasion_full.spare_rows, occasion_factor.spare_rows, occasion_ladder.spare_rows)
set_score = by_structure(occasion_full.set_score, occasion_factor.set_score, occasion_ladder.set_score)
_refit = by_structure(occasion_full.refit, occasion_factor.refit, occasion_ladder.refit)


@helper
def _believe(model: Mixed, belief: Belief) -> None:
    """V = L (I + L'ΛL)⁻¹ L' and ū = V h. L may be singular."""
    r, standard = len(belief.mean), belief.standard_cov
    for j in range(r):
        for k in range(j + 1):
            store(standard, at(j, k), broadcast(j == k))
    add_congruent(model.transposed, belief.precision, belief.column, standard)
    invert_above_identity(standard, belief.column)
    clear(belief.cov)
    add_congruent(model.root, standard, belief.column, belief.cov)
    for rows in (belief.column, belief.standard_mean, belief.mean):
        clear(rows)
    for j in range(r):
        for k in range(r):
            add_to(belief.column, j, model.transposed[j * r + k] * load(belief.pull, k))
    for j in range(r):
        for k in range(r):
            add_to(belief.standard_mean, j, load(standard, at(j, k)) * load(belief.column, k))
    for j in range(r):
        for k in range(r):
            add_to(belief.mean, j, model.root[j * r + k] * load(belief.standard_mean, k))


@helper
def infer(
    occasions: np.ndarray,
    terms: np.ndarray,
    panel: Panel,
    model: Mixed,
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
                _believe(model, belief)
            set_means(parts(occasions[t], size)[3], terms, model.weights, work.means)
            _refit(model.cov, occasions[t], panel, belief, work, sweep > 0, gain)
        _believe(model, belief)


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
