"""The simulated log-likelihood of all the rows, and its gradient in the coefficients and the covariance."""

from typing import NamedTuple

import numpy as np

from estimators.kernels.ep.score_sums import add_coef_score
from estimators.kernels.ghk.orthant import factor_orthant
from estimators.kernels.ghk.rows import WORK_ROWS, simulate_block
from estimators.kernels.lanes.alignment import aligned_empty
from estimators.kernels.lanes.blocks import Design, set_means, term_weights
from estimators.kernels.lanes.jit import helper, kernel
from estimators.kernels.lanes.linalg import cholesky, solve_transposed
from estimators.kernels.lanes.packed import add_to, at, clear
from estimators.kernels.lanes.vectors import LANES, broadcast, load, store, total, where
from estimators.kernels.threads.task_queue import share, worker_count

_UNBOUNDED = -1e6


class Orthants(NamedTuple):
    """Rows in groups of one choice and one order of integration. Copies of weight zero fill a last block."""

    design: Design
    weights: np.ndarray  # (blocks, LANES) float32
    tasks: np.ndarray  # (tasks, 3): the group, the first block, and the end
    choices: np.ndarray  # (groups,)
    rivals: np.ndarray  # (groups, J), in order
    net: np.ndarray  # (points, J) uint32
    units: np.ndarray  # of each term in its coefficient's score, which is divided by the coefficient's spread
    spread: np.ndarray


@kernel
def genz_order(choices: np.ndarray, means: np.ndarray, cov: np.ndarray) -> np.ndarray:
    """`Orthants.rivals`, from each group's typical utilities (groups, d) and their covariance (d, d)."""
    d = len(cov)
    rivals, offered = np.empty((len(choices), d - 1), np.int64), np.ones(d, np.bool_)
    root, lower, work = np.empty((d, d)), np.empty(d), np.empty((2, d))
    for group in range(len(choices)):
        factor_orthant(means[group], cov, offered, choices[group], rivals[group], root, lower, work)
    return rivals


@helper
def _entry(cov: np.ndarray, j: int, k: int) -> float:
    return cov[j - 1, k - 1] if j and k else 0.0


