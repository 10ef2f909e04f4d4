"""Search the settings that the CVI paper leaves open: `python tools/tune_cvi.py SCHEDULE FILE`.

It is a coordinate search on the mean log RMSE over the problems. A move is kept if it gains more than a
margin, and is dropped early if it loses on the first problems. The search ends when no move is kept.
"""

import sys
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np
from ledger import SEED, Ledger, Problem

from estimators.methods.cvi.estimator import CVI
from estimators.methods.cvi.recipe import Recipe

PROBLEMS = [
    Problem(family, d, n, number)
    for number, (family, d, n) in enumerate(
        [
            ("dense", 3, 5000),
            ("factor", 10, 100_000),
            ("nested", 5, 20_000),
            ("factor", 3, 50_000),
            ("independent", 10, 100_000),
            ("ar1", 7, 50_000),
            ("ar1", 4, 3000),
            ("nested", 14, 200_000),
            ("dense", 10, 500_000),
            ("factor", 20, 200_000),
        ]
    )
]
MARGIN = 0.01
MOST_BEHIND = {3: 0.05, 6: 0.01}  # the mean loss that a move may have after so many problems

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
SHAPES = each(
    cov_scale=(1.0, 3.0, 10.0, 30.0),
    coef_scale=(1.0, 3.0, 6.0, 12.0),
    start_sd=(0.25, 0.5, 0.8),
    encoder_steps=(0, 300, 1000),
    cov_form=("full", "differenced"),
    activation=("tanh", "silu", "relu"),
    width=(32, 64, 128),
    depth=(1, 2, 3),
    shortcut=(True, False),
)
# A low floor slows the training, so it is also tried with long runs.
MOVES = {
    "validated": [
        *each(floor=FLOORS),
        *NOISY,
        *({"floor": floor, "patience": 4000} for floor in (1e-8, 1e-6, 1e-5, 1e-4)),
        *SHAPES,
        *each(anneal_steps=(300, 1000, 4000, 20_000), patience=(600, 1500, 4000), coef_steps=(0, 500)),
        *each(averaging=(0.9, 0.98, 0.995), validation_share=(0.1, 0.2)),
    ],
    "paper": [
        *each(floor=FLOORS),
        *NOISY,
        *({"floor": floor, "anneal_steps": 20_000} for floor in (1e-8, 1e-6, 1e-5)),
        *SHAPES,
        *each(anneal_steps=(4000, 8000, 20_000, 40_000)),
    ],
}


def search(schedule: str, ledger: Ledger) -> Recipe:
    def loss(recipe: Recipe, problem: Problem) -> float:
        candidate = type("Candidate", (CVI,), {"recipe": recipe})(schedule=schedule, seed=SEED, threads=1)
        return float(np.log(ledger.grade(asdict(recipe), candidate, problem)["rmse"]))

    def gain(recipe: Recipe, best: Recipe) -> float:
        behind: list[float] = []
        for problem in PROBLEMS:
            behind.append(loss(recipe, problem) - loss(best, problem))
            if np.mean(behind) > MOST_BEHIND.get(len(behind), np.inf):
                break
        return -float(np.mean(behind))

    best, before = STARTS[schedule], None
    while best != before:
        before = best
        for move in MOVES[schedule]:
            if (recipe := replace(best, **move)) != best:
                gained = gain(recipe, best)
                print(f"{move}: {gained:+.3f}{', kept' * (gained > MARGIN)}", flush=True)
                best = recipe if gained > MARGIN else best
    ratio = np.exp(-np.mean([loss(STARTS[schedule], problem) - loss(best, problem) for problem in PROBLEMS]))
    print(f"{len(ledger.rows)} fits in {ledger.hours:.1f} hours. RMSE over the start's: {ratio:.2f}.")
    return best


if __name__ == "__main__":
    print(search(sys.argv[1], Ledger(Path(sys.argv[2]))))
