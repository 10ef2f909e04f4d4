"""The draw of every household's tastes given the utilities, and their way back into the utilities' means."""

import math
from typing import NamedTuple

import numpy as np

from estimators.kernels.ep.score_sums import add_coef_score
from estimators.kernels.lanes.alignment import aligned_empty
from estimators.kernels.lanes.blocks import Design, Panel, add_tastes, set_means, term_weights
from estimators.kernels.lanes.jit import helper, kernel
from estimators.kernels.lanes.normal import quantile
from estimators.kernels.lanes.packed import add_to, at, clear, factorise, solve_backward, solve_forward
from estimators.kernels.lanes.random_bits import next_words, uniform_pair
from estimators.kernels.lanes.vectors import LANES, broadcast, load, store, total
from estimators.kernels.latent.sweep import Latent, sweep_tasks
from estimators.kernels.threads.task_queue import share, worker_count


class Tastes(NamedTuple):
    """Households in blocks of LANES, in the order of `panel`."""

    panel: Panel
    values: np.ndarray  # (blocks, r, LANES) float32
    present: np.ndarray  # (blocks, LANES) float32: 1 where a lane has a household
    streams: np.ndarray
    grams: np.ndarray  # (blocks, pairs, LANES) float32: a household's packed Z'Z, for the columns in `slots`
    slots: np.ndarray  # for each term of `panel`, its column's place in `grams`
    pulls: np.ndarray  # (the design's blocks, r, LANES) float32: scratch space, a lane for each row


class TasteSums(NamedTuple):
    """Over households, whose utilities say exp(h'u - u'Λu/2) of their tastes u."""

    tastes: np.ndarray  # Σ u
    scatter: np.ndarray  # Σ uu'
    pull: np.ndarray  # Σ u∘h
    curvature: np.ndarray  # Σ uu'∘Λ