@kernel
def margin_roots(orthants: Orthants, cov: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each group the Cholesky factor of its margins, and the same as `simulate_block` takes it."""
    groups, size = orthants.rivals.shape
    roots, scaled = np.empty((groups, size, size)), np.empty((groups, size, size), np.float32)
    for group in range(groups):
        y, root = orthants.choices[group], roots[group]
        for j in range(size):
            for k in range(j + 1):
                one, other = orthants.rivals[group, j], orthants.rivals[group, k]
                root[j, k] = (
                    _entry(cov, y, y) - _entry(cov, y, one) - _entry(cov, y, other) + _entry(cov, one, other)
                )
        cholesky(root, size)
        for j in range(size):
            for k in range(size):
                scaled[group, j, k] = (1.0 if j == k else root[j, k]) / root[j, j]
    return roots, scaled


@kernel
def add_cov_score(
    root: np.ndarray, rivals: np.ndarray, choice: int, on_root: np.ndarray, out: np.ndarray
) -> None:
    """out += the gradient in the whole matrix cov, from the packed one in the margins' factor L.

    In LL' it is L'⁻¹ S L⁻¹, where the symmetric S has half the lower triangle of L' `on_root`.
    """
    size = len(root)
    middle = np.zeros((size, size))
    for j in range(size):
        for k in range(j + 1):
            for later in range(j, size):
                middle[j, k] += root[later, j] * on_root[at(later, k)] / 2
            middle[k, j] = middle[j, k]
    for j in range(size):
        solve_transposed(root, middle[j], size)
    for k in range(size):
        solve_transposed(root, middle[:, k], size)
    for j in range(size):
        for k in range(size):
            for one, other, sign in (
                (choice, choice, 1.0),
                (choice, rivals[k], -1.0),
                (rivals[j], choice, -1.0),
                (rivals[j], rivals[k], 1.0),
            ):
                if one and other:
                    out[one - 1, other - 1] += sign * middle[j, k]


@helper
def _scratch_rows(size: int, p: int) -> int:
    return (WORK_ROWS + 3) * size + 1 + 2 * (p + at(size, 0))


@helper
def _run_task(
    task: int,
    worker: int,
    orthants: Orthants,
    shifts: np.ndarray,
    weights: np.ndarray,
    roots: np.ndarray,
    slopes: bool,
    scratch: np.ndarray,
    logs: np.ndarray,
    totals: np.ndarray,
    kept: np.ndarray,
) -> None:
    """`totals` gets the weighted sums of the scores and then of the logs, and `kept` any rows' own scores."""
    design = orthants.design
    size = orthants.rivals.shape[1]
    p = len(orthants.spread)
    count = totals.shape[1] - 1
    group, first, last = orthants.tasks[task, 0], orthants.tasks[task, 1], orthants.tasks[task, 2]
    choice = orthants.choices[group]
    rivals = orthants.rivals[group]
    root = roots[group]
    rest = scratch[worker]
    value = 0.0
    means, lower, rest = rest[: size + 1], rest[size + 1 : 2 * size + 1], rest[2 * size + 1 :]
    running, on_coef, rest = rest[:count], rest[count : count + p], rest[count + p :]
    work, sums = rest[: WORK_ROWS * size], rest[WORK_ROWS * size :]
    clear(running)
    for block in range(first, last):
        store(means, 0, broadcast(0.0))
        set_means(design.columns[block], design.terms, weights, means[1:])
        for k in range(size):
            gap = (load(means, rivals[k]) - load(means, choice)) * root[k, k]
            store(lower, k, where(load(design.roles[block], rivals[k]) < 0.0, gap, _UNBOUNDED))
        simulate_block(root, lower, shifts[block], orthants.net, work, slopes, sums, logs[block : block + 1])
        for lane in range(LANES):
            value += np.float64(orthants.weights[block, lane]) * logs[block, lane]
        if not slopes:
            continue
        store(means, choice, broadcast(0.0))
        for k in range(size):
            store(means, rivals[k], 0.0 - load(sums, k))
            add_to(means, choice, load(sums, k))
        clear(on_coef)
        add_coef_score(design.columns[block], design.terms, orthants.units, means[1:], on_coef)
        for k in range(count):
            score = load(on_coef, k) if k < p else load(sums, size + k - p)
            add_to(running, k, load(orthants.weights, block) * score)
            if len(kept):
                store(kept, k * (last - first) + block - first, score)
    for k in range(count):
        totals[task, k] = total(load(running, k))
    totals[task, count] = value


@kernel
def simulated_likelihood(
    orthants: Orthants,
    shifts: np.ndarray,
    coef: np.ndarray,
    cov: np.ndarray,
    slopes: bool,
    logs: np.ndarray,
    queue: np.ndarray,
) -> tuple[float, np.ndarray, np.ndarray]:
    """Its value and, with `slopes`, its gradients in coef and in the whole matrix cov.

    `shifts` is (blocks, J, LANES) uint32, and `logs` (blocks, LANES) gets each row's term.
    """
    size, p, tasks = len(cov), len(coef), len(orthants.tasks)
    (roots, scaled), rows = margin_roots(orthants, cov), _scratch_rows(size, p)
    scratch = aligned_empty(worker_count(queue) * rows).reshape(worker_count(queue), rows, LANES)
    weights, totals = term_weights(orthants.design, coef), np.empty((tasks, p + at(size, 0) + 1))
    share(
        queue, _run_task, tasks, (orthants, shifts, weights, scaled, slopes, scratch, logs, totals, logs[:0])
    )

    value, on_coef, on_cov = 0.0, np.zeros(p), np.zeros((size, size))
    for task in range(tasks):
        group = orthants.tasks[task, 0]
        if task + 1 < tasks and orthants.tasks[task + 1, 0] == group:
            for k in range(totals.shape[1]):
                totals[task + 1, k] += totals[task, k]
            continue
        value += totals[task, -1]
        for k in range(p):
            on_coef[k] += totals[task, k] * orthants.spread[k]
        if slopes:
            add_cov_score(
                roots[group], orthants.rivals[group], orthants.choices[group], totals[task, p:], on_cov
            )
    return value, on_coef, on_cov


@kernel
def row_scores(
    orthants: Orthants,
    shifts: np.ndarray,
    weights: np.ndarray,
    roots: np.ndarray,
    logs: np.ndarray,
    task: int,
) -> np.ndarray:
    """Of one task's rows, in the coefficients over their spreads and in L: (p + pairs, rows)."""
    size = orthants.rivals.shape[1]
    p = len(orthants.spread)
    blocks = orthants.tasks[task, 2] - orthants.tasks[task, 1]
    count, rows = p + at(size, 0), _scratch_rows(size, p)
    kept, scratch = aligned_empty(count * blocks), aligned_empty(rows).reshape(1, rows, LANES)
    totals = np.empty((task + 1, count + 1))
    _run_task(
        task, np.int64(0), orthants, shifts, weights, roots, np.bool_(True), scratch, logs, totals, kept
    )
    return kept.reshape(count, blocks * LANES)
