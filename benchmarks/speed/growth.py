"""How the time of a pass, and memory, grow with n and with d."""

import contextlib
import time
from collections.abc import Iterator
from typing import Any

import numpy as np

from benchmarks.speed.fresh_process import in_child, peak_bytes
from benchmarks.speed.samples import Sample, SpeedTable
from benchmarks.speed.workloads import cvi_trainer, seconds, torch_threads
from datagen import ChoiceData, Parameters, simulate
from datagen.parameters import independent_cov
from estimators import create
from estimators.inference.ep_scorer import EPScorer
from estimators.inference.ghk_scorer import GHKScorer
from estimators.kernels.threads.pool import open_pool
from estimators.layout.design import build_design
from estimators.methods.gibbs.estimator import round_length

_NAMES = ("cvi", "cvi-debiased", "ep-em", "gibbs", "lmn", "msl", "msm")
_DRAWS_A_RUN = 4e7  # utility draws behind one timing of gibbs or lmn


def pass_seconds(name: str, data: ChoiceData) -> float:
    """An iteration, a step, a gradient or an epoch: results/speed/README.md says which for each.

    It is the mean time between the estimator's own reports of progress, and so leaves out its set-up.
    """
    work = data.n * (data.d - 1)
    if name == "cvi":  # it reports only when it validates
        trainer = cvi_trainer(data)
        with torch_threads():
            return seconds(trainer.step, 15) * data.n / trainer.batches.size
    if name == "cvi-debiased":
        return _between_reports(name, data, 3, steps=10**9) / 5 * data.n / 1000
    if name == "msm":
        return _msm_pass(data)
    if name == "msl":
        return _msl_gradient(data)
    if name == "ep-em":
        return _between_reports(name, data, 3, iterations=10**9)
    if name == "lmn":
        return _between_reports(name, data, int(np.clip(_DRAWS_A_RUN / 5 / work, 3, 60)), steps=10**9) / 5
    return gibbs_seconds(data, 4)


def gibbs_seconds(data: ChoiceData, rounds: int, chains: int = 1) -> float:
    """An iteration of all the chains, over so many of the sampler's rounds of about 2e7 draws."""
    each_round = _between_reports("gibbs", data, rounds, iterations=10**9, chains=chains)
    return each_round / round_length(data, chains)


class _EnoughError(Exception):
    """Ends a fit once it has been timed."""


def _between_reports(name: str, data: ChoiceData, reports: int, **options: Any) -> float:
    times = []

    def note(share: float) -> None:
        times.append(time.perf_counter())
        if len(times) > reports:
            raise _EnoughError

    with contextlib.suppress(_EnoughError):
        create(name, **options).fit(data, progress=note)
    return (times[-1] - times[0]) / reports


def _msm_pass(data: ChoiceData) -> float:
    start = Parameters(np.zeros(data.p), independent_cov(data.d))
    scorer = EPScorer(build_design(data), np.random.default_rng(0))
    with open_pool():
        return seconds(lambda: scorer.using(3).gradient(start), 2)


def _msl_gradient(data: ChoiceData) -> float:
    scorer = GHKScorer(data, np.random.default_rng(0))
    start = scorer.start()
    with open_pool():
        return seconds(lambda: scorer.likelihood(start.coef, start.cov, 16), 2)


def time_and_memory(name: str, n: int, seed: int) -> list[float]:
    """For a fresh process: a pass's seconds, and the peak of its memory in bytes."""
    return [pass_seconds(name, simulate(10, n, seed)[0]), peak_bytes()]


def _in_rows(seed: int) -> Iterator[Sample]:
    for name in _NAMES:
        costs = [in_child(time_and_memory, name, n, seed) for n in (100_000, 1_000_000)]
        (short, small), (long, large) = costs
        times = {"ms, n = 1e5": 1000 * short, "ms, n = 1e6": 1000 * long, "Growth of time": long / short}
        sizes = {"MB, n = 1e5": small / 1e6, "MB, n = 1e6": large / 1e6, "Growth of memory": large / small}
        yield Sample(f"`{name}`", times | sizes)


def _in_alternatives(seed: int) -> Iterator[Sample]:
    problems = {d: simulate(d, 20_000, seed)[0] for d in (3, 10, 20, 50)}
    for name in _NAMES:
        times = {f"ms, d = {d}": 1000 * pass_seconds(name, data) for d, data in problems.items()}
        power = np.log(times["ms, d = 50"] / times["ms, d = 10"]) / np.log(5)
        yield Sample(f"`{name}`", times | {"Power of d, 10 to 50": power})


TABLES = (
    SpeedTable("rows", "Estimator", [_in_rows]),
    SpeedTable("alternatives", "Estimator", [_in_alternatives]),
)
