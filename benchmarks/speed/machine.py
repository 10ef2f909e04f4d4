"""The kernels against this machine's limits and on other CPU targets."""

import platform
from collections.abc import Iterator
from functools import partial

import numpy as np

from benchmarks.speed.fresh_process import in_child
from benchmarks.speed.growth import pass_seconds
from benchmarks.speed.samples import Sample, SpeedTable
from benchmarks.speed.workloads import seconds, sweeper
from datagen import simulate
from estimators import choice_probabilities
from estimators.inference.ep_scorer import EPScorer
from estimators.kernels.lanes.alignment import aligned_zeros
from estimators.kernels.lanes.jit import kernel
from estimators.kernels.lanes.vectors import LANES, broadcast, load, polynomial, total
from estimators.kernels.threads.blas import serial_blas
from estimators.kernels.threads.counts import use_threads
from estimators.kernels.threads.pool import open_pool
from estimators.layout.design import build_design

_POLYNOMIAL_STEPS = 32  # the degrees of the four polynomials behind one truncated normal draw
_SITE_STEPS = 45  # the multiply-adds of one EP site: two polynomials, and the algebra of its moments


@kernel
def _multiply_add(x: float, coefficients: np.ndarray) -> float:
    return total(polynomial(broadcast(x), coefficients))


@kernel
def _read(rows: np.ndarray) -> float:
    sums = broadcast(0.0)
    for row in range(len(rows)):
        sums += load(rows, row)
    return total(sums)


def arithmetic_seconds() -> float:
    """For a fixed number of multiply-adds, shared among the threads with no waiting on each other."""
    work = partial(_multiply_add, coefficients=np.ones(1_000_000, np.float32))
    with open_pool() as pool:
        return seconds(lambda: list(pool.map(work, [0.5] * 200 * pool.threads)), 1) / pool.threads


def _multiply_add_seconds() -> float:
    coefficients = np.ones(2_000_000, np.float32)
    return seconds(partial(_multiply_add, 0.5, coefficients), 20) / (len(coefficients) * LANES)


def _limits(seed: int) -> Iterator[Sample]:
    rows = aligned_zeros((2_000_000, LANES))
    rows += 1
    with use_threads(1):
        each_operation = _multiply_add_seconds()
        each_byte = seconds(partial(_read, rows)) / rows.nbytes
        for d in (3, 10, 20):
            design, size = build_design(simulate(d, 1000)[0]), d - 1
            columns = len(design.scale)
            operations = _POLYNOMIAL_STEPS + size - 1 + len(design.terms) / size + d / 2 + columns
            # The utilities and the generators' states are read and written; the rest is read.
            traffic = (4 * columns + 8 * size + d + 32) / size
            small, large = (seconds(sweeper(d, n), 3 + 10**6 // n) / (n * size) for n in (5000, 1_000_000))
            costs = {
                "Measured, n = 5000": small,
                "Measured, n = 1e6": large,
                "Multiply-adds at peak": operations * each_operation,
                "Memory at peak": traffic * each_byte,
            }
            yield Sample(str(d), {name: 1e9 * cost for name, cost in costs.items()})


def _ep_limits(seed: int) -> Iterator[Sample]:
    with use_threads(1), serial_blas():
        each_operation = _multiply_add_seconds()
        for d in (3, 10, 20):
            (data, truth), size = simulate(d, 12_800), d - 1
            scorer, pairs = EPScorer(build_design(data), np.random.default_rng(0)).using(2), d * size // 2
            operations = (
                2 * size * (pairs + 2.5 * size + _SITE_STEPS) + 4 * pairs + 2 * len(scorer.design.terms)
            )
            operations += 2 / 3 * (size * _POLYNOMIAL_STEPS / 2 + pairs)  # two scores in three are of a draw
            score = seconds(partial(scorer.gradient, truth), 9) / (3 * data.n)
            informed = seconds(partial(scorer.moments, truth), 9) / data.n - 3 * score
            products = scorer.count * (scorer.count + 1) / 2 * min(2, scorer.draws_to_inform(scorer.blocks))
            costs = {"A score": score, "Its multiply-adds at peak": operations * each_operation}
            costs |= {"A row's information": informed, "Its products at peak": products * each_operation}
            yield Sample(str(d), {name: 1e9 * cost for name, cost in costs.items()})


def kernel_times() -> dict[str, float]:
    data, truth = simulate(10, 20_000)
    sweep = 1e9 * seconds(sweeper(10, 20_000), 50) / (9 * data.n)
    ghk = 1e6 * seconds(partial(choice_probabilities, truth, data.take(slice(200)))) / 2000
    ep = 1e9 * pass_seconds("msm", data) / (4 * data.n)
    return {"Latent sweep, ns a draw": sweep, "GHK, µs a probability": ghk, "EP, ns a score": ep}


def _targets(seed: int) -> Iterator[Sample]:
    serial_times = partial(in_child, kernel_times, NUMBA_NUM_THREADS="1")
    yield Sample("this CPU", serial_times())
    names = {"haswell": "`haswell` (AVX2)"} if platform.machine() == "x86_64" else {}
    for name, row in (names | {"generic": "`generic`"}).items():
        yield Sample(row, serial_times(NUMBA_CPU_NAME=name, NUMBA_CPU_FEATURES=""))


TABLES = (
    SpeedTable("limits", "d", [_limits]),
    SpeedTable("targets", "Compiled for", [_targets]),
    SpeedTable("ep-limits", "d", [_ep_limits]),
)
