"""Factor covariances: against the full one, winning and GHK, and their growth with d."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
import psutil

from benchmarks.speed.fresh_process import in_child, peak_bytes
from benchmarks.speed.ratios import on_threads, ratio, thread_gain
from benchmarks.speed.samples import Sample, SpeedTable
from benchmarks.speed.workloads import factor_pass, seconds
from benchmarks.trials.metrics import divergence, estimates_on_the_way, log_probabilities, parameter_errors
from datagen import simulate
from estimators import Estimator, Model, choice_probabilities, create
from estimators.kernels.threads.counts import thread_count

_TOLERANCE = 1e-4
_PATIENCE = 600  # seconds


def _factor(seed: int, factors: int = 2) -> Estimator:
    return create("msm", seed=seed, cov="factor", factors=factors)


def _against_full(seed: int) -> Iterator[Sample]:
    data, truth = simulate(50, 100_000, seed, family="market2", truth=1 + seed)
    full, fits = create("msm", seed=seed, cov="full").fit(data), on_threads(partial(_factor(seed).fit, data))
    one, every = (fit.seconds for fit in fits)
    row = "Two factors against full `msm` on all threads, d = 50, n = 1e5: s a fit"
    yield ratio(row, full.seconds, [one, every])
    theirs, *ours = (parameter_errors(fit.parameters, truth)["rmse"] for fit in (full, *fits))
    yield ratio("the same fits: RMSE", theirs, ours)
    yield thread_gain(f"the same fits, on {thread_count()} threads against one", one, every)


def _against_winning(seed: int) -> Iterator[Sample]:
    """It is charged until it first scores as well as our final estimate, or else for its whole run."""
    data, truth = simulate(20, 20_000, seed, family="market2-equal", truth=1 + seed)
    test = simulate(20, 1000, seed + 1, family="market2-equal", truth=1 + seed)[0]
    peer = create("winning", max_seconds=_PATIENCE).fit(data)
    fits = on_threads(partial(_factor(seed).fit, data))
    true = log_probabilities(truth, test)

    def lost(model: Model) -> float:
        return 1000 * divergence(log_probabilities(model, test), true)

    theirs, *ours = (lost(fit.model) for fit in (peer, *fits))
    level = (at for at, model in estimates_on_the_way(peer) if lost(model) <= ours[1])
    reached = next(level, np.inf)
    row = "Two factors against winning, d = 20, n = 2e4: s to our score"
    yield ratio(row, min(reached, peer.seconds), [fit.seconds for fit in fits], bool(reached > peer.seconds))
    yield ratio("the same fits: score lost to the truth, in 1e-3 nats", theirs, ours)


def _against_ghk(seed: int) -> Iterator[Sample]:
    data, truth = simulate(100, 1024, seed, family="market2", truth=1 + seed)
    few, full, points = data.take(slice(8)), replace(truth, structure=None), 64
    exact = choice_probabilities(full, few, points=2**16)
    while (error := np.abs(choice_probabilities(full, few, points=points) - exact).max()) > _TOLERANCE:
        points *= 2
    theirs = seconds(partial(choice_probabilities, full, few, points=points)) / few.n
    ours = on_threads(partial(seconds, partial(choice_probabilities, truth, data)))
    row = "All probabilities at d = 100 against GHK on all threads, to 1e-4: ms a row"
    yield ratio(row, 1000 * theirs, [1000 * each / data.n for each in ours])
    our_error = np.abs(choice_probabilities(truth, few) - exact).max()
    gaps = {"Theirs": 1e5 * error, "Ours, all": 1e5 * our_error}
    yield Sample("the same: largest gap to GHK on 65,536 points, in 1e-5", gaps)


def _passes(seed: int) -> Iterator[Sample]:
    runs = {d: factor_pass(d, 400_000, 2, seed) for d in (50, 100, 200)}
    for row, inform in (("scores", False), ("scores and information", True)):
        times = np.min([[seconds(partial(run, inform)) for run in runs.values()] for _ in range(3)], axis=0)
        values = {f"s, d = {d}": time for d, time in zip(runs, times, strict=True)}
        yield Sample(row, values | {"Power of d": np.log(times[-1] / times[0]) / np.log(4)})


def time_and_memory(family: str, factors: int, seed: int) -> list[float]:
    """For a fresh process: a fit's seconds, the data's bytes, and the most that it takes beside them."""
    (estimator := _factor(seed, factors)).warm_up()
    data = simulate(200, 1_000_000, seed, family=family, truth=1 + seed)[0]
    before, fit = psutil.Process().memory_info().rss, estimator.fit(data)
    return [fit.seconds, fit.converged, data.columns.nbytes, peak_bytes() - before]


def _largest(seed: int) -> Iterator[Sample]:
    for family, factors in (("market2", 2), ("factor", 3)):
        time, converged, data_bytes, beside = in_child(time_and_memory, family, factors, seed)
        sizes = {"GB of data": data_bytes / 1e9, "GB beside": beside / 1e9}
        yield Sample(f"`{family}`, {factors} factors", {"s": time, "Converged": float(converged)} | sizes)


TABLES = (
    SpeedTable("factors", "Measure", [_against_full, _against_winning, _against_ghk]),
    SpeedTable("factor-passes", "A pass over 400,000 rows", [_passes]),
    SpeedTable("factor-memory", "Family, at d = 200 and n = 1e6", [_largest]),
)
