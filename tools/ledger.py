"""The fits of a search for settings, in a CSV file, so that a stopped search goes on where it was."""

import time
import warnings
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from benchmarks.trials.metrics import log_probabilities, parameter_errors, predictive_scores
from datagen import ChoiceData, Parameters, simulate
from datagen.simulated.simulation import draw_sample
from estimators import Estimator, FitWarning
from estimators.fits.replacing import replacing, require_kind, starting

SEED = 1000
_FIRST_TRUTH = 100_000  # far past any study's
_TEST_ROWS = 5000
_LEDGER = starting("the ledger of a search", rb"family,d,n,truth,")


class Problem(NamedTuple):
    family: str
    d: int
    n: int
    truth: int = 0


class Ledger:
    def __init__(self, path: Path) -> None:
        require_kind(path, _LEDGER, "Give another name.")
        self.path = path
        self.rows = pd.read_csv(path).to_dict("records") if path.exists() else []

    def grade(self, settings: dict[str, Any], estimator: Estimator, problem: Problem) -> dict[Any, Any]:
        """The row of that fit, which is made if it is not yet in the file. Its time is the processor's."""
        key = problem._asdict() | settings
        for row in self.rows:
            if all(_same(row[name], value) for name, value in key.items()):
                return row
        train, test, truth = _load(problem)
        estimator.warm_up()
        start = time.process_time()
        with warnings.catch_warnings(action="ignore", category=FitWarning):
            fit = estimator.fit(train)
        grades = {
            "seconds": time.process_time() - start,
            "rmse": parameter_errors(fit.parameters, truth)["rmse"],
            "coef_ratio": fit.parameters.coef @ truth.coef / (truth.coef @ truth.coef),
            "log_score": predictive_scores(log_probabilities(fit.model, test), test)["log_score"],
            **fit.diagnostics,
        }
        rounded = {name: float(f"{value:.6g}") for name, value in grades.items()}
        self.rows.append(key | rounded | {"converged": fit.converged})
        with replacing(self.path) as partial:
            pd.DataFrame(self.rows).to_csv(partial, index=False)
        return self.rows[-1]

    @property
    def hours(self) -> float:
        return sum(row["seconds"] for row in self.rows) / 3600


def _same(stored: Any, value: Any) -> bool:
    return bool(np.isclose(stored, value, rtol=1e-9, atol=0) if isinstance(value, float) else stored == value)


@cache
def _load(problem: Problem) -> tuple[ChoiceData, ChoiceData, Parameters]:
    family, d, n, number = problem
    train, truth = simulate(d, n, SEED + number, family=family, truth=_FIRST_TRUTH + number)
    return train, draw_sample(truth, _TEST_ROWS, SEED - 1, None, 0), truth
