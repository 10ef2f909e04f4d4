"""Expectation propagation over all of a household's choices, with one household in each lane.

Its tastes u are N(0, LL') beforehand. With its sites held, a choice says exp(h'u - u'Λu/2) of them. A sweep
refits each choice's sites to the present belief N(ū, V), and then adds up what they say. docs/panels.md has
the formulas.
"""

from typing import NamedTuple

import numpy as np

from estimators.kernels.alignment import aligned_empty
from estimators.kernels.blocks import Design, Panel, add_tastes, set_means
from estimators.kernels.ep import move_along, site_score, to_margins, update_site
from estimators.kernels.jit import helper, inline, kernel
from estimators.kernels.lanes import LANES, broadcast, load, store
from estimators.kernels.packed import add_congruent, add_to, at, clear, invert_above_identity
from estimators.kernels.score_sums import add_coef_score

_LEAST_GAIN = 0.4


class Mixed(NamedTuple):
    """The parameters, in flat float32 arrays."""

    weights: np.ndarray  # as for `set_means`
    cov: np.ndarray  # packed
    root: np.ndarray  # L, by rows
    transposed: np.ndarray  # L', by rows


class Belief(NamedTuple):
    mean: np.ndarray  # ū
    cov: np.ndarray  # V
    standard_mean: np.ndarray  # the same two for L⁻¹u
    standard_cov: np.ndarray
    pull: np.ndarray  # h
    precision: np.ndarray  # Λ
    column: np.ndarray


class Work(NamedTuple):
    """Scratch space for one choice. `score` ends in the margins' covariance, until `site_score` fills it."""

    means: np.ndarray
    m: np.ndarray
    score: np.ndarray
    shift: np.ndarray
    spread: np.ndarray
    moved: np.ndarray
    carry: np.ndarray
    products: np.ndarray
    column: np.ndarray
    sums: np.ndarray


@kernel
def new_scratch(size: int, r: int) -> tuple[Belief, Work]:
    new, pairs, tastes = aligned_empty, at(size, 0), at(r, 0)
    return (
        Belief(new(r), new(tastes), new(r), new(tastes), new(r), new(tastes), new(r)),
        Work(
            new(size),
            new(size),
            new(size + pairs),
            new(size),
            new(pairs),
            new(pairs),
            new(size * size),
            new(size * r),
            new(size),
            new(size),
        ),
    )


@kernel
def new_occasions(design: Design, longest: int) -> np.ndarray:
    """For each of a household's choices: the roles, the sites' τ and ν, and the columns."""
    rows = 3 * design.roles.shape[1] - 2 + design.columns.shape[1]
    return aligned_empty(longest * rows).reshape(longest, rows, LANES)


@inline
def parts(occasion: np.ndarray, size: int) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """For helpers alone: a kernel would release these views, which nobody has counted."""
    d = size + 1
    return occasion[:d], occasion[d : d + size], occasion[d + size : d + 2 * size], occasion[d + 2 * size :]


@kernel
def gather(design: Design, panel: Panel, owners: np.ndarray, space: np.ndarray) -> np.ndarray:
    """The choices of each lane's household in `owners`, where -1 is none, as the first part of `space`."""
    d, longest = design.roles.shape[1], 0
    for owner in owners:
        longest = max(longest, panel.lengths[owner] if owner >= 0 else 0)
    for t in range(longest):
        clear(space[t])
        for lane in range(LANES):
            if owners[lane] >= 0 and t < panel.lengths[owners[lane]]:
                block, place = divmod(panel.starts[owners[lane]] + t, LANES)
                for j in range(d):
                    space[t, j, lane] = design.roles[block, j, place]
                for c in range(design.columns.shape[1]):
                    space[t, 3 * d - 2 + c, lane] = design.columns[block, c, place]
    return space[:longest]


@helper
def _project(columns: np.ndarray, panel: Panel, belief: Belief, work: Work) -> None:
    """The belief's share of the utilities' moments: shift = ΔX ū and spread = ΔX V ΔX'."""
    terms, r, products, spread = panel.terms, len(belief.mean), work.products, work.spread
    clear(work.shift)
    add_tastes(columns, panel, belief.mean, work.shift)
    clear(products)
    for t in range(len(terms)):
        x = panel.units[t] * load(columns, terms[t, 2])
        for k in range(r):
            add_to(products, terms[t, 0] * r + k, x * load(belief.cov, at(terms[t, 1], k)))
    clear(spread)
    for t in range(len(terms)):
        x = panel.units[t] * load(columns, terms[t, 2])
        for j in range(terms[t, 0] + 1):
            add_to(spread, at(terms[t, 0], j), x * load(products, j * r + terms[t, 1]))


