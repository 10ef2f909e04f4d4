"""The hot kernels, on one thread."""

import timeit

import numba
import numpy as np

from benchmarks.scalar_sweep import scalar_sweep
from datagen import simulate
from estimators import choice_probabilities
from estimators.design import build_design
from estimators.kernels.latent import latent_sweep, start_latent


class _Kernel:
    params, param_names, timeout = ([3, 10, 20],), ("d",), 300


class LatentSweep(_Kernel):
    """One sweep of 20,000 rows. Ours includes the means and the sums; the scalar loop is spared both."""

    def setup(self, d: int) -> None:
        numba.set_num_threads(1)
        (data, truth), rng = simulate(d, 20_000), np.random.default_rng(0)
        design, precision, means = (
            build_design(data),
            np.linalg.inv(truth.cov),
            data.mean_utilities(truth.coef),
        )
        differences = np.ascontiguousarray(means[:, 1:] - means[:, :1])
        self.ours = (
            design,
            start_latent(design, rng),
            np.arange(len(design.roles)),
            truth.coef.copy(),
            precision,
            1,
        )
        self.plain = np.zeros_like(differences), differences, data.choices, precision, rng
        for _ in range(5):
            self.time_vectorised(d)
            self.time_scalar(d)

    def time_vectorised(self, d: int) -> None:
        latent_sweep(*self.ours)

    def time_scalar(self, d: int) -> None:
        scalar_sweep(*self.plain)

    def track_share_of_scalar_time(self, d: int) -> float:
        """The median of 30 interleaved pairs; the speed-up is its inverse."""
        runs = (lambda: self.time_vectorised(d), lambda: self.time_scalar(d))
        times = np.array([[timeit.timeit(run, number=3) for run in runs] for _ in range(30)])
        return float(np.median(times[:, 0] / times[:, 1]))

    track_share_of_scalar_time.unit = "ratio"  # type: ignore[attr-defined]


class GHK(_Kernel):
    """Every alternative's probability in 500 rows, at the default number of points."""

    def setup(self, d: int) -> None:
        numba.set_num_threads(1)
        self.data, self.truth = simulate(d, 500)
        self.time_probabilities(d)

    def time_probabilities(self, d: int) -> None:
        choice_probabilities(self.truth, self.data)
