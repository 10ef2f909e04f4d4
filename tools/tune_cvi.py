"""Search the settings that the CVI paper leaves open, and record every fit in a CSV file.

Run as `python tools/tune_cvi.py SPACE FILE MINUTES`. It is a coordinate search: one setting changes at a
time, and a change is kept if it lowers the objective by more than a margin. The objective is the mean over
the problems of RMSE - 4 * held-out log score. No problem here is one that the docs report.
"""

import itertools
import sys
import time
from dataclasses import asdict, replace
from typing import Any

import numpy as np
import pandas as pd

from datagen import ChoiceData, Parameters, load_dataset, simulate
from estimators.methods.cvi.estimator import CVI
from estimators.methods.cvi.recipe import Recipe
from estimators.model.probabilities import log_likelihoods

Problem = tuple[ChoiceData, ChoiceData, Parameters | None]

LOG_SCORE_WEIGHT = 4.0
MARGIN = 0.002
SEED = 1000

# The first value of each setting is where the search starts.
PLAIN: dict[str, list[Any]] = {
    "shortcut": [False, True],
    "width": [64, 128, 256],
    "floor": [0.01, 0.003, 0.03],
    "cov_scale": [1.0, 5.0, 0.3],
    "coef_steps": [0, 1000],
    "cov_form": ["full", "differenced"],
    "encoder_steps": [500, 100, 1500],
    "coef_scale": [1.0, 3.0],
    "activation": ["silu", "relu", "tanh"],
    "depth": [2, 1, 3],
    "anneal_steps": [4000, 20_000],
    "start_sd": [0.5, 0.25],
    "averaging": [0.9, 0.99],
    "validation_share": [0.1, 0.2],
    "patience": [600, 1500],
    "noisy_forward": [False, True],
}
# A second start, with quick coefficients, a slow covariance and a firm decoder: they help only together.
SLOW_COV: dict[str, list[Any]] = {
    "coef_scale": [3.0, 6.0, 1.5],
    "cov_scale": [10.0, 30.0, 3.0],
    "floor": [0.002, 0.0005, 0.006],
    "encoder_steps": [300, 100, 800],
    "width": [64, 32, 128],
    "shortcut": [True, False],
    "depth": [2, 1],
    "activation": ["silu", "tanh", "relu"],
    "start_sd": [0.5, 0.25, 0.8],
    "averaging": [0.9, 0.98],
    "coef_steps": [0, 200],
    "cov_form": ["full", "differenced"],
    "anneal_steps": [4000, 1000, 20_000],
    "validation_share": [0.1, 0.2],
    "patience": [600, 1500],
}
SPACES = {"plain": PLAIN, "slow-cov": SLOW_COV}


def problems() -> dict[str, Problem]:
    chosen: dict[str, Problem] = {}
    for d, n, family in ((4, 8000, "nested"), (6, 30_000, "dense"), (9, 80_000, "factor")):
        train, truth = simulate(d, n, SEED, family=family)
        chosen[f"{family}-d{d}-n{n}"] = train, simulate(d, 20_000, SEED + 1, family=family)[0], truth
    panel = load_dataset("catsup")
    held_out = np.random.default_rng(SEED).random(panel.n) < 0.3
    return chosen | {"catsup": (panel.take(~held_out), panel.take(held_out), None)}


def grade(recipe: Recipe, problem: Problem) -> dict[str, float]:
    train, test, truth = problem
    fit = type("Candidate", (CVI,), {"recipe": recipe})(seed=SEED, max_seconds=90).fit(train)
    rmse = np.sqrt(np.mean((fit.parameters.to_vector() - truth.to_vector()) ** 2)) if truth else np.nan
    log_score = log_likelihoods(fit.parameters, test, 256).mean()
    return {"rmse": rmse, "log_score": log_score, "seconds": fit.seconds, **fit.diagnostics}


def search(space: dict[str, list[Any]], path: str, minutes: float) -> Recipe:
    deadline, cases = time.monotonic() + 60 * minutes, problems()
    rows: list[dict[str, Any]] = []
    tried: dict[Recipe, float] = {}
    best = Recipe(**{name: values[0] for name, values in space.items()})
    changes = [{name: value} for name, values in space.items() for value in values]
    for change in itertools.chain(*[changes] * 10):
        recipe = replace(best, **change)
        if recipe in tried or time.monotonic() > deadline:
            continue
        grades = {name: grade(recipe, problem) for name, problem in cases.items()}
        losses = [np.nan_to_num(g["rmse"]) - LOG_SCORE_WEIGHT * g["log_score"] for g in grades.values()]
        tried[recipe] = objective = float(np.mean(losses))
        if objective < tried[best] - MARGIN:
            best = recipe
        outcome = {"candidate": len(tried), "objective": objective, "kept": recipe == best}
        rows += [outcome | {"problem": name} | grades[name] | asdict(recipe) for name in cases]
        pd.DataFrame(rows).to_csv(path, index=False, float_format="%.6g")
        print(change, outcome, flush=True)
    return best


if __name__ == "__main__":
    print(search(SPACES[sys.argv[1]], sys.argv[2], float(sys.argv[3])))
