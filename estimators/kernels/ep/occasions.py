"""A household's choices, gathered into a lane, and what is believed of its tastes."""

from typing import NamedTuple

import numpy as np

from estimators.kernels.ep.factor import Factors
from estimators.kernels.ep.ladder import Gaps
from estimators.kernels.lanes.alignment import aligned_empty
from estimators.kernels.lanes.blocks import Design, Panel
from estimators.kernels.lanes.jit import allocating, helper, inline
from estimators.kernels.lanes.packed import at, clear
from estimators.kernels.lanes.vectors import LANES


class Mixed(NamedTuple):
    """The parameters, in flat float32 arrays."""

    weights: np.ndarray  # as for `set_means`
    cov: np.ndarray | Factors | Gaps  # packed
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


@allocating
def new_belief(r: int) -> Belief:
    new, pairs = aligned_empty, at(r, 0)
    return Belief(new(r), new(pairs), new(r), new(pairs), new(r), new(pairs), new(r))


@allocating
def new_occasions(design: Design, longest: int, spare: int) -> np.ndarray:
    """For each of a household's choices: the roles, the sites' τ and ν, the columns, and `spare` rows.

    Those begin with any ladder.
    """
    rows = 3 * design.roles.shape[1] + design.columns.shape[1] + spare
    return aligned_empty(longest * rows).reshape(longest, rows, LANES)


@inline
def parts(occasion: np.ndarray, size: int) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """For helpers alone: a kernel would release these views, which nobody has counted."""
    d = size + 1
    return occasion[:d], occasion[d : 2 * d], occasion[2 * d : 3 * d], occasion[3 * d :]


@helper
def forget_sites(occasion: np.ndarray, size: int) -> None:
    _, tau, nu, _ = parts(occasion, size)
    clear(tau)
    clear(nu)


@allocating
def gather(design: Design, panel: Panel, owners: np.ndarray, space: np.ndarray) -> np.ndarray:
    """The choices of each lane's household in `owners`, where -1 is none, as the first part of `space`."""
    d, longest, spare = design.roles.shape[1], 0, 3 * design.roles.shape[1] + design.columns.shape[1]
    for owner in owners:
        longest = max(longest, panel.lengths[owner] if owner >= 0 else 0)
    for t in range(longest):
        clear(space[t][: spare + design.ladders.shape[1]])
        for lane in range(LANES):
            if owners[lane] >= 0 and t < panel.lengths[owners[lane]]:
                block, place = divmod(panel.starts[owners[lane]] + t, LANES)
                for j in range(d):
                    space[t, j, lane] = design.roles[block, j, place]
                for c in range(design.columns.shape[1]):
                    space[t, 3 * d + c, lane] = design.columns[block, c, place]
                for row in range(design.ladders.shape[1]):
                    space[t, spare + row, lane] = design.ladders[block, row, place]
    return space[:longest]
