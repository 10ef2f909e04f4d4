"""Each alternative's chance of being among the best few, with one simulation point in each lane."""

import numpy as np

from estimators.kernels.lanes.alignment import aligned_empty
from estimators.kernels.lanes.jit import kernel
from estimators.kernels.lanes.vectors import LANES, broadcast, load, store, total, where


@kernel
def count_tops(
    means: np.ndarray, available: np.ndarray, loadings: np.ndarray, noise: np.ndarray, top: int
) -> np.ndarray:
    """(n, d). `noise` is (batches, d + r, LANES): the errors, and the tastes of `loadings` (n, d, r)."""
    n, d = means.shape
    chances, utilities, offered = np.zeros((n, d)), aligned_empty(d), np.empty(d, np.int64)
    for i in range(n):
        size = 0
        for j in range(d):
            offered[size] = j
            size += available[i, j]
        for batch in range(len(noise)):
            for s in range(size):
                utility = means[i, offered[s]] + load(noise[batch], offered[s])
                for a in range(loadings.shape[2]):
                    utility += loadings[i, offered[s], a] * load(noise[batch], d + a)
                store(utilities, s, utility)
            for s in range(size):
                ahead, utility = broadcast(0.0), load(utilities, s)
                for t in range(size):
                    ahead += where(load(utilities, t) > utility, 1.0, 0.0)
                chances[i, offered[s]] += total(where(ahead < top, 1.0, 0.0)) / (len(noise) * LANES)
    return chances
