"""Each estimator's time beside one busy process on every core, where a fair share is twice its time alone."""

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from benchmarks.speed.samples import Sample, SpeedTable
from datagen import simulate
from estimators import create

# The estimator, d, n, and options that fix its work. Small problems have the most meetings of threads.
CASES: dict[str, tuple[str, int, int, dict[str, Any]]] = {
    "`gibbs`, d = 3": ("gibbs", 3, 5000, {"iterations": 15_000}),
    "`gibbs`, d = 3, one chain": ("gibbs", 3, 5000, {"iterations": 30_000, "chains": 1}),
    "`gibbs`, d = 10, one chain": ("gibbs", 10, 20_000, {"iterations": 1500, "chains": 1}),
    "`lmn`, d = 3": ("lmn", 3, 5000, {"steps": 4000}),
    "`lmn`, d = 10": ("lmn", 10, 20_000, {"steps": 2000}),
    "`msm`, d = 3": ("msm", 3, 5000, {"passes": 100}),
    "`msm`, d = 10": ("msm", 10, 100_000, {}),
    "`cvi`, d = 3": ("cvi", 3, 5000, {"steps": 300}),
    "`cvi`, d = 10": ("cvi", 10, 20_000, {"steps": 200}),
    "`cvi-debiased`, d = 3": ("cvi-debiased", 3, 5000, {"steps": 200}),
    "`cvi-debiased`, d = 10": ("cvi-debiased", 10, 20_000, {"steps": 100}),
    "`msl`, d = 10": ("msl", 10, 30_000, {"points": 16}),
    "`hmc`, d = 3": ("hmc", 3, 5000, {"iterations": 1000}),
    "`hmc`, d = 10, one chain": ("hmc", 10, 10_000, {"iterations": 100, "chains": 1}),
    "`ep-em`, d = 10": ("ep-em", 10, 20_000, {"iterations": 150}),
    "`logit`, d = 10": ("logit", 10, 500_000, {}),
}
# It ends with its input, and so with this process however that ends.
_SPIN = """
import os, sys, threading
if hasattr(os, "sched_setaffinity"):
    os.sched_setaffinity(0, [int(sys.argv[1])])
threading.Thread(target=lambda: (sys.stdin.read(), os._exit(0))).start()
print(flush=True)
while True:
    pass
"""


@contextmanager
def busy_cores() -> Iterator[None]:
    cores = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else range(os.cpu_count() or 1)
    with ExitStack() as stack:
        for core in cores:
            command, pipe = [sys.executable, "-I", "-c", _SPIN, str(core)], subprocess.PIPE
            started = stack.enter_context(subprocess.Popen(command, stdin=pipe, stdout=pipe)).stdout
            assert started is not None
            started.readline()
        yield


def slowdown(case: str, seed: int) -> Sample:
    """The time alone is the mean of a fit before and a fit after."""
    name, d, n, options = CASES[case]
    estimator, data = create(name, seed=seed, **options), simulate(d, n, seed)[0]
    before = estimator.fit(data).seconds
    with busy_cores():
        busy = estimator.fit(data).seconds
    alone = (before + estimator.fit(data).seconds) / 2
    return Sample(case, {"Alone, s": alone, "Busy, s": busy, "Ratio": busy / alone})


TABLES = (SpeedTable("busy", "Fit", [lambda seed: (slowdown(case, seed) for case in CASES)]),)
