"""Search the size of lmn's steps over d and n: `python tools/tune_lmn.py FILE`.

Every fit runs lmn's whole budget of steps, so that the stop rule plays no part.
"""

import sys
from pathlib import Path
from statistics import geometric_mean

import pandas as pd
from ledger import SEED, Ledger, Problem

from estimators import create

STEPS = 20_000
EPSILONS = (1e-6, 3e-7, 1e-7, 3e-8, 1e-8, 3e-9, 1e-9, 3e-10)
FAMILIES = ("factor", "dense", "nested", "ar1", "independent", "factor")  # of each truth
# d, n, the truths, and the ε from which the search walks each way until the error rises.
SIZES = (
    (3, 5000, range(3), 1e-6),
    (5, 50_000, range(3), 3e-7),
    (6, 5000, range(3), 1e-6),
    (10, 10_000, range(3), 1e-7),
    (10, 100_000, range(3), 1e-8),
    (20, 10_000, range(3), 1e-8),
    (20, 100_000, range(3), 3e-9),
    (10, 500_000, range(1, 2), 1e-8),
    (20, 500_000, range(1, 2), 3e-9),
    (10, 100_000, range(3, 6), 1e-8),
    (20, 100_000, range(3, 6), 3e-9),
)


def search(ledger: Ledger, d: int, n: int, truths: range, start: float) -> dict[float, float]:
    """The geometric mean of the truths' RMSEs, for each ε that was tried."""
    problems = [Problem(FAMILIES[number], d, n, number) for number in truths]

    def error(epsilon: float) -> float:
        estimator = create("lmn", epsilon=epsilon, steps=STEPS, seed=SEED, threads=1)
        return geometric_mean(ledger.grade({"epsilon": epsilon}, estimator, own)["rmse"] for own in problems)

    errors = {EPSILONS[0]: error(EPSILONS[0])} if truths == range(3) else {}
    for way in (-1, 1):
        for epsilon in EPSILONS[EPSILONS.index(start) :: way]:
            errors[epsilon] = error(epsilon)
            if epsilon != start and errors[epsilon] > errors[EPSILONS[EPSILONS.index(epsilon) - way]]:
                break
    return errors


if __name__ == "__main__":
    ledger = Ledger(Path(sys.argv[1]))
    table = pd.DataFrame(
        {
            (d, n, f"truths {list(truths)}"): search(ledger, d, n, truths, start)
            for d, n, truths, start in SIZES
        }
    ).T
    print(table.sort_index().sort_index(axis=1, ascending=False).round(3))
