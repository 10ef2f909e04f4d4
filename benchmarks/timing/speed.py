"""Our side of each ratio in results/speed/README.md. GHK's is in the kernels suite."""

from contextlib import ExitStack

from benchmarks.speed.busy import CASES, slowdown
from benchmarks.speed.workloads import cvi_trainer, seconds_to_near_floor, torch_threads
from datagen import load_dataset, simulate
from datagen.errors import NotInstalledError
from estimators import create
from estimators.kernels.threads.counts import most_threads, use_threads

from .suites import long


class _Threaded:
    params: tuple[list[int], ...] = ([1, 2],)
    param_names: tuple[str, ...] = ("threads",)
    number, rounds, warmup_time, timeout, repeat = 1, 1, 0, 600, (1, 5, 10.0)

    def setup(self, threads: int, *rest: int) -> None:
        self.limit = ExitStack()  # asv tears down even after a skip
        if threads > most_threads():
            raise NotImplementedError  # asv's way to skip
        self.prepare(*rest)
        self.limit.enter_context(use_threads(threads))

    def teardown(self, *_: int) -> None:
        self.limit.close()

    def prepare(self, *rest: int) -> None:
        """Load and compile, before the threads are limited."""


@long
class GibbsIterations(_Threaded):
    params, param_names = ([1, 2], [10, 20]), ("threads", "d")

    def prepare(self, *rest: int) -> None:
        self.data, self.gibbs = simulate(rest[0], 20_000)[0], create("gibbs", iterations=500, chains=1)
        self.gibbs.warm_up()

    def time_500(self, *_: int) -> None:
        self.gibbs.fit(self.data)


@long
class GibbsMixing(_Threaded):
    def prepare(self, *rest: int) -> None:
        try:
            self.data = load_dataset("detergent")
        except NotInstalledError:
            raise NotImplementedError from None

    def track_seconds_for_one_ess(self, threads: int) -> float:
        fit = create("gibbs", iterations=100_000).fit(self.data)
        return fit.seconds / fit.diagnostics["ess"]

    track_seconds_for_one_ess.unit = "seconds"  # type: ignore[attr-defined]


@long
class MSMFit(_Threaded):
    def prepare(self, *rest: int) -> None:
        self.data = simulate(5, 5000)[0]
        create("msm").warm_up()

    def time_fit(self, threads: int) -> None:
        create("msm").fit(self.data)


@long
class MillionRows(_Threaded):
    def prepare(self, *rest: int) -> None:
        self.data, self.truth = simulate(10, 1_000_000)
        for name in ("gibbs", "msm"):
            create(name).warm_up()

    def time_gibbs_100(self, threads: int) -> None:
        create("gibbs", iterations=100, chains=1).fit(self.data)

    def time_msm(self, threads: int) -> None:
        create("msm").fit(self.data)

    def track_msm_seconds_to_near_floor(self, threads: int) -> float:
        return seconds_to_near_floor(create("msm").fit(self.data), self.truth, self.data.n)

    track_msm_seconds_to_near_floor.unit = "seconds"  # type: ignore[attr-defined]


@long
class CVISteps(_Threaded):
    def prepare(self, *rest: int) -> None:
        self.trainer = cvi_trainer(simulate(10, 20_000)[0])
        self.trainer.step()

    def time_50(self, threads: int) -> None:
        with torch_threads():
            for _ in range(50):
                self.trainer.step()


@long
class BusyMachine:
    params, param_names, timeout = (list(CASES),), ("case",), 600

    def track_slowdown(self, case: str) -> float:
        return slowdown(case, 0).values["Ratio"]

    track_slowdown.unit = "ratio"  # type: ignore[attr-defined]
