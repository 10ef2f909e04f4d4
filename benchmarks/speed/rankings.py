"""Rankings: msm against R's MNP, and their cost beside that of first choices."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from benchmarks.speed.fresh_process import in_child, peak_bytes
from benchmarks.speed.ratios import on_threads, ratio, thread_gain
from benchmarks.speed.samples import Sample, SpeedTable
from benchmarks.speed.to_a_score import held_out_score, seconds_to_score, standard_file
from benchmarks.speed.workloads import seconds
from benchmarks.trials.problems import cross_validation
from datagen import ChoiceData, Parameters, simulate
from datagen.simulated.maxdiff import maxdiff
from estimators import create
from estimators.inference.order_scorer import row_scorer
from estimators.kernels.threads.blas import serial_blas
from estimators.kernels.threads.pool import open_pool

_MARGINS = 0.01, 0.001  # of the log score; the second is that of a tie in the report
_ITERATIONS = 1000
_DRAWS, _TURNS = 5, 4


def _dublin_west(seed: int) -> Iterator[Sample]:
    if not (path := standard_file("d_dublinwest.RData")).is_file():
        return
    case = cross_validation(str(path), 5, options={"ranking": "Rank"})[seed % 5].load()
    fits = on_threads(partial(create("msm", seed=seed).fit, case.train))
    peer, ours = (
        create("r-mnp", seed=seed, iterations=_ITERATIONS).fit(case.train),
        [fit.seconds for fit in fits],
    )
    for margin in _MARGINS:
        theirs = seconds_to_score(held_out_score(fits[0].model, case) - margin, peer, case)
        row = f"A whole `msm` fit of Dublin West, against MNP to within {margin} of its score: s"
        yield ratio(row, min(theirs, peer.seconds), ours, bound=bool(theirs > peer.seconds))
    state = "converged" if peer.converged else "still unconverged"
    yield ratio(f"The same, against {_ITERATIONS} iterations of MNP, {state}: s", peer.seconds, ours)


def _pass_seconds(*problems: tuple[ChoiceData, Parameters]) -> np.ndarray:
    """The quickest of a few turns, on one thread."""
    passes = [
        partial(
            row_scorer(data, np.arange(data.n), np.random.default_rng(0))
            .shaped(truth.structure)
            .using(_DRAWS)
            .moments,
            truth,
        )
        for data, truth in problems
    ]
    with serial_blas(), open_pool(1):
        return np.min([[seconds(work, 1) for work in passes] for _ in range(_TURNS)], axis=0)


def _costs(seed: int) -> Iterator[Sample]:
    def cost(row: str, base: float, taken: float) -> Sample:
        return Sample(row, {"Yardstick": base, "Taken": taken, "Over the yardstick": taken / base})

    depths: dict[str, int | str] = {
        "full rankings": "all",
        "the top three": 3,
        "the best and the worst": "best-worst",
    }
    first, *others = _pass_seconds(
        *(simulate(10, 100_000, seed, ranks=ranks) for ranks in (1, *depths.values()))
    )
    for name, taken in zip(depths, others, strict=True):
        yield cost(f"A pass over {name}, against first choices, d = 10: s", first, taken)
    surveys = [maxdiff(items, 100_000, seed) for items in (4, 100)]
    yield cost("A pass over sets of 4 among 100 items, against 4 among 4: s", *_pass_seconds(*surveys))
    estimator = create("msm", seed=seed, cov="independent")
    yield cost(
        "A whole fit of those, with independent errors: s",
        *(estimator.fit(data).seconds for data, _ in surveys),
    )


def _threads(seed: int) -> Iterator[Sample]:
    fit = partial(create("msm", seed=seed).fit, simulate(10, 300_000, seed, ranks="all")[0])
    turns = [[each.seconds for each in on_threads(fit)] for _ in range(3)]
    yield thread_gain("`msm` on all threads against one, d = 10, n = 3e5: s", *np.median(turns, axis=0))


def time_and_memory(seed: int) -> list[float]:
    """For a fresh process: a whole fit's seconds, and the peak of its memory in bytes."""
    return [create("msm", seed=seed).fit(simulate(10, 1_000_000, seed, ranks="all")[0]).seconds, peak_bytes()]


def _million(seed: int) -> Iterator[Sample]:
    taken, peak = in_child(time_and_memory, seed)
    yield Sample("A million full rankings, d = 10: s", {"Taken": taken, "MB": peak / 1e6})


TABLES = (
    SpeedTable("rankings", "Measure", [_dublin_west, _threads]),
    SpeedTable("ranking-costs", "Measure", [_costs, _million]),
)
