"""The cross-entropy and its gradient on the CPU, with one draw in each lane. `loss.py` has the formulas.

A row's draws stay in the cache from the utilities to the gradient, where torch makes a dozen passes over all.
"""

import numpy as np

from estimators.kernels.lanes.alignment import aligned_empty
from estimators.kernels.lanes.jit import helper, kernel
from estimators.kernels.lanes.normal import exp, log, maximum
from estimators.kernels.lanes.vectors import LANES, broadcast, load, store, total, where

_NONE = -1e30


@helper
def _fill(source: np.ndarray, first: int, count: int, out: np.ndarray) -> None:
    for j in range(len(source)):
        store(out, j, broadcast(0.0))
        values, lanes = source[j, first:], out[j]
        for lane in range(count):
            lanes[lane] = values[lane]


@helper
def _decode(
    mean: np.ndarray, root: np.ndarray, choice: int, decoder: tuple[float, float, bool], work: np.ndarray
) -> float:
    """The draws' losses, summed. `work` holds the normal noise, the Gumbel noise, and 1 for each real draw.

    The Gumbel noise is overwritten by the gradient in the utilities.
    """
    (temperature, floor, noisy_forward), d = decoder, len(mean)
    normal, noisy, real = work[:d], work[d : 2 * d], load(work, 2 * d)
    best, noisy_best, chosen_utility = broadcast(_NONE), broadcast(_NONE), broadcast(0.0)
    for j in range(d):
        utility = broadcast(mean[j])
        for k in range(j + 1):
            utility += root[j, k] * load(normal, k)
        if j == choice:
            chosen_utility = utility
        store(noisy, j, utility + load(noisy, j))
        best, noisy_best = maximum(best, utility), maximum(noisy_best, load(noisy, j))
    lead, whole = (load(noisy, choice) - noisy_best) * (1 / temperature), broadcast(0.0)
    for j in range(d):
        store(noisy, j, exp(maximum((load(noisy, j) - noisy_best) * (1 / temperature), -25.0)))
        whole += load(noisy, j)
    if floor < 0:
        loss, weight = log(whole) - lead, real * (1 / temperature)
    else:
        hard = where(lead < 0.0 if noisy_forward else chosen_utility < best, 0.0, 1.0) + floor
        loss, weight = 0.0 - log(hard), real * load(noisy, choice) / (whole * hard * temperature)
    scale = weight / whole
    for j in range(d):
        store(noisy, j, load(noisy, j) * scale)
    store(noisy, choice, load(noisy, choice) - weight)
    return total(loss * real)


@kernel
def decode_rows(
    q: tuple[np.ndarray, np.ndarray],
    choices: np.ndarray,
    noise: tuple[np.ndarray, np.ndarray],
    decoder: tuple[float, float, bool],
    first: int,
    last: int,
    on_mean: np.ndarray,
    on_root: np.ndarray,
) -> float:
    """Those rows' share of the mean loss. Its gradient is added to `on_mean` and `on_root`'s lower triangle.

    The noise is (m, d, L); the Gumbel noise may have no alternatives. A floor below zero stands for none.
    """
    (mean, root), (normal, gumbel) = q, noise
    m, d, draws = normal.shape
    work, loss, share = aligned_empty(2 * d + 1), 0.0, np.float32(1 / (m * draws))
    for start in range(0, draws, LANES):
        count = min(LANES, draws - start)
        for lane in range(LANES):
            work[2 * d, lane] = lane < count
        for i in range(first, last):
            _fill(normal[i], start, count, work)
            _fill(gumbel[i], start, count, work[d:])
            for j in range(gumbel.shape[1], d):
                store(work, d + j, broadcast(0.0))
            loss += _decode(mean[i], root[i], choices[i], decoder, work) * share
            for j in range(d):
                slope = load(work, d + j) * share
                on_mean[i, j] += total(slope)
                for k in range(j + 1):
                    on_root[i, j, k] += total(slope * load(work, k))
    return loss
