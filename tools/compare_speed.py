"""Time this checkout's estimators against another checkout's, in turns, on an otherwise idle machine.

Run as `python tools/compare_speed.py OTHER_CHECKOUT REPEATS [ESTIMATOR ...]`. It uses only the public
interface, so unlike asv's suites it reaches any release. A ratio above 1 means that this checkout is slower.
"""

import statistics
import sys
from pathlib import Path

from benchmarks.speed.checkouts import side_by_side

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
    ("msl", 10, 10_000, {}),
    ("hmc", 5, 5000, {"iterations": 100}),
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


def compare(other: Path, repeats: int, names: list[str]) -> None:
    with side_by_side(other) as fit:
        for name, d, n, options in (case for case in CASES if case[0] in names or not names):
            pairs = [fit(turn, name, options, {"d": d, "n": n}) for turn in range(repeats + 1)]
            low, middle, high = statistics.quantiles([a.seconds / b.seconds for a, b in pairs[1:]], n=4)
            print(name, d, n, options, f"{middle:.2f} (quartiles {low:.2f} to {high:.2f})", flush=True)


if __name__ == "__main__":
    compare(Path(sys.argv[1]), int(sys.argv[2]), sys.argv[3:])
