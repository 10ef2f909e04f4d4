"""How many times faster we are than the peers and the yardsticks, on one thread and on all."""

import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy import stats

from benchmarks.speed.growth import gibbs_seconds, pass_seconds
from benchmarks.speed.machine import arithmetic_seconds
from benchmarks.speed.samples import Sample, SpeedTable
from benchmarks.speed.workloads import cvi_trainer, seconds, seconds_to_near_floor, sweeper, torch_threads
from benchmarks.trials.metrics import parameter_errors
from datagen import ChoiceData, Parameters, simulate
from estimators import create
from estimators.kernels.threads.counts import thread_count, use_threads
from estimators.kernels.threads.pool import open_pool
from estimators.models.probabilities import log_likelihoods

R_SAMPLERS = ("r-mnp", "r-bayesm")
_GIBBS_PATIENCE = 32  # times msm's time


def on_threads(work: Callable[[], Any]) -> list[Any]:
    results = []
    for count in (1, None):
        with use_threads(count):
            results.append(work())
    return results


def ratio(row: str, theirs: float, ours: list[float], bound: bool = False) -> Sample:
    one, every = ours
    costs = {"Theirs": theirs, "Ours, 1 thread": one, "Ours, all": every}
    return Sample(row, costs | {"Ratio, 1 thread": theirs / one, "Ratio, all": theirs / every}, bound)


def thread_gain(row: str, one: float, every: float) -> Sample:
    return Sample(row, {"Ours, 1 thread": one, "Ours, all": every, "Ratio, all": one / every})


def _require_peers(seed: int) -> list[Sample]:
    for name in ("pybhatlib", "r-bayesm", "r-mnp", "winning"):
        create(name).warm_up()
    return []


def _gibbs_iteration(seed: int) -> Iterator[Sample]:
    for d, theirs in ((10, 40), (20, 8)):
        data = simulate(d, 20_000, seed)[0]
        peer = min(create(name, seed=seed, iterations=theirs).fit(data).seconds for name in R_SAMPLERS)
        ours = on_threads(partial(gibbs_seconds, data, 20))
        row = f"`gibbs` against the faster R sampler, d = {d}: ms an iteration"
        yield ratio(row, 1000 * peer / theirs, [1000 * each for each in ours])


def _msm_fit(seed: int) -> Iterator[Sample]:
    data, truth = simulate(5, 5000, seed)
    peer = create("pybhatlib", seed=seed, method="me").fit(data)
    fits = on_threads(partial(create("msm", seed=seed).fit, data))
    yield ratio("`msm` against pybhatlib: s a fit", peer.seconds, [fit.seconds for fit in fits])
    theirs, *ours = (parameter_errors(fit.parameters, truth)["rmse"] for fit in (peer, *fits))
    yield ratio("the same fits: RMSE", theirs, ours)


def _million_rows(seed: int) -> Iterator[Sample]:
    data, truth = simulate(10, 1_000_000, seed)
    fits = on_threads(partial(create("msm", seed=seed).fit, data))
    ours = [seconds_to_near_floor(fit, truth, data.n) for fit in fits]
    if np.isfinite(ours).all():
        budget = _GIBBS_PATIENCE * ours[1]
        chain = create("gibbs", seed=seed, chains=1, iterations=10**9, max_seconds=budget).fit(data)
        theirs = seconds_to_near_floor(chain, truth, data.n)
        row = "`msm` against `gibbs` on all threads: s to 1.5 times the floor"
        yield ratio(row, min(theirs, chain.seconds), ours, bound=bool(theirs > chain.seconds))
    else:
        yield Sample("`msm` ended above 1.5 times the floor: seed", {"Ours, all": seed})
    arithmetic = np.mean([on_threads(arithmetic_seconds) for _ in range(5)], axis=0)
    threads = f"on {thread_count()} threads against one"
    yield thread_gain(f"`msm` {threads}: s a fit", *(fit.seconds for fit in fits))
    yield thread_gain(f"bare arithmetic {threads}: s", *arithmetic)


def _cvi_step(seed: int) -> Iterator[Sample]:
    import torch

    from benchmarks.speed.plain_cvi import plain_step

    ours, theirs = (cvi_trainer(simulate(10, 20_000, seed)[0]) for _ in range(2))
    optimiser = torch.optim.Adam([*theirs.encoder.parameters(), *theirs.model.parameters()])
    plain = partial(plain_step, theirs, optimiser)
    ours_seconds = torch_threads()(partial(seconds, ours.step, 60))
    times = 1000 * np.array(on_threads(lambda: [seconds(plain, 60), ours_seconds()]))
    row = "`cvi` against plain torch at its best thread count: ms a step"
    yield ratio(row, times[:, 0].min(), list(times[:, 1]))


def scipy_probabilities(truth: Parameters, data: ChoiceData, rng: np.random.Generator) -> np.ndarray:
    """Of each row's own choice, with a tolerance of 1e-4."""
    cov, identity, results = np.pad(truth.cov, (1, 0)), np.eye(data.d), []
    for means, choice in zip(data.mean_utilities(truth.coef), data.choices, strict=True):
        margins = identity[choice] - np.delete(identity, choice, axis=0)
        spread = margins @ cov @ margins.T
        results.append(stats.multivariate_normal.cdf(margins @ means, cov=spread, abseps=1e-4, rng=rng))
    return np.array(results)


def _ghk(seed: int) -> Iterator[Sample]:
    data, truth = simulate(10, 128, seed)
    exact, start = np.exp(log_likelihoods(truth, data, 2**18)), time.perf_counter()
    theirs = np.linalg.norm(scipy_probabilities(truth, data, np.random.default_rng(seed)) - exact)
    peer, points = time.perf_counter() - start, 64
    while np.linalg.norm(np.exp(log_likelihoods(truth, data, points)) - exact) > theirs:
        points *= 2
    ours = on_threads(partial(seconds, partial(log_likelihoods, truth, data, points)))
    row = "GHK against SciPy, at an equal or smaller error: ms a probability"
    yield ratio(row, 1000 * peer / data.n, [1000 * each / data.n for each in ours])


def _lmn_step(seed: int) -> Iterator[Sample]:
    for d, n in ((3, 5000), (10, 20_000), (10, 100_000), (20, 100_000)):
        data, sweep = simulate(d, n, seed)[0], sweeper(d, n, sweeps=10, share=0.1 if d >= 10 else 1)

        def overhead(data: ChoiceData = data, sweep: Callable[..., object] = sweep) -> float:
            step = pass_seconds("lmn", data)
            with open_pool() as pool, pool.task_queue(pool.threads) as queue:
                return step / seconds(partial(sweep, queue), 100)

        yield Sample(f"{d}, {n:,}", dict(zip(("1 thread", "All"), on_threads(overhead), strict=True)))


_RATIOS = _require_peers, _gibbs_iteration, _msm_fit, _million_rows, _cvi_step, _ghk
TABLES = (SpeedTable("ratios", "Measure", _RATIOS), SpeedTable("lmn", "d, n", [_lmn_step]))
