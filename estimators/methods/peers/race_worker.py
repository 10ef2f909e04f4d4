"""Fit winning's MNProbit in a process of its own, and print each better estimate for race.py.

winning has no callback, so its optimiser is wrapped. That reaches into it, so its version is pinned.
The process ends with the optimiser, so winning is not charged for its later check of the likelihood.
"""

import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from winning import mnprobit

_minimise = mnprobit.minimize


def _say(*words: object) -> None:
    print("\nmnpbench", *words, flush=True)


def main(folder: str, factors: str, iterations: str) -> None:
    with np.load(Path(folder, "data.npz")) as stored:
        model = mnprobit.MNProbit(stored["X"], stored["y"], intercepts=False, r=int(factors))

    def watched(objective: Callable[..., Any], start: np.ndarray, **options: Any) -> None:
        least = np.inf

        def each(theta: np.ndarray) -> Any:
            nonlocal least
            loss, gradient = objective(theta)
            if loss < least:
                coef, loadings = model._unpack(theta)
                _say("estimate", -(least := loss), *coef, *loadings.ravel())
            return loss, gradient

        _say("resume")
        result = _minimise(each, start, **options)
        _say("pause")
        _say("done", bool(result.success), result.message.rstrip("."), f"after {result.nit} iterations")
        sys.exit()

    mnprobit.minimize = watched
    model.fit(maxiter=int(iterations))


if __name__ == "__main__":
    main(*sys.argv[1:])
