"""Probabilities, their slopes and exact scores under a `Structure`, at a cost that is linear in d."""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special

from datagen.structure import Structure
from estimators.kernels.ep.factor import Factors
from estimators.kernels.ep.factor_choice import choice_integral
from estimators.kernels.ep.factor_shares import ABOVE, BELOW, Rule, shared_probabilities, slope_roots
from estimators.kernels.lanes.vectors import LANES
from estimators.kernels.threads.pool import open_pool
from estimators.layout.error_forms import kernel_factors
from estimators.layout.points import normal_points, uniform_points

_FIRST_STEP, _GROWTH = 0.6, 0.1  # of the rule over the greatest utility
_SPACING, _LOST_MASS = 1.5, 1e-6  # of the lattice over the factors
_NODES_A_POINT = 8
_RARE, _RARE_POINTS = 1e-5, 128
_ABSENT = -1e9


class Utilities(NamedTuple):
    structure: Structure  # of their errors
    means: np.ndarray  # (n, d)
    available: np.ndarray  # (n, d)
    tastes: np.ndarray | None = None  # (n, d, r): each row's further loadings

    def standardised(self) -> "Utilities":
        """At a scale that suits float32, and on the factors' principal axes."""
        scale = self.structure.variances.mean() ** -0.5
        tastes = None if self.tastes is None else self.tastes * scale
        structure = self.structure.scaled(scale**2).principal_axes()
        return Utilities(structure, self.means * scale, self.available, tastes)


def shared_log_probabilities(utilities: Utilities, points: int) -> np.ndarray:
    """Of every alternative, (n, d).

    The shared integral bounds the absolute error, so a rare alternative then gets one of its own.
    """
    standard = utilities.standardised()
    structure, means, available, tastes = standard
    r = 0 if tastes is None else tastes.shape[2]
    nodes, weights = _factor_nodes(structure, r, _NODES_A_POINT * points)
    rule, offered = _rule(structure), _below_the_best(means, available)

    def run(rows: slice) -> np.ndarray:
        errors = _block_factors(structure, tastes, rows)
        return shared_probabilities(errors, _lanes(offered[rows]), rule, nodes, weights)

    chances = _over_blocks(run, len(means))
    logs = np.where(available, np.log(np.maximum(chances, _RARE)), -np.inf)
    rows, rare = np.nonzero(available & (chances < _RARE))
    if len(rows):
        logs[rows, rare] = _chosen(standard, rows, rare, _RARE_POINTS, None)[:, 0]
    return logs


def chosen_log_probabilities(utilities: Utilities, choices: np.ndarray, points: int) -> np.ndarray:
    rows = np.arange(len(choices))
    logs = _chosen(utilities.standardised(), rows, choices, points, None)[:, 0]
    return np.where(utilities.available[rows, choices], np.minimum(logs, 0), -np.inf)


def chosen_scores(
    utilities: Utilities, choices: np.ndarray, points: int, rng: np.random.Generator
) -> np.ndarray:
    """Each row's gradient of log P(choice): in the J differenced means, then in `Structure.coordinates`."""
    return _chosen(utilities, np.arange(len(choices)), choices, points, rng)[:, 1:]


