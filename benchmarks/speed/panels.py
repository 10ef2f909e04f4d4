"""The mixed probit against the peers and against gibbs, and its growth with the households."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from benchmarks.speed.fresh_process import in_child, peak_bytes
from benchmarks.speed.ratios import on_threads, ratio, thread_gain
from benchmarks.speed.samples import Sample, SpeedTable
from benchmarks.speed.to_a_score import held_out_score, seconds_to_score, standard_file
from benchmarks.trials.problems import cross_validation
from datagen import read_choices, simulate
from estimators import create
from estimators.kernels.threads.counts import thread_count

_NEAR = 0.01


def _electricity(seed: int) -> Iterator[Sample]:
    if not (path := standard_file("electricity_long.csv.gz")).is_file():
        return
    data = read_choices(path, case="chid", alternative="alt", household="id", intercepts=False)
    ours = on_threads(partial(create("msm", seed=seed, random="all", tastes="diagonal").fit, data))
    theirs = create("xlogit", draws=1500).fit(data)
    yield ratio("`msm` against xlogit, Electricity: s a fit", theirs.seconds, [fit.seconds for fit in ours])


def _margarine(seed: int) -> Iterator[Sample]:
    case = cross_validation("margarine", 5, last_choices=True)[0].load()
    exact = create("gibbs", seed=seed, random="all", iterations=20_000).fit(case.train)
    peer, goal = (
        create("r-bayesm-mixed", seed=seed).fit(case.train),
        held_out_score(exact.model, case) - _NEAR,
    )
    fits = on_threads(partial(create("msm", seed=seed, random="all").fit, case.train))
    ours = [seconds_to_score(goal, fit, case) for fit in fits]
    for name, fit in (("`gibbs`", exact), ("bayesm", peer)):
        theirs = seconds_to_score(goal, fit, case)
        row = f"`msm` against {name}, margarine: s to within {_NEAR} of `gibbs`'s score"
        yield ratio(row, min(theirs, fit.seconds), ours, bound=bool(theirs > fit.seconds))


def _threads(seed: int) -> Iterator[Sample]:
    data = simulate(5, 50_000, seed, households=5000)[0]
    for name, options in (("msm", {}), ("gibbs", {"iterations": 1500})):
        estimator = create(name, seed=seed, random="all", **options)
        turns = [[fit.seconds for fit in on_threads(partial(estimator.fit, data))] for _ in range(3)]
        row = f"`{name}` on {thread_count()} threads against one: s a fit"
        yield thread_gain(row, *np.median(turns, axis=0))


def time_and_memory(households: int, seed: int) -> list[float]:
    """For a fresh process: a whole fit's seconds, and the peak of its memory in bytes."""
    data = simulate(10, 10 * households, seed, households=households)[0]
    return [create("msm", seed=seed, random="all").fit(data).seconds, peak_bytes()]


def _growth(seed: int) -> Iterator[Sample]:
    for households in (10_000, 100_000):
        seconds, peak = in_child(time_and_memory, households, seed)
        costs = {"s": seconds, "ms a household": 1000 * seconds / households, "MB": peak / 1e6}
        yield Sample(f"{households:,}", costs)


TABLES = (
    SpeedTable("panels", "Measure", [_electricity, _margarine, _threads]),
    SpeedTable("households", "Households", [_growth]),
)
