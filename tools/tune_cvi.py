"""Search the settings that the CVI paper leaves open: `python tools/tune_cvi.py SCHEDULE FILE`.

It is one pass of a coordinate search on the mean log RMSE over the problems. One fit's log RMSE varies by
up to 0.2 with the least change, so a move is dropped early only if it loses by much, and is kept only if its
gain passes its standard error. The winner must then beat the start on truths that the search has not seen.
"""

import sys
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from ledger import SEED, Ledger, Problem
from scipy.stats import sem

from estimators.methods.cvi.estimator import CVI
from estimators.methods.cvi.recipe import Recipe

PROBLEMS = [
    Problem("dense", 3, 5000, truth=0),
    Problem("factor", 10, 100_000, truth=1),
    Problem("nested", 5, 20_000, truth=2),
    Problem("factor", 3, 50_000, truth=3),
    Problem("independent", 10, 100_000, truth=4),
    Problem("ar1", 7, 50_000, truth=5),
    Problem("ar1", 4, 3000, truth=6),
    Problem("nested", 14, 200_000, truth=7),
    Problem("dense", 10, 500_000, truth=8),
    Problem("factor", 20, 200_000, truth=9),
]
FRESH = [problem._replace(truth=problem.truth + len(PROBLEMS)) for problem in PROBLEMS]
MOST_BEHIND = {3: 0.25, 6: 0.08}  # the mean loss that a move may have after so many problems

START = Recipe(
    width=64, depth=2, activation="tanh", shortcut=True, start_sd=0.5, floor=5e-4, noisy_forward=False,
    cov_form="full", cov_scale=3.0, coef_scale=6.0, encoder_steps=300, coef_steps=0, anneal_steps=4000,
    averaging=0.98, validation_share=0.2, patience=600,
)  # fmt: skip
STARTS = {"validated": START, "paper": replace(START, anneal_steps=8000, averaging=0.0)}


def each(**values: tuple[Any, ...]) -> list[dict[str, Any]]:
    return [{name: value} for name, options in values.items() for value in options]


FLOORS = (1e-8, 1e-6, 1e-5, 1e-4, 5e-4, 3e-3, 0.03)
NOISY = [{"noisy_forward": True, "floor": floor} for floor in (1e-8, 5e-4, 0.03, 0.3)]
SCALES = each(
    cov_scale=(1.0, 3.0, 10.0, 30.0),
    coef_scale=(1.0, 3.0, 6.0, 12.0),
    encoder_steps=(0, 300, 1000),
    cov_form=("full", "differenced"),
)
# A low floor slows the training, so it is also tried with long runs.
MOVES = {
    "validated": [
        *each(floor=FLOORS),
        *NOISY,
        *({"floor": floor, "patience": 4000} for floor in (1e-8, 1e-6, 1e-5, 1e-4)),
        *SCALES,
        *each(start_sd=(0.25, 0.8), activation=("silu", "relu")),
        *each(width=(32, 128), depth=(1, 3), shortcut=(False,)),
        *each(anneal_steps=(300, 1000, 20_000), patience=(600, 1500), coef_steps=(500,)),
        *each(averaging=(0.9, 0.995), validation_share=(0.1,)),
    ],
    "paper": [
        *each(floor=FLOORS),
        *NOISY,
        *SCALES,
        *each(depth=(3,), anneal_steps=(4000, 20_000)),
        {"floor": 1e-8, "anneal_steps": 20_000},
        *each(start_sd=(0.25, 0.8), activation=("silu",), width=(32,)),
    ],
}


def grade(schedule: str, ledger: Ledger, recipe: Recipe, problem: Problem) -> dict[Any, Any]:
    candidate = type("Candidate", (CVI,), {"recipe": recipe})(schedule=schedule, seed=SEED, threads=1)
    return ledger.grade(asdict(recipe), candidate, problem)


def search(schedule: str, ledger: Ledger) -> Recipe:
    def loss(recipe: Recipe, problem: Problem) -> float:
        return float(np.log(grade(schedule, ledger, recipe, problem)["rmse"]))

    def beats(recipe: Recipe, rival: Recipe, problems: list[Problem], name: object) -> bool:
        gains: list[float] = []
        for problem in problems:
            gains.append(loss(rival, problem) - loss(recipe, problem))
            if -np.mean(gains) > MOST_BEHIND.get(len(gains), np.inf):
                break
        gain, error = np.mean(gains), sem(gains)
        print(f"{name}: gains {gain:+.3f} (SE {error:.3f}) on {len(gains)} problems", flush=True)
        return bool(gain > error)

    start = best = STARTS[schedule]
    for move in MOVES[schedule]:
        if (recipe := replace(best, **move)) != best and beats(recipe, best, PROBLEMS, move):
            best = recipe
    return best if best != start and beats(best, start, FRESH, "The winner, on fresh truths") else start


if __name__ == "__main__":
    ledger = Ledger(Path(sys.argv[2]))
    print(winner := search(sys.argv[1], ledger))
    fresh = pd.DataFrame(grade(sys.argv[1], ledger, winner, problem) for problem in FRESH)
    summary = fresh[["rmse", "coef_ratio", "converged"]].astype(float).describe().round(2)
    print("On the fresh truths:", summary, sep="\n")
    print(f"{len(ledger.rows)} fits in {ledger.hours:.1f} hours.")
