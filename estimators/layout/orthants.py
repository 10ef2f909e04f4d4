"""Rows arranged for GHK, in groups that share a choice and an order of integration."""

import numpy as np

from datagen import ChoiceData, Parameters
from estimators.kernels.ghk.sums import Orthants, genz_order
from estimators.kernels.lanes.alignment import aligned_zeros
from estimators.kernels.lanes.blocks import Design
from estimators.kernels.lanes.vectors import LANES
from estimators.layout.design import with_rows
from estimators.layout.error_forms import gap_variances

_TASKS, _MOST_BLOCKS = 32, 64  # in a pass; in a task
_UNLIKELY = 2.5  # SDs by which a rival is expected to win
_ABSENT = -4.0  # the utility, less the chosen one's, that stands for a rival who is not on offer


def arrange(data: ChoiceData, design: Design, parameters: Parameters) -> tuple[Orthants, np.ndarray]:
    """They have no net yet. With them comes the row of `data` that is in each lane."""
    groups, choices, rivals = _group(data, parameters)
    members = np.split(np.argsort(groups, kind="stable"), np.cumsum(np.bincount(groups))[:-1])
    ends = np.cumsum([0, *(-(-len(group_rows) // LANES) for group_rows in members)])
    rows, weights = np.empty(ends[-1] * LANES, np.int64), aligned_zeros((ends[-1], LANES))
    share, tasks, relative = int(np.clip(ends[-1] // _TASKS, 1, _MOST_BLOCKS)), [], data.relative_weights
    for group, (group_rows, first, last) in enumerate(zip(members, ends[:-1], ends[1:], strict=True)):
        rows[first * LANES : last * LANES] = np.pad(group_rows, (0, -len(group_rows) % LANES), "edge")
        weights[first:last].ravel()[: len(group_rows)] = relative[group_rows]
        tasks += [(group, start, min(start + share, last)) for start in range(first, last, share)]
    design = with_rows(design, rows)
    spread = np.sqrt(np.diag(design.information))
    units = (design.scale[design.terms[:, 2]] / spread[design.terms[:, 1]]).astype(np.float32)
    return Orthants(design, weights, np.array(tasks), choices, rivals, rivals[:0], units, spread), rows


def _group(data: ChoiceData, parameters: Parameters) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each row's group, and each group's choice and rivals, in Genz's order at its mean utilities.

    A very unlikely choice is simulated badly unless its hardest rival comes first, so it may be set apart.
    """
    cov, rows, gaps = np.pad(parameters.cov, (1, 0)), np.arange(data.n), data.mean_utilities(parameters.coef)
    gaps = np.where(data.available, gaps - gaps[rows, data.choices, None], _ABSENT)

    def ordered(keys: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        _, firsts, groups, counts = np.unique(keys, True, True, True)
        typical = np.column_stack([np.bincount(groups, column) / counts for column in gaps.T])
        choices = data.choices[firsts].astype(np.int64)
        return groups, choices, genz_order(choices, typical, cov)

    groups, _, rivals = ordered(data.choices)
    bounds = gaps / np.sqrt(gap_variances(parameters.cov) + np.eye(data.d))[data.choices]
    hardest = bounds.argmax(axis=1)
    apart = (bounds[rows, hardest] > _UNLIKELY) & (hardest != rivals[groups, 0])
    return ordered(groups + data.d * (1 + hardest) * apart)
