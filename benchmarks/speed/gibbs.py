"""What `gibbs` gains from a second thread, and its cost for an effective draw beside R's."""

from collections.abc import Iterator
from functools import cache, partial

import numpy as np

from benchmarks.speed.growth import gibbs_seconds
from benchmarks.speed.ratios import R_SAMPLERS, on_threads
from benchmarks.speed.samples import Sample, SpeedTable
from datagen import load_dataset, simulate
from estimators import create

_TURNS = 12
_CHAIN = 200_000  # iterations, the same for every sampler, so that all share the bias of a chain's ESS


def _threads(seed: int) -> Iterator[Sample]:
    """In short turns, so that both thread counts meet the same spells of the machine."""
    data = simulate(10, 1_000_000, seed)[0]
    rows = {1: "one chain, whose threads meet in every iteration", 2: "two chains, each on its own thread"}
    turns = [[on_threads(partial(gibbs_seconds, data, 6, row)) for row in rows] for _ in range(_TURNS)]
    for row, (one, every) in zip(rows.values(), 1000 * np.mean(turns, axis=0), strict=True):
        yield Sample(row, {"ms an iteration, 1 thread": one, "All": every, "Ratio": one / every})


@cache
def _iteration_seconds() -> dict[str, float]:
    """On one thread, in turns. They are timed apart from the long chains, which meet different spells."""
    data, lengths = load_dataset("detergent"), dict.fromkeys(R_SAMPLERS, 500) | {"gibbs": 10_000}
    samplers = [create(name, iterations=lengths[name], chains=1, **_serial(name)) for name in lengths]
    turns = [[sampler.fit(data).seconds for sampler in samplers] for _ in range(_TURNS)]
    return dict(zip(lengths, np.mean(turns, axis=0) / list(lengths.values()), strict=True))


def _serial(name: str) -> dict[str, int]:
    return {} if name in R_SAMPLERS else {"threads": 1}


def _mixing(seed: int) -> Iterator[Sample]:
    data, seconds, costs = load_dataset("detergent"), _iteration_seconds(), {}
    for name in ("gibbs", *R_SAMPLERS):
        fit = create(name, seed=seed, iterations=_CHAIN, chains=1, **_serial(name)).fit(data)
        ess = fit.diagnostics["ess"]
        costs[name] = seconds[name] * _CHAIN / ess
        values = {"ms an iteration": 1000 * seconds[name], "ESS": ess, "s for one ESS": costs[name]}
        yield Sample(f"`{name}`", values | {"Over `gibbs`": costs[name] / costs["gibbs"]})


TABLES = (SpeedTable("threads", "`gibbs`", [_threads]), SpeedTable("mixing", "Sampler", [_mixing]))