def independent_slopes(
    variances: np.ndarray, means: np.ndarray, available: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """For independent utilities, w (nodes, n) and U (d, nodes, n): Pⱼ = Σ w Uⱼ and ∂Pⱼ/∂μₗ = -Σ Uⱼ Uₗ."""
    n, d = means.shape
    blocks = np.pad(_below_the_best(means, available), ((0, -n % LANES), (0, 0))).reshape(-1, LANES, d)
    rule = _rule(Structure(np.zeros((d, 0)), variances))
    roots, out = slope_roots(np.ascontiguousarray(blocks.mT, np.float32), rule)
    return roots.reshape(len(roots), -1)[:, :n], out.reshape(d, len(roots), -1)[:, :, :n]


def _chosen(
    utilities: Utilities, rows: np.ndarray, choices: np.ndarray, points: int, rng: np.random.Generator | None
) -> np.ndarray:
    """The log probability of each of `choices` in its one of `rows`; and with `rng`, its score."""
    structure, means, available, tastes = utilities
    d, size = means.shape[1], structure.factors + 1 + (0 if tastes is None else tastes.shape[2])
    shifts = (rng or np.random.default_rng(0)).integers(2**23, size=(len(rows), size)) * 2.0**-23
    uniforms, scores = uniform_points(size, points), 0 if rng is None else d - 1 + structure.size

    def run(part: slice) -> np.ndarray:
        part_rows, chosen = rows[part], choices[part, None] == np.arange(d)
        roles = np.where(chosen, 1, -1 * available[part_rows])
        apart = np.where(roles, means[part_rows], means[part_rows][chosen][:, None])
        apart = apart[:, 1:] - apart[:, :1]
        block = _lanes(apart), _lanes(roles), uniforms, _lanes(shifts[part])
        return choice_integral(_block_factors(structure, tastes, part_rows), *block, scores)

    return _over_blocks(run, len(rows))


def _below_the_best(means: np.ndarray, available: np.ndarray) -> np.ndarray:
    best = np.where(available, means, -np.inf).max(axis=1, keepdims=True)
    return np.maximum(np.where(available, means - best, _ABSENT), _ABSENT)


def _rule(structure: Structure) -> Rule:
    """The greatest of d utilities has about 1/√(2 log d) of their spread."""
    sds = np.sqrt(structure.variances)
    first = _FIRST_STEP * sds.min() / np.sqrt(2 * np.log(2 * len(sds)))
    steps = np.arange(1 + np.log1p(_GROWTH * (ABOVE + BELOW) * sds.max() / first) / _GROWTH)
    parts = first * np.expm1(_GROWTH * steps) / _GROWTH, first * np.exp(_GROWTH * steps), 1 / sds
    return Rule(*(part.astype(np.float32) for part in parts))


def _factor_nodes(structure: Structure, tastes: int, most: int) -> tuple[np.ndarray, np.ndarray]:
    """A lattice as fine as the steepest pair of alternatives needs; or else, `most` Sobol points."""
    loadings, variances, k = structure.loadings, structure.variances, structure.factors
    if not k + tastes:
        return np.zeros((1, 0), np.float32), np.ones(1, np.float32)
    slopes = np.square(loadings[:, None] - loadings) / np.add.outer(variances, variances)[..., None]
    spacing = np.minimum(_SPACING / np.sqrt(1 + slopes.max(axis=(0, 1))), 1.0)
    if not tastes:
        radius = special.chdtri(k, _LOST_MASS) ** 0.5
        if (np.pi * radius**2) ** (k / 2) / special.gamma(k / 2 + 1) / spacing.prod() <= most:
            return _lattice(tuple(spacing), radius)
    return normal_points(k + tastes, most).astype(np.float32), np.full(most, 1 / most, np.float32)


@lru_cache(maxsize=4)
def _lattice(spacing: tuple[float, ...], radius: float) -> tuple[np.ndarray, np.ndarray]:
    nodes = np.zeros((1, 0))
    for step in spacing:
        axis = step * np.arange(-(radius // step), radius // step + 1)
        nodes = np.column_stack([np.repeat(nodes, len(axis), axis=0), np.tile(axis, len(nodes))])
        nodes = nodes[np.square(nodes).sum(axis=1) <= radius**2]
    weights = np.exp(-np.square(nodes).sum(axis=1) / 2)
    return nodes.astype(np.float32), (weights / weights.sum()).astype(np.float32)


def _block_factors(structure: Structure, tastes: np.ndarray | None, rows: slice | np.ndarray) -> Factors:
    errors = kernel_factors(structure)._replace(highest=np.inf)
    if tastes is None:
        return errors
    shared = np.broadcast_to(structure.loadings, (len(on_tastes := tastes[rows]), *structure.loadings.shape))
    both = np.concatenate([shared, on_tastes], axis=2)
    return errors._replace(loadings=_lanes(both.reshape(len(both), -1)), rank=both.shape[2])


def _lanes(rows: np.ndarray) -> np.ndarray:
    """Up to LANES rows, as a block."""
    block = np.zeros((rows.shape[1], LANES), np.float32)
    block[:, : len(rows)] = rows.T
    return block


def _over_blocks(run: Callable[[slice], np.ndarray], n: int) -> np.ndarray:
    with open_pool() as pool:
        blocks = list(pool.map(run, [slice(start, start + LANES) for start in range(0, n, LANES)]))
    return np.hstack(blocks).T[:n].astype(float)
