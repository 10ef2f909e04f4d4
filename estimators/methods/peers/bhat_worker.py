"""Fit pybhatlib's MNPModel in a process of its own, and print each better estimate for bhat.py.

pybhatlib has no callback, so its optimiser is wrapped. That reaches into it, which is why its version is
pinned.
"""

import contextlib
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pybhatlib.models.mnp import MNPControl, MNPModel
from pybhatlib.models.mnp._mnp_loglik import _build_lambda
from pybhatlib.optim import _scipy_optim

_WARM_UP_ROWS = 100
_minimise = _scipy_optim.minimize_scipy


class _FinishedError(Exception):
    """Leaves the fit once the optimiser is done, before its standard errors."""


def _say(*words: object) -> None:
    print("\nmnpbench", *words, flush=True)


def _model(X: np.ndarray, y: np.ndarray, available: np.ndarray, control: Any) -> Any:
    d, p = available.shape[1], X.shape[2]
    used = np.count_nonzero(X, axis=0) > 0
    columns = {f"x{j + 1}_{k}": X[:, j, k] for j, k in np.argwhere(used)}
    columns |= {f"chose{j}": (y == j).astype(int) for j in range(d)}
    columns |= {f"offered{j}": available[:, j].astype(int) for j in range(d)}
    spec = {
        f"b{k}": {f"chose{j}": f"x{j}_{k}" if j and used[j - 1, k] else "sero" for j in range(d)}
        for k in range(p)
    }
    offered = "none" if available.all() else [f"offered{j}" for j in range(d)]
    return MNPModel(pd.DataFrame(columns), [f"chose{j}" for j in range(d)], offered, spec, control=control)


def _fit(model: Any, say: Callable[..., None]) -> None:
    def minimise(objective: Callable[[np.ndarray], Any], start: np.ndarray, **options: Any) -> None:
        least = np.inf

        def watched(theta: np.ndarray) -> Any:
            nonlocal least
            loss, gradient = objective(theta)
            if loss < least:
                least, cov = loss, _build_lambda(theta[model.n_beta :], model.n_alts, model.control)
                say("estimate", *theta[: model.n_beta], *cov[np.tril_indices(len(cov))])
            return loss, gradient

        say("resume")
        result = _minimise(watched, start, **options)
        say("pause")
        say("done", bool(result.converged), result.n_iter)
        raise _FinishedError

    _scipy_optim.minimize_scipy = minimise
    with contextlib.suppress(_FinishedError):
        model.fit()


def main(folder: str, method: str, iterations: str, seed: str) -> None:
    with np.load(Path(folder, "data.npz")) as stored:
        arrays = [stored[name] for name in ("X", "y", "available")]
    settings = {"method": method, "seed": int(seed), "verbose": 0}
    X, y, available = (values[:_WARM_UP_ROWS] for values in arrays)
    _fit(_model(X, y, available, MNPControl(maxiter=1, **settings)), lambda *_: None)  # compiles
    X, y, available = arrays
    _fit(_model(X, y, available, MNPControl(maxiter=int(iterations), **settings)), _say)


if __name__ == "__main__":
    main(*sys.argv[1:])
