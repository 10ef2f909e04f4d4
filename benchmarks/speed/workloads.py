"""The pieces of our own work that the speed tables and the asv suites both time."""

import timeit
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

import numpy as np

from benchmarks.trials.floor import floor_errors
from benchmarks.trials.metrics import estimates_on_the_way, parameter_errors
from datagen import ChoiceData, Parameters, simulate
from estimators import Fit
from estimators.inference.ep_scorer import EPScorer
from estimators.kernels.latent.sweep import latent_sweep, start_latent
from estimators.kernels.threads.blas import serial_blas
from estimators.kernels.threads.counts import thread_count
from estimators.kernels.threads.pool import open_pool
from estimators.kernels.threads.task_queue import alone
from estimators.layout.design import build_design

if TYPE_CHECKING:
    from estimators.methods.cvi.trainer import Trainer

NEAR_FLOOR = 1.5


def seconds(work: Callable[[], object], repeats: int = 5) -> float:
    """The median time of `work`, after one call that is not timed."""
    work()
    return float(np.median(timeit.repeat(work, number=1, repeat=repeats)))


def sweeper(d: int, n: int, sweeps: int = 1, share: float = 1.0) -> Callable[..., object]:
    """A call of the latent sweep, at the truth, on a fresh random `share` of the blocks. It takes a queue."""
    (data, truth), rng = simulate(d, n), np.random.default_rng(0)
    design, coef, precision = build_design(data), truth.coef.copy(), np.linalg.inv(truth.cov)
    latent, blocks, solo = start_latent(design, rng), len(design.roles), alone()
    samples = [np.sort(rng.permutation(blocks)[: int(np.ceil(share * blocks))]) for _ in range(32)]

    def sweep(queue: np.ndarray = solo) -> object:
        samples.append(samples.pop(0))
        return latent_sweep(design, latent, samples[0], coef, precision, sweeps, queue)

    return sweep


def cvi_trainer(data: ChoiceData, device: str = "cpu") -> "Trainer":
    """With the default options, and past the steps that train the encoder alone."""
    import torch

    from estimators.methods.cvi.estimator import CVI
    from estimators.methods.cvi.schedules import Annealed
    from estimators.methods.cvi.trainer import Trainer

    rng = np.random.default_rng(0)
    schedule = Annealed(CVI().recipe, None, data, rng)
    trainer = Trainer(CVI(), data, build_design(data), schedule, torch.device(device), rng)
    trainer.steps = schedule.encoder_steps
    return trainer


@contextmanager
def torch_threads() -> Iterator[None]:
    """The threads as a fit of `cvi` has them, for timing its steps alone."""
    from estimators.methods.common.torch_threads import serial_torch

    with serial_torch(), open_pool(thread_count()):
        yield


def seconds_to_near_floor(fit: Fit, truth: Parameters, n: int) -> float:
    """The first checkpoint from which the RMSE stays within 1.5 times the floor, or else infinity."""
    goal, reached = NEAR_FLOOR * np.sqrt(np.mean(floor_errors(len(truth.cov) + 1, n, "factor") ** 2)), np.inf
    for time, model in reversed(estimates_on_the_way(fit)):
        if (estimate := model.as_parameters()) is None or parameter_errors(estimate, truth)["rmse"] > goal:
            break
        reached = time
    return reached


def factor_pass(d: int, n: int, factors: int, seed: int = 0) -> Callable[[bool], object]:
    """One of `msm`'s passes, with three draws a row. Its argument says whether to measure the information."""
    data, truth = simulate(d, n, seed, family=f"market{factors}")
    scorer = EPScorer(build_design(data), np.random.default_rng(0)).shaped(truth.structure)

    def run(inform: bool) -> object:
        with serial_blas():
            return (scorer.using(3).moments if inform else scorer.using(3).gradient)(truth)

    scorer.using(1, 1).gradient(truth)
    return run
