"""This checkout against another, in turns. It uses only the public interface, and so reaches any release."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from benchmarks import ROOT
from benchmarks.speed.samples import Sample, SpeedTable
from datagen import InputError, load_dataset

_BARE = "-c", "import numpy, pandas, numba, scipy.linalg"
_FIT = "-m", "mnpbench", "fit"
# It rests before a fit, so that the other process's idle threads have stopped spinning.
_SERVER = """
import json, sys, time
from datagen import simulate
from estimators import create
for name, options, problem in map(json.loads, sys.stdin):
    (data, truth), estimator = simulate(**problem), create(name, **options)
    estimator.warm_up()
    time.sleep(0.1)
    fit, true = estimator.fit(data), truth.normalised().to_vector()
    ends = fit.uncertainty
    covered = ((ends.lower <= true) & (true <= ends.upper)).mean() if ends else float("nan")
    print(json.dumps([fit.seconds, ((fit.parameters.to_vector() - true) ** 2).mean(), covered]), flush=True)
"""
_SIZES: dict[str, dict[str, int]] = {
    "d = 5, n = 3000": {"d": 5, "n": 3000},
    "d = 16, n = 2000": {"d": 16, "n": 2000},
    "d = 20, n = 3e5": {"d": 20, "n": 300_000},
    "d = 10, 10,000 households": {"d": 10, "n": 100_000, "households": 10_000},
}
_TRUTHS = 20


class Scored(NamedTuple):
    seconds: float
    square_error: float
    coverage: float


Fitter = Callable[[int, str, dict[str, Any], dict[str, Any]], list[Scored]]


@contextmanager
def side_by_side(other: Path) -> Iterator[Fitter]:
    """It fits one simulated problem here and in the `other` checkout. Odd turns begin there."""
    command, pipe = [sys.executable, "-W", "ignore", "-c", _SERVER], subprocess.PIPE
    with ExitStack() as stack:
        servers: list[Any] = [
            stack.enter_context(
                subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True, **_inside(path))
            )
            for path in (ROOT, other)
        ]

        def fit(turn: int, *request: Any) -> list[Scored]:
            found = {}
            for side in (turn % 2, 1 - turn % 2):
                print(json.dumps(request), file=servers[side].stdin, flush=True)
                found[side] = Scored(*json.loads(servers[side].stdout.readline()))
            return [found[0], found[1]]

        yield fit


def require_checkout(path: Path) -> None:
    if not (path / "mnpbench.py").is_file():
        raise InputError(f"{path} is no checkout of mnpbench. Make one by `git worktree add PATH COMMIT`.")


def _inside(checkout: Path, **environment: str) -> dict[str, Any]:
    """Python keeps its bytecode, as it does for a user."""
    variables = os.environ | {"PYTHONPATH": ".", "PYTHONDONTWRITEBYTECODE": ""} | environment
    return {"cwd": checkout, "env": variables}


def _whole_fits(other: Path, seed: int) -> Iterator[Sample]:
    with side_by_side(other) as fit:
        for row, size in _SIZES.items():
            options = {"random": "all"} if "households" in size else {}
            truths = range(seed * _TRUTHS, (seed + 1) * _TRUTHS)
            pairs = [fit(k, "msm", options, size | {"seed": k, "truth": k}) for k in truths]
            (ours, theirs), (ours_square, their_square), covered = np.transpose(pairs)
            values = {"Other, s": np.median(theirs), "Ours, s": np.median(ours)}
            values["Times as fast"] = np.median(theirs / ours)
            values["RMSE over the other's"] = np.sqrt(ours_square.mean() / their_square.mean())
            yield Sample(row, values | {"Other's coverage": covered[1].mean(), "Ours": covered[0].mean()})


def _start(other: Path | None, seed: int) -> Iterator[Sample]:
    sides = {"Ours": ROOT} | ({"Other": other} if other else {})

    def seconds(checkout: Path, cache: str, *words: str) -> float:
        start = time.perf_counter()
        place = _inside(checkout, NUMBA_CACHE_DIR=cache)
        subprocess.run([sys.executable, *words], capture_output=True, check=True, **place)
        return time.perf_counter() - start

    for flags in ((), ("--random", "all")):
        with tempfile.TemporaryDirectory() as folder:
            words = *_FIT, write_yogurt(Path(folder)), "--household", "id", *flags
            for row in (
                f"`{' '.join(('--household id', *flags))}`, with nothing compiled",
                "the same again" + ", with tastes" * bool(flags),
            ):
                bare = np.median([seconds(ROOT, folder, *_BARE) for _ in range(3)])
                times = {side: seconds(path, f"{folder}/{side}", *words) for side, path in sides.items()}
                ratios = {f"{side}, over the imports": taken / bare for side, taken in times.items()}
                yield Sample(row, {"Bare imports, s": bare, "Ours, s": times["Ours"]} | ratios)


def write_yogurt(folder: Path) -> str:
    data = load_dataset("yogurt")
    table = {"id": data.households, "choice": np.array(data.alternatives)[data.choices]}
    for name in data.coef_names[data.d - 1 :]:
        values = data.covariates([data.coef_names.index(name)])[..., 0].T
        table |= {f"{name}.{label}": column for label, column in zip(data.alternatives, values, strict=True)}
    pd.DataFrame(table).to_csv(path := folder / "yogurt.csv", index=False)
    return str(path)


def tables(other: Path | None) -> Iterator[SpeedTable]:
    yield SpeedTable("start", "`mnpbench fit yogurt.csv`", [partial(_start, other)])
    if other:
        yield SpeedTable("checkouts", f"`msm`, on {_TRUTHS} truths", [partial(_whole_fits, other)])
