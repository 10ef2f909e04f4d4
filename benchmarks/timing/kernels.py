"""The hot kernels, on one thread."""

import timeit

import numpy as np

from benchmarks.speed.scalar_sweep import scalar_sweep
from datagen import simulate
from estimators import choice_probabilities
from estimators.inference.ep_scorer import EPScorer
from estimators.inference.ghk_scorer import GHKScorer
from estimators.kernels.latent.sweep import latent_sweep, start_latent
from estimators.kernels.threads.pool import open_pool
from estimators.kernels.threads.task_queue import alone
from estimators.layout.design import build_design

from .suites import InTurns, long


class _Kernel(InTurns):
    params, param_names, timeout = ([3, 10, 20],), ("d",), 300


class _Sweeps(_Kernel):
    """Sweeps of 20,000 rows. A call of ours also makes the means and the sums; the scalar loop only draws."""

    def setup(self, d: int) -> None:
        (data, truth), rng = simulate(d, 20_000), np.random.default_rng(0)
        design, precision = build_design(data), np.linalg.inv(truth.cov)
        means, blocks = data.mean_utilities(truth.coef), np.arange(len(design.roles))
        differences = np.ascontiguousarray(means[:, 1:] - means[:, :1])
        self.ours = design, start_latent(design, rng), blocks, truth.coef.copy(), precision
        self.plain = np.zeros_like(differences), differences, data.choices, precision, rng
        self.queue = alone()
        latent_sweep(*self.ours, 1, self.queue)


class LatentSweep(_Sweeps):
    def time_vectorised(self, d: int) -> None:
        latent_sweep(*self.ours, 1, self.queue)


@long
class AgainstScalarSweep(_Sweeps):
    def setup(self, d: int) -> None:
        super().setup(d)
        self.time_scalar(d)

    def time_scalar(self, d: int) -> None:
        scalar_sweep(*self.plain)

    def track_share_of_scalar_time(self, d: int) -> float:
        """Like for like: 20 sweeps in one call, so that nearly all of our time is in the draws too."""
        return self._share(20)

    def track_share_with_means_and_sums(self, d: int) -> float:
        return self._share(1)

    def _share(self, sweeps: int) -> float:
        """The median of 50 interleaved pairs; the speed-up is its inverse."""
        runs = (lambda: latent_sweep(*self.ours, sweeps, self.queue), lambda: scalar_sweep(*self.plain))
        times = np.array([[timeit.timeit(run, number=2) for run in runs] for _ in range(50)])
        return float(np.median(times[:, 0] / sweeps / times[:, 1]))

    track_share_of_scalar_time.unit = track_share_with_means_and_sums.unit = "ratio"  # type: ignore[attr-defined]


class Likelihood(_Kernel):
    """The simulated likelihood of 20,000 rows on 8 points, with its gradient: the step of msl and of hmc."""

    def setup(self, d: int) -> None:
        data, self.truth = simulate(d, 20_000)
        self.scorer = GHKScorer(data, np.random.default_rng(0))
        self.time_gradient(d)

    def time_gradient(self, d: int) -> None:
        with open_pool(1):
            self.scorer.likelihood(self.truth.coef, self.truth.cov, 8)


class Scores(_Kernel):
    """EP's scores of 6400 rows and of two simulated choices for each: the pass of msm."""

    def setup(self, d: int) -> None:
        data, self.truth = simulate(d, 6400)
        self.scorer = EPScorer(build_design(data), np.random.default_rng(0)).using(2)
        self.time_gradient(d)

    def time_gradient(self, d: int) -> None:
        with open_pool(1):
            self.scorer.gradient(self.truth)


class GHK(_Kernel):
    """Every alternative's probability in 500 rows, at the default number of points."""

    def setup(self, d: int) -> None:
        self.data, self.truth = simulate(d, 500)
        self.time_probabilities(d)

    def time_probabilities(self, d: int) -> None:
        with open_pool(1):
            choice_probabilities(self.truth, self.data)
