"""Time this checkout's estimators against another checkout's, in turns, on an otherwise idle machine.

Run as `python tools/compare_speed.py OTHER_CHECKOUT REPEATS [ESTIMATOR ...]`. It uses only the public
interface, so unlike asv's suites it reaches any release. A ratio above 1 means that this checkout is slower.
"""

import json
import os
import statistics
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

# The estimator, d, n, and options that fix its work.
CASES: list[tuple[str, int, int, dict[str, int]]] = [
    ("gibbs", 3, 5000, {"iterations": 5000}),
    ("gibbs", 3, 5000, {"iterations": 10_000, "chains": 1}),
    ("gibbs", 10, 20_000, {"iterations": 500}),
    ("gibbs", 10, 20_000, {"iterations": 800, "chains": 1}),
    ("gibbs", 10, 300_000, {"iterations": 60, "chains": 1}),
    ("lmn", 3, 5000, {"steps": 2500}),
    ("lmn", 10, 20_000, {"steps": 1200}),
    ("lmn", 20, 100_000, {"steps": 150}),
    ("msm", 3, 5000, {}),
    ("msm", 10, 100_000, {}),
    ("msm", 20, 20_000, {}),
    ("logit", 3, 5000, {}),
    ("logit", 10, 100_000, {}),
    ("cvi", 3, 5000, {"steps": 200}),
    ("cvi", 10, 20_000, {"steps": 150}),
    ("cvi", 20, 20_000, {"steps": 100}),
    ("cvi", 40, 5000, {"steps": 60}),
    ("cvi-debiased", 3, 5000, {"steps": 150}),
    ("cvi-debiased", 10, 20_000, {"steps": 80}),
    ("cvi-debiased", 20, 20_000, {"steps": 40}),
    ("cvi-debiased", 40, 5000, {"steps": 15}),
]
# It rests before a fit, so that the other process's idle threads have stopped spinning.
SERVER = """
import json, sys, time
from datagen import simulate
from estimators import create
for name, d, n, options in map(json.loads, sys.stdin):
    data = simulate(d, n)[0]
    time.sleep(0.2)
    print(create(name, **options).fit(data).seconds, flush=True)
"""


def start(checkout: Path) -> "subprocess.Popen[str]":
    command, environment = [sys.executable, "-W", "ignore", "-c", SERVER], os.environ | {"PYTHONPATH": "."}
    pipe = subprocess.PIPE
    return subprocess.Popen(command, cwd=checkout, env=environment, stdin=pipe, stdout=pipe, text=True)


def seconds(server: "subprocess.Popen[str]", case: object) -> float:
    assert server.stdin is not None
    assert server.stdout is not None
    print(json.dumps(case), file=server.stdin, flush=True)
    return float(server.stdout.readline())


def compare(other: Path, repeats: int, names: list[str]) -> None:
    with ExitStack() as stack:
        servers = [stack.enter_context(start(path)) for path in (Path(__file__).parents[1], other)]
        for case in (case for case in CASES if case[0] in names or not names):
            ratios = []
            for turn in range(repeats + 1):
                times = {side: seconds(servers[side], case) for side in (turn % 2, 1 - turn % 2)}
                ratios.append(times[0] / times[1])
            low, middle, high = statistics.quantiles(ratios[1:], n=4)
            print(*case, f"{middle:.2f} (quartiles {low:.2f} to {high:.2f})", flush=True)


if __name__ == "__main__":
    compare(Path(sys.argv[1]), int(sys.argv[2]), sys.argv[3:])
