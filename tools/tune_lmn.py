"""Search the size of lmn's steps over d and n: `python tools/tune_lmn.py FILE`.

A fit with a given ε runs lmn's whole budget of steps. The default runs with its stop rule.
"""

import sys
from pathlib import Path
from statistics import geometric_mean

import pandas as pd
from ledger import SEED, Ledger, Problem

from estimators import create

STEPS = 20_000
EPSILONS = (1e-6, 1e-7, 3e-8, 1e-8, 3e-9, 1e-9, 3e-10)
DEFAULT = 0.0  # stands for no ε in the file
FAMILIES = ("factor", "dense", "nested", "ar1", "independent", "factor")  # of each truth
# d, n, the truths, and the largest and the smallest ε to try. From d = 10 the best lies between those two.
SIZES = (
    (3, 5000, range(3), 1e-6, 1e-8),
    (5, 50_000, range(3), 1e-6, 3e-8),
    (6, 5000, range(3), 1e-6, 3e-10),
    (10, 10_000, range(3), 1e-6, 1e-8),
    (10, 100_000, range(3), 1e-6, 3e-9),
    (10, 100_000, range(3, 6), 3e-8, 3e-9),
    (10, 500_000, range(1, 2), 3e-8, 1e-9),
    (20, 10_000, range(3), 1e-6, 1e-9),
    (20, 100_000, range(3), 1e-6, 1e-9),
    (20, 100_000, range(3, 6), 1e-8, 3e-10),
    (20, 500_000, range(1, 2), 1e-8, 1e-9),
)


def error(ledger: Ledger, d: int, n: int, truths: range, epsilon: float) -> float:
    """The geometric mean of the truths' RMSEs."""
    options = {} if epsilon == DEFAULT else {"epsilon": epsilon, "steps": STEPS}
    estimator = create("lmn", seed=SEED, threads=1, **options)
    problems = [Problem(FAMILIES[number], d, n, number) for number in truths]
    fits = [ledger.grade({"epsilon": epsilon}, estimator, problem) for problem in problems]
    return geometric_mean(fit["rmse"] for fit in fits)


def search(
    ledger: Ledger, d: int, n: int, truths: range, largest: float, smallest: float
) -> dict[str, float]:
    """One truth only shows whether the best ε moves with n, so the default is not judged on it."""
    tried = [epsilon for epsilon in EPSILONS if smallest <= epsilon <= largest]
    errors = {f"{epsilon:g}": error(ledger, d, n, truths, epsilon) for epsilon in tried}
    if len(truths) == 1:
        return errors
    default = error(ledger, d, n, truths, DEFAULT)
    return errors | {"default": default, "over the best": default / min(errors.values())}


if __name__ == "__main__":
    ledger = Ledger(Path(sys.argv[1]))
    table = pd.DataFrame({(*size[:2], f"truths {list(size[2])}"): search(ledger, *size) for size in SIZES}).T
    columns = [*(f"{epsilon:g}" for epsilon in EPSILONS), "default", "over the best"]
    print(table[columns].round(3).to_string(na_rep=""))
