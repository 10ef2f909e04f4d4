"""Search the size of lmn's steps over d and n: `python tools/tune_lmn.py FILE`.

Every fit runs lmn's whole budget of steps, so that the stop rule plays no part.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from ledger import SEED, Ledger, Problem

from estimators import create

STEPS = 20_000
EPSILONS = (1e-6, 3e-7, 1e-7, 3e-8, 1e-8, 3e-9, 1e-9)
FAMILIES = ("factor", "dense", "nested")
# d, n, the number of truths, and the ε from which the search walks each way until the error rises.
SIZES = (
    (20, 100_000, 3, 3e-8),
    (10, 100_000, 3, 3e-7),
    (3, 5000, 3, 1e-6),
    (6, 5000, 3, 1e-6),
    (10, 10_000, 3, 1e-6),
    (20, 10_000, 3, 3e-7),
    (5, 50_000, 1, 3e-7),
    (10, 500_000, 1, 1e-7),
    (20, 500_000, 1, 3e-8),
)


def search(ledger: Ledger, d: int, n: int, truths: int, start: float) -> dict[float, float]:
    """The RMSE over the truths, for each ε that was tried."""
    problems = [Problem(FAMILIES[number], d, n, number) for number in range(truths)]

    def error(epsilon: float) -> float:
        estimator = create("lmn", epsilon=epsilon, steps=STEPS, seed=SEED, threads=1)
        squares = [ledger.grade({"epsilon": epsilon}, estimator, own)["rmse"] ** 2 for own in problems]
        return float(np.sqrt(np.mean(squares)))

    errors = {EPSILONS[0]: error(EPSILONS[0])} if truths > 1 else {}
    for way in (-1, 1):
        for epsilon in EPSILONS[EPSILONS.index(start) :: way]:
            errors[epsilon] = error(epsilon)
            if epsilon != start and errors[epsilon] > errors[EPSILONS[EPSILONS.index(epsilon) - way]]:
                break
    return errors


if __name__ == "__main__":
    ledger = Ledger(Path(sys.argv[1]))
    table = pd.DataFrame({size[:2]: search(ledger, *size) for size in SIZES}).T
    print(table.sort_index().sort_index(axis=1, ascending=False).round(3))
