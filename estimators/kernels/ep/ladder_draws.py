"""Orders simulated from the model: the utilities' order, cut into tiers of the observed sizes."""

import numpy as np

from estimators.kernels.ep.choices import next_normal
from estimators.kernels.ep.ladder import Rungs
from estimators.kernels.lanes.jit import helper
from estimators.kernels.lanes.packed import at
from estimators.kernels.lanes.vectors import any_lane, broadcast, load, store, where

_NEVER = -1e30


@helper
def draw_order(ladder: np.ndarray, m: np.ndarray, root: np.ndarray, stream: np.ndarray, rungs: Rungs) -> None:
    """Put new `rungs.alternatives` on the observed `ladder`, whose margins are `m` + `root` N(0, I).

    `root` is as `factorise` leaves it.
    """
    size, placed = len(rungs.tier), rungs.alternatives
    noise, utilities = rungs.square, rungs.square[size:]
    parent = before = broadcast(0.0)
    store(utilities, 0, before)
    store(placed, 0, load(ladder, 0))
    for s in range(1, size):
        store(noise, s - 1, next_normal(stream))
        margin = load(m, s - 1) + load(noise, s - 1) / load(root, at(s - 1, s - 1))
        for k in range(s - 1):
            margin += load(root, at(s - 1, k)) * load(noise, k)
        parent = where(load(rungs.links, s) > 0.0, before, parent)
        before = parent - margin
        utility, alternative = where(load(rungs.tier, s) < size, before, _NEVER), load(ladder, s)
        for t in range(s):
            rival, other = load(utilities, t), load(placed, t)
            wins = utility > rival
            store(utilities, t, where(wins, utility, rival))
            store(placed, t, where(wins, alternative, other))
            utility, alternative = where(wins, rival, utility), where(wins, other, alternative)
        store(utilities, s, utility)
        store(placed, s, alternative)
    _forget_order_of_ties(rungs)


@helper
def _forget_order_of_ties(rungs: Rungs) -> None:
    """A few sweeps of EP depend on the rungs' order, so it must say no more than an observed one does."""
    for s in range(1, len(rungs.tier)):
        tier, alternative = load(rungs.tier, s), load(rungs.alternatives, s)
        for t in range(s if any_lane(tier < s) else 0):
            other = load(rungs.alternatives, t)
            swaps = (load(rungs.tier, t) == tier) & (alternative < other)
            store(rungs.alternatives, t, where(swaps, alternative, other))
            alternative = where(swaps, other, alternative)
        store(rungs.alternatives, s, alternative)
