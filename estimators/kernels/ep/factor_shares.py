"""Every alternative's probability from one integral, with a row in each lane.

Given the factors the utilities are independent. With F(t) the chance that all are below t, and hⱼ(t) the
density of utility j over its own such chance, Pⱼ = ∫ F hⱼ dt and ∂Pⱼ/∂μₗ = -∫ F hⱼ hₗ dt. The rule is the
trapezoid's, from where F vanishes, in steps that grow: far above that, only a wide utility has any density.
"""

from typing import Any, NamedTuple

import numpy as np

from estimators.kernels.ep.factor import Factors
from estimators.kernels.lanes.alignment import aligned_empty
from estimators.kernels.lanes.jit import helper, kernel
from estimators.kernels.lanes.normal import exp, hazard, log_tail, maximum, scaled_tail
from estimators.kernels.lanes.packed import add_to, clear, entry
from estimators.kernels.lanes.vectors import LANES, any_lane, broadcast, load, sqrt, store, where

BELOW, ABOVE = 6.0, 5.5  # in SDs: how far the rule reaches
_DEPTH, _NEWTON_STEPS = 4.5, 2  # √(-log F) at its start


class Rule(NamedTuple):
    heights: np.ndarray  # above the start
    widths: np.ndarray
    inverse_sds: np.ndarray  # (d,)


@helper
def _span(means: np.ndarray, inverse_sds: np.ndarray) -> tuple[Any, Any]:
    """√(-log F) is convex, so Newton's steps from below never pass the start that they seek."""
    low, high = broadcast(-1e30), broadcast(-1e30)
    for j in range(len(means)):
        low = maximum(low, load(means, j) - BELOW / inverse_sds[j])
        high = maximum(high, load(means, j) + ABOVE / inverse_sds[j])
    for _ in range(_NEWTON_STEPS):
        depth, slope = broadcast(0.0), broadcast(0.0)
        for j in range(len(means)):
            bound = maximum((load(means, j) - low) * inverse_sds[j], -9.0)
            depth -= log_tail(bound)
            slope += hazard(bound) * inverse_sds[j]
        root = sqrt(depth)
        low += maximum(2.0 * root * (root - _DEPTH) / slope, 0.0)
    return low, high


@helper
def _hazards(height: Any, means: np.ndarray, inverse_sds: np.ndarray, out: np.ndarray) -> Any:
    """Set each hⱼ, and return F."""
    whole = broadcast(1.0)
    for j in range(len(means)):
        z = (height - load(means, j)) * inverse_sds[j]
        bell = exp(maximum(-0.5 * z * z, -30.0))
        small = scaled_tail(z) * bell
        below = where(z > 0.0, 1.0 - small, small)
        store(out, j, bell * (0.3989422804014327 * inverse_sds[j]) / below)
        whole = maximum(whole * below, 1e-15)
    return whole


@kernel
def shared_probabilities(
    errors: Factors, means: np.ndarray, rule: Rule, nodes: np.ndarray, weights: np.ndarray
) -> np.ndarray:
    """(d, LANES), over the factors' `nodes`. `means` are not differenced, and very low where unavailable."""
    d = len(means)
    given, hazards, out = aligned_empty(d), aligned_empty(d), aligned_empty(d)
    clear(out)
    for node in range(len(weights)):
        for j in range(d):
            value = load(means, j)
            for f in range(errors.rank):
                value += nodes[node, f] * entry(errors.loadings, j * errors.rank + f)
            store(given, j, value)
        low, high = _span(given, rule.inverse_sds)
        for t in range(len(rule.heights)):
            height = low + rule.heights[t]
            if not any_lane(height < high):
                break
            weight = _hazards(height, given, rule.inverse_sds, hazards) * (weights[node] * rule.widths[t])
            weight = where(height < high, weight, 0.0)
            for j in range(d):
                add_to(out, j, weight * load(hazards, j))
    return out


@kernel
def slope_roots(means: np.ndarray, rule: Rule) -> tuple[np.ndarray, np.ndarray]:
    """For blocks (blocks, d, LANES) with no factors: the root of each node's F dt, and that times each hⱼ.

    Their shapes are (heights, blocks, LANES) and (d, heights, blocks, LANES).
    """
    blocks, d, count = len(means), means.shape[1], len(rule.heights) * len(means)
    hazards, roots, out = aligned_empty(d), aligned_empty(count), aligned_empty(d * count)
    for block in range(blocks):
        low, _ = _span(means[block], rule.inverse_sds)
        for t in range(len(rule.heights)):
            whole = _hazards(low + rule.heights[t], means[block], rule.inverse_sds, hazards)
            root = sqrt(whole * rule.widths[t])
            store(roots, t * blocks + block, root)
            for j in range(d):
                value = root * load(hazards, j)
                store(out, j * count + t * blocks + block, where(value > 1e-12, value, 0.0))
    return roots.reshape(-1, blocks, LANES), out.reshape(d, -1, blocks, LANES)
