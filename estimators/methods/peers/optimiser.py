"""A peer's optimiser, followed by the estimates that its worker prints."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from estimators.fits.fit import Fit
from estimators.inference.monitor import Monitor
from estimators.methods.peers.process import run_peer
from estimators.models.model import Model


def follow_optimiser(
    name: str,
    command: list[str],
    monitor: Monitor,
    threads: int,
    parameters: Callable[[np.ndarray], Model],
    unfinished: Fit,
) -> Fit:
    """`unfinished`, with the last estimate that the worker printed, and its verdict if it came to one."""
    fit = unfinished
    with run_peer(name, command, monitor, threads) as messages:
        for kind, first, *words in messages:
            if kind == "done":
                fit = replace(fit, converged=first == "True", message=" ".join(words) + ".")
            else:
                best = parameters(np.array(words, float))
                fit = replace(fit, model=best, diagnostics={"log_likelihood": float(first)})
                monitor.report(best)
    return fit
