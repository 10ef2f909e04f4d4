"""The latent sweep: redraw every differenced utility from its truncated conditional normal."""

import math
from typing import NamedTuple

import numpy as np

from estimators.kernels.lanes.alignment import aligned_empty, aligned_zeros
from estimators.kernels.lanes.blocks import Design, set_means, term_weights
from estimators.kernels.lanes.jit import helper, kernel
from estimators.kernels.lanes.normal import draw_above, maximum
from estimators.kernels.lanes.random_bits import next_words, seed_streams, uniform_pair
from estimators.kernels.lanes.vectors import (
    FOLDED,
    LANES,
    add_products,
    broadcast,
    load,
    prefetch,
    store,
    where,
)
from estimators.kernels.latent.ranked_sweep import set_tiers, sweep_ranked_block
from estimators.kernels.threads.task_queue import share, worker_count

_NO_LIMIT = -1e30
_NO_BOUND = -30.0  # in SDs: as good as no truncation, and safe to square


class Latent(NamedTuple):
    utilities: np.ndarray  # (blocks, J, LANES) float32
    streams: np.ndarray  # (blocks, 4, LANES) uint32
    offsets: np.ndarray  # what tastes add to the utilities' means: shaped like those, or with no blocks


def start_latent(design: Design, rng: np.random.Generator, tastes: bool = False) -> Latent:
    """All utilities at zero: a tie, which agrees with every choice."""
    blocks, d, _ = design.roles.shape
    return Latent(
        aligned_zeros((blocks, d - 1, LANES)),
        seed_streams(blocks, rng),
        aligned_zeros((blocks * tastes, d - 1, LANES)),
    )


@helper
def _sweep_block(
    roles: np.ndarray,
    utilities: np.ndarray,
    stream: np.ndarray,
    pull: np.ndarray,
    sd: np.ndarray,
    means: np.ndarray,
    residuals: np.ndarray,
    columns: np.ndarray,
    fetch: bool,
) -> None:
    """A rejected utility lies below the chosen one, `top`; the chosen one lies above `rival`, the best other.

    `rival` starts as the best of the utilities that come after the chosen one, and takes in the earlier ones
    as they are redrawn. So each bound costs one operation, not J.
    """
    size = len(utilities)
    top, passed = broadcast(0.0), broadcast(0.0)
    rival = where(load(roles, 0) < 0.0, 0.0, _NO_LIMIT)
    for j in range(size):
        role, value = load(roles, j + 1), load(utilities, j)
        rival = where(role * passed < 0.0, maximum(rival, value), rival)
        top, passed = where(role > 0.0, value, top), maximum(passed, role)

    ahead = len(columns) // size + 1
    for j in range(size):
        if fetch:  # the next block lies just past this one, and its loads can hide behind this arithmetic
            prefetch(utilities, size + j)
            prefetch(roles, size + 1 + j)
            for c in range(j * ahead, min((j + 1) * ahead, len(columns))):
                prefetch(columns, len(columns) + c)
        centre = load(means, j)
        for k in range(j + 1, size):
            centre += pull[j, k] * load(residuals, k)
        for k in range(j):  # the newest draw comes last, so that the sum need not wait for it
            centre += pull[j, k] * load(residuals, k)
        role = load(roles, j + 1)
        chosen, rejected = role > 0.0, role < 0.0
        # With a rejected utility's sign flipped, every draw is from an upper tail.
        sign = where(chosen, 1.0, -1.0)
        limit = where(chosen, rival, where(rejected, 0.0 - top, _NO_LIMIT))
        centre *= sign
        uniform, complement = uniform_pair(next_words(stream))
        x = draw_above(maximum((limit - centre) * (1.0 / sd[j]), _NO_BOUND), uniform, complement)
        value = sign * maximum(centre + sd[j] * x, limit)
        store(utilities, j, value)
        store(residuals, j, value - load(means, j))
        top, rival = where(chosen, value, top), where(rejected, maximum(rival, value), rival)


@helper
def _add_moments(columns: np.ndarray, residuals: np.ndarray, rows: int, sums: np.ndarray) -> None:
    """Add the lower triangle of e'e, then Z'e, to `sums`; only the first `rows` lanes hold observations."""
    size, at = len(residuals), 0
    for j in range(size):
        for lane in range(rows, LANES):
            residuals[j, lane] = 0.0
    for row in range(size + len(columns)):
        left = load(residuals, row) if row < size else load(columns, row - size)
        for j in range(min(row + 1, size)):
            add_products(sums, at, left, load(residuals, j))
            at += 1


