"""How long a fit of real data takes to predict them well."""

import os
from pathlib import Path

import numpy as np

from benchmarks.trials.metrics import estimates_on_the_way
from benchmarks.trials.problems import Case
from estimators import Fit, Model
from estimators.models.probabilities import log_likelihoods


def standard_file(name: str) -> Path:
    """A row that needs one is left out, unless MNPBENCH_STANDARD_FILES names a folder that has it."""
    return Path(os.environ.get("MNPBENCH_STANDARD_FILES", ""), name)


def held_out_score(model: Model, case: Case) -> float:
    return float(log_likelihoods(model, case.test, 256, case.history).mean())


def seconds_to_score(goal: float, fit: Fit, case: Case) -> float:
    """The first checkpoint from which the held-out score stays at the `goal`, or else infinity."""
    reached = np.inf
    for seconds, model in reversed(estimates_on_the_way(fit)):
        if held_out_score(model, case) < goal:
            break
        reached = seconds
    return reached
