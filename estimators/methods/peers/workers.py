"""The worker of a peer that is written in Python: how it is started, and the estimates that it prints."""

import importlib.util
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from datagen.errors import NotInstalledError
from estimators.fits.fit import Fit
from estimators.inference.monitor import Monitor
from estimators.methods.peers.process import run_peer
from estimators.models.model import Model


def require_installed(package: str, release: str) -> None:
    if importlib.util.find_spec(package) is None:
        raise NotInstalledError(f"{package} is not installed. Run: pip install {package}=={release}")


@contextmanager
def worker_command(script: str, *arguments: object, **arrays: Any) -> Iterator[list[str]]:
    """It runs a `script` of this folder. The `arrays` are in a file for it, until the block ends."""
    with tempfile.TemporaryDirectory() as folder:
        np.savez(Path(folder, "data.npz"), **arrays)
        del arrays  # they may be large, and the worker reads a copy
        yield [sys.executable, "-P", str(Path(__file__).with_name(script)), folder, *map(str, arguments)]


def follow_optimiser(
    name: str,
    command: list[str],
    monitor: Monitor,
    threads: int,
    parameters: Callable[[np.ndarray], Model],
    size: int,
) -> Fit:
    """The last estimate that the worker printed, of `size` values, and its verdict if it came to one."""
    fit = Fit(parameters(np.zeros(size)), converged=False, message=f"{monitor.time_is_up}.")
    with run_peer(name, command, monitor, threads) as messages:
        for kind, first, *words in messages:
            if kind == "done":
                fit = replace(fit, converged=first == "True", message=" ".join(words) + ".")
            else:
                best = parameters(np.array(words, float))
                fit = replace(fit, model=best, diagnostics={"log_likelihood": float(first)})
                monitor.report(best)
    return fit