@helper
def _part(task: int, tasks: int, blocks: int) -> range:
    return range(task * blocks // tasks, (task + 1) * blocks // tasks)


@helper
def _pull_task(
    task: int,
    worker: int,
    tasks: int,
    design: Design,
    latent: Latent,
    tastes: Tastes,
    weights: np.ndarray,
    precision: np.ndarray,
    scratch: np.ndarray,
) -> None:
    """Each row's ΔX' cov⁻¹ (z - ΔX coef)."""
    size = len(precision)
    residuals, pulled = scratch[worker, :size], scratch[worker, size : 2 * size]
    for block in _part(task, tasks, len(design.roles)):
        set_means(design.columns[block], design.terms, weights, residuals)
        for j in range(size):
            store(residuals, j, load(latent.utilities[block], j) - load(residuals, j))
        for j in range(size):
            value = broadcast(0.0)
            for k in range(size):
                value += precision[j, k] * load(residuals, k)
            store(pulled, j, value)
        clear(tastes.pulls[block])
        add_coef_score(
            design.columns[block], tastes.panel.terms, tastes.panel.units, pulled, tastes.pulls[block]
        )


@helper
def _add_up(
    tastes: Tastes, block: int, precision: np.ndarray, pull: np.ndarray, curvature: np.ndarray
) -> None:
    """h and Λ for a block of households."""
    panel, terms = tastes.panel, tastes.panel.terms
    clear(pull)
    for lane in range(min(LANES, len(panel.starts) - block * LANES)):
        start = panel.starts[block * LANES + lane]
        for row in range(start, start + panel.lengths[block * LANES + lane]):
            for k in range(len(pull)):
                pull[k, lane] += tastes.pulls[row // LANES, k, row % LANES]
    clear(curvature)
    for t in range(len(terms)):
        for s in range(len(terms)):
            if terms[s, 1] <= terms[t, 1]:
                factor = panel.units[t] * panel.units[s] * precision[terms[t, 0], terms[s, 0]]
                gram = load(tastes.grams[block], at(tastes.slots[t], tastes.slots[s]))
                add_to(curvature, at(terms[t, 1], terms[s, 1]), factor * gram)


@helper
def _draw_task(
    task: int,
    worker: int,
    tastes: Tastes,
    precision: np.ndarray,
    taste_precision: np.ndarray,
    rho: float,
    scratch: np.ndarray,
    totals: np.ndarray,
) -> None:
    r, work = len(taste_precision), scratch[worker]
    pairs, sums = at(r, 0), totals[task]
    pull = work[:r]
    change = work[r : 2 * r]
    curvature = work[2 * r :][:pairs]
    factor = work[2 * r + pairs :][:pairs]
    for block in _part(task, len(totals), len(tastes.values)):
        values = tastes.values[block]
        _add_up(tastes, block, precision, pull, curvature)
        for j in range(r):
            for k in range(j + 1):
                store(factor, at(j, k), load(curvature, at(j, k)) + taste_precision[j, k])
        for j in range(r):
            value = load(pull, j)
            for k in range(r):
                value -= load(factor, at(j, k)) * load(values, k)
            store(change, j, value)
        factorise(factor, r)
        solve_forward(factor, change)  # now the way to the conditional mean, in standard deviations
        for j in range(r):
            uniform, complement = uniform_pair(next_words(tastes.streams[block]))
            store(
                change,
                j,
                (1 + rho) * load(change, j) + math.sqrt(1 - rho * rho) * quantile(uniform, complement),
            )
        solve_backward(factor, change)
        for j in range(r):
            new = (load(values, j) + load(change, j)) * load(tastes.present, block)
            store(values, j, new)
            sums[0, j] += total(new)
            sums[1, j] += total(new * load(pull, j))
            for k in range(j + 1):
                sums[2, at(j, k)] += total(new * load(values, k))
                sums[3, at(j, k)] += total(new * load(values, k) * load(curvature, at(j, k)))


@kernel
def draw_tastes(
    design: Design,
    latent: Latent,
    tastes: Tastes,
    coef: np.ndarray,
    precision: np.ndarray,
    taste_precision: np.ndarray,
    rho: float,
    queue: np.ndarray,
) -> TasteSums:
    """u | z, which is normal with precision Λ + `taste_precision`, overrelaxed by `rho`."""
    r, tasks = len(taste_precision), sweep_tasks(len(design.roles), np.int64(1))
    rows = 2 * max(len(precision), r + at(r, 0))
    scratch = aligned_empty(worker_count(queue) * rows).reshape(worker_count(queue), rows, LANES)
    single, weights = precision.astype(np.float32), term_weights(design, coef)
    share(queue, _pull_task, tasks, (tasks, design, latent, tastes, weights, single, scratch))
    totals = np.zeros((min(tasks, len(tastes.values)), 4, at(r, 0)))
    share(queue, _draw_task, len(totals), (tastes, single, taste_precision, rho, scratch, totals))
    sums = TasteSums(np.zeros(r), np.zeros((r, r)), np.zeros(r), np.zeros((r, r)))
    for part in totals:
        for j in range(r):
            sums.tastes[j] += part[0, j]
            sums.pull[j] += part[1, j]
            for k in range(r):
                sums.scatter[j, k] += part[2, at(j, k)]
                sums.curvature[j, k] += part[3, at(j, k)]
    return sums


@helper
def _offset_task(task: int, worker: int, tasks: int, design: Design, latent: Latent, tastes: Tastes) -> None:
    panel, blocks = tastes.panel, _part(task, tasks, len(design.roles))
    owner, above = 0, len(panel.starts)
    while above - owner > 1:  # the household of the first row
        middle = (owner + above) // 2
        owner, above = (middle, above) if panel.starts[middle] <= blocks.start * LANES else (owner, middle)
    for block in blocks:
        pulls = tastes.pulls[block]
        clear(pulls)
        for lane in range(min(LANES, design.n - block * LANES)):
            owner += block * LANES + lane == panel.starts[owner] + panel.lengths[owner]
            for k in range(len(pulls)):
                pulls[k, lane] = tastes.values[owner // LANES, k, owner % LANES]
        clear(latent.offsets[block])
        add_tastes(design.columns[block], panel, pulls, latent.offsets[block])


@kernel
def move_tastes(
    design: Design, latent: Latent, tastes: Tastes, factor: np.ndarray, shift: np.ndarray, queue: np.ndarray
) -> None:
    """u <- `factor`∘u - `shift`, and the offsets from that."""
    for block in range(len(tastes.values)):
        for k in range(len(factor)):
            moved = factor[k] * load(tastes.values[block], k) - shift[k]
            store(tastes.values[block], k, moved * load(tastes.present, block))
    tasks = sweep_tasks(len(design.roles), np.int64(1))
    share(queue, _offset_task, tasks, (tasks, design, latent, tastes))