@helper
def _condition(occasion: np.ndarray, model: Mixed, work: Work, sited: bool) -> None:
    """The margins' moments (m, W) under the choice's sites, for tastes of zero."""
    size = len(work.m)
    (roles, tau, nu, _), m, v = parts(occasion, size), work.m, work.score[size:]
    to_margins(model.cov, work.means, roles, m, v, work.column)
    for k in range(size if sited else 0):
        inverse = 1.0 / (1.0 + load(tau, k) * load(v, at(k, k)))
        shift = (load(nu, k) - load(tau, k) * load(m, k)) * inverse
        move_along(k, shift, load(tau, k) * inverse, m, v, work.column)


@helper
def set_margins(
    occasion: np.ndarray,
    terms: np.ndarray,
    panel: Panel,
    model: Mixed,
    belief: Belief,
    work: Work,
    sited: bool,
) -> None:
    """The margins' moments under the belief too, which reach them through I - WT."""
    size = len(work.m)
    (roles, tau, _, columns), m, v = parts(occasion, size), work.m, work.score[size:]
    set_means(columns, terms, model.weights, work.means)
    _condition(occasion, model, work, sited)
    _project(columns, panel, belief, work)
    to_margins(work.spread, work.shift, roles, work.sums, work.moved, work.column)
    if not sited:
        for j in range(size):
            add_to(m, j, load(work.sums, j))
        for index in range(len(v)):
            add_to(v, index, load(work.moved, index))
        return
    for j in range(size):
        for k in range(size):
            carry = broadcast(j == k) - load(v, at(j, k)) * load(tau, k)
            store(work.carry, j * size + k, carry)
            add_to(m, j, carry * load(work.sums, k))
    add_congruent(work.carry, work.moved, work.column, v)


@helper
def _add_message(occasion: np.ndarray, panel: Panel, model: Mixed, belief: Belief, work: Work) -> None:
    """h += ΔX'M'α and Λ += ΔX'M'(T - TWT)MΔX."""
    size, r, terms, products = len(work.m), len(belief.mean), panel.terms, work.products
    roles, tau, nu, columns = parts(occasion, size)
    _condition(occasion, model, work, True)
    site_score(roles, work.m, tau, nu, 0.0, work.column, work.sums, work.score)
    add_coef_score(columns, terms, panel.units, work.score, belief.pull)
    clear(products)
    for t in range(len(terms)):
        x = panel.units[t] * load(columns, terms[t, 2])
        for j in range(size):  # a score holds half of each diagonal entry
            value = (1 + (j == terms[t, 0])) * load(work.score, size + at(j, terms[t, 0]))
            add_to(products, j * r + terms[t, 1], x * value)
    for t in range(len(terms)):
        x = -panel.units[t] * load(columns, terms[t, 2])
        for k in range(terms[t, 1] + 1):
            add_to(belief.precision, at(terms[t, 1], k), x * load(products, terms[t, 0] * r + k))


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
    work: Work,
) -> None:
    """From sites of zero. The first sweep also renews the belief on the way, which spares two more.

    Later sweeps are damped, or a household that always makes one choice would swing between two beliefs.
    """
    size = len(work.m)
    for sweep in range(sweeps):
        gain = min(1.0, max(_LEAST_GAIN, 2 / (sweep + 1)))
        clear(belief.pull)
        clear(belief.precision)
        for t in range(len(occasions)):
            if sweep == 0 and t & (t - 1) == 0:
                _believe(model, belief)
            roles, tau, nu, _ = parts(occasions[t], size)
            set_margins(occasions[t], terms, panel, model, belief, work, sweep > 0)
            for k in range(size):
                old_tau, old_nu = load(tau, k), load(nu, k)
                update_site(k, roles, work.m, work.score[size:], tau, nu, work.column)
                store(tau, k, old_tau + gain * (load(tau, k) - old_tau))
                store(nu, k, old_nu + gain * (load(nu, k) - old_nu))
            _add_message(occasions[t], panel, model, belief, work)
        _believe(model, belief)


@kernel
def household_beliefs(
    design: Design, panel: Panel, model: Mixed, owners: np.ndarray, sweeps: int
) -> tuple[np.ndarray, np.ndarray]:
    """The mean (r, LANES) and the packed covariance of L⁻¹u, for the households `owners`, longest first."""
    belief, work = new_scratch(design.roles.shape[1] - 1, int(np.sqrt(len(model.root))))
    occasions = gather(design, panel, owners, new_occasions(design, panel.lengths[owners[0]]))
    infer(occasions, design.terms, panel, model, sweeps, belief, work)
    return belief.standard_mean, belief.standard_cov