@helper
def _sweep_task(
    task: int,
    worker: int,
    design: Design,
    latent: Latent,
    blocks: np.ndarray,
    weights: np.ndarray,
    pull: np.ndarray,
    sd: np.ndarray,
    sweeps: int,
    scratch: np.ndarray,
    totals: np.ndarray,
) -> None:
    size, work, (tasks, pairs) = len(sd), scratch[worker], totals.shape
    means, residuals, tiers, sums = (
        work[:size],
        work[size : 2 * size],
        work[2 * size : 3 * size + 1],
        work[3 * size + 1 :],
    )
    for row in range(len(sums)):
        store(sums, row, broadcast(0.0))
    for block in blocks[task * len(blocks) // tasks : (task + 1) * len(blocks) // tasks]:
        columns, utilities = design.columns[block], latent.utilities[block]
        set_means(columns, design.terms, weights, means)
        for j in range(size if len(latent.offsets) else 0):
            store(means, j, load(means, j) + load(latent.offsets[block], j))
        for j in range(size):
            store(residuals, j, load(utilities, j) - load(means, j))
        roles, stream = design.roles[block], latent.streams[block]
        for sweep in range(sweeps):
            if design.ladders.shape[1]:
                set_tiers(design.ladders[block], tiers)
                sweep_ranked_block(tiers, utilities, stream, pull, sd, means, residuals)
            else:
                _sweep_block(roles, utilities, stream, pull, sd, means, residuals, columns, sweep == 0)
        _add_moments(columns, residuals, design.n - block * LANES, sums)
    for at in range(pairs):
        row, first = divmod(at * FOLDED, LANES)
        value = 0.0
        for lane in range(first, first + FOLDED):
            value += sums[row, lane]
        totals[task, at] = value


@helper
def sweep_tasks(blocks: int, sweeps: int) -> int:
    """How many tasks a sweep is cut into, and so how many threads it can use. A short one is one task."""
    tasks = 1
    while 2 * tasks * 16 <= blocks * sweeps and 2 * tasks <= min(blocks, 64 + blocks // 256):
        tasks *= 2
    return tasks


@kernel
def latent_sweep(
    design: Design,
    latent: Latent,
    blocks: np.ndarray,
    coef: np.ndarray,
    precision: np.ndarray,
    sweeps: int,
    queue: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Sweep the given `blocks` `sweeps` times, in place, and return their e'e (J, J) and Z'e (columns, J).

    e = z - ΔX coef are the residuals, Z is `design.columns`, and `precision` is the inverse covariance.
    The blocks are split into tasks by their number alone and the tasks' sums are added in order, in float64,
    so the result does not depend on the number of threads.
    """
    size, columns = len(precision), len(design.scale)
    weights = term_weights(design, coef)
    pull, sd = np.empty((size, size), np.float32), np.empty(size, np.float32)
    for j in range(size):
        sd[j] = 1.0 / math.sqrt(precision[j, j])
        for k in range(size):
            pull[j, k] = -precision[j, k] / precision[j, j]

    tasks, pairs = sweep_tasks(len(blocks), sweeps), size * (size + 1) // 2 + columns * size
    totals, rows = np.empty((tasks, pairs)), 3 * size + pairs * FOLDED // LANES + 2
    scratch = aligned_empty(worker_count(queue) * rows).reshape(worker_count(queue), rows, LANES)
    share(queue, _sweep_task, tasks, (design, latent, blocks, weights, pull, sd, sweeps, scratch, totals))

    for task in range(1, tasks):
        for at in range(totals.shape[1]):
            totals[0, at] += totals[task, at]
    scatter, cross, at = np.empty((size, size)), np.empty((columns, size)), 0
    for row in range(size + columns):
        for j in range(min(row + 1, size)):
            if row < size:
                scatter[row, j] = scatter[j, row] = totals[0, at]
            else:
                cross[row - size, j] = totals[0, at]
            at += 1
    return scatter, cross


@kernel
def coef_score(design: Design, cross: np.ndarray, precision: np.ndarray) -> np.ndarray:
    """Σᵢ ΔXᵢ' precision eᵢ, the gradient of log p(z) in the coefficients, from `cross` = Z'e."""
    score = np.zeros(len(design.information))
    for t in range(len(design.terms)):
        j, k, c = design.terms[t, 0], design.terms[t, 1], design.terms[t, 2]
        for other in range(len(precision)):
            score[k] += design.scale[c] * precision[j, other] * cross[c, other]
    return score
