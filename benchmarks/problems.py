"""What estimators are compared on: simulated data, or a fold of a real data set."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from benchmarks.metrics import most_scored_rows
from datagen import ChoiceData, Parameters, load_dataset, read_choices, simulate
from datagen.checks import listing, require_known, whole_number
from datagen.datasets import DATASETS
from datagen.families import FAMILIES

_TEST_SEEDS = 2**40  # added to a replication's seed, it gives a test set that is no one's training set


@dataclass(frozen=True)
class Problem:
    """A problem's description, as it is stored in a record."""

    data: str  # a covariance family, or the name of a real data set
    d: int
    n: int  # for a real data set, all its rows
    seed: int
    fold: int | None = None  # the one held out; None for simulated data
    folds: int | None = None


@dataclass(frozen=True)
class Case:
    """A problem's data. An estimator is given `train` and nothing else."""

    problem: Problem
    train: ChoiceData
    test: ChoiceData
    truth: Parameters | None


@dataclass(frozen=True)
class Simulated:
    d: int
    n: int
    seed: int = 0
    family: str = "factor"

    def __post_init__(self) -> None:
        object.__setattr__(self, "d", whole_number("d", self.d, 2))
        object.__setattr__(self, "n", whole_number("n", self.n, 1))
        require_known("covariance family", self.family, FAMILIES)

    def load(self) -> Case:
        train, truth = simulate(self.d, self.n, self.seed, family=self.family)
        test, _ = simulate(self.d, most_scored_rows(self.d), self.seed + _TEST_SEEDS, family=self.family)
        return Case(Problem(self.family, self.d, self.n, self.seed), train, test, truth)


@dataclass(frozen=True)
class Fold:
    """One of `folds` random parts of the rows is held out; `seed` picks the partition."""

    name: str
    data: ChoiceData
    fold: int
    folds: int
    seed: int = 0

    def load(self) -> Case:
        held_out = np.random.default_rng(self.seed).permutation(self.data.n) % self.folds == self.fold
        problem = Problem(self.name, self.data.d, self.data.n, self.seed, self.fold, self.folds)
        return Case(problem, self.data.take(~held_out), self.data.take(held_out), None)


def cross_validation(source: str, folds: int, seeds: int = 1, choice: str = "choice") -> list[Fold]:
    """Every fold of a named data set, or of a wide CSV file."""
    if source in DATASETS:
        name, data = source, load_dataset(source)
    elif Path(source).exists():
        name, data = Path(source).name, read_choices(source, choice)
    else:
        raise ValueError(
            f"{source!r} is neither a file nor a data set. Give a path, or one of {listing(DATASETS)}."
        )
    if whole_number("folds", folds, 2) > data.n:
        raise ValueError(f"{name} has {data.n} rows, too few for {folds} folds. Use fewer folds.")
    return [Fold(name, data, fold, folds, seed) for seed in range(seeds) for fold in range(folds)]
