"""What estimators are compared on: simulated data, or a fold of a real data set."""

import hashlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from benchmarks.trials.digests import data_digest
from benchmarks.trials.metrics import most_scored_rows
from benchmarks.trials.price_curves import PriceGrid, price_grid
from benchmarks.trials.sources import load_source
from datagen import ChoiceData, Parameters, simulate
from datagen.checks import require_known, whole_number
from datagen.markets.datasets import DATASETS
from datagen.simulated.families import FAMILIES
from datagen.simulated.sampling import SAMPLINGS

_NO_MODEL = {"choice", "case", "alternative", "without", "household", "encoding", "decimal"}
_TEST_SEEDS = 2**40  # added to a replication's seed, it gives a test set that is no one's training set


@dataclass(frozen=True)
class Problem:
    """A problem's description, as it is stored in a record."""

    data: str  # a covariance family, with any sampling that is not random; or the name of a real data set
    d: int
    n: int  # for a real data set, all its rows
    seed: int
    fold: int | None = None  # the one held out; None for simulated data
    folds: int | None = None


def problem_title(data: str, d: int, n: int) -> str:
    return f"{data}, d = {d}, n = {n:,}"


@dataclass(frozen=True)
class Case:
    """A problem's data. An estimator is given `train` and nothing else."""

    problem: Problem
    train: ChoiceData
    test: ChoiceData
    truth: Parameters | None
    prices: PriceGrid | None = None


@dataclass(frozen=True)
class Simulated:
    d: int
    n: int
    seed: int = 0
    family: str = "factor"
    sampling: str = "random"
    digest: ClassVar[None] = None  # its description says all there is to say

    def __post_init__(self) -> None:
        object.__setattr__(self, "d", whole_number("d", self.d, 2))
        object.__setattr__(self, "n", whole_number("n", self.n, 1))
        require_known("covariance family", self.family, FAMILIES)
        require_known("sampling", self.sampling, SAMPLINGS)

    @property
    def problem(self) -> Problem:
        name = self.family if self.sampling == "random" else f"{self.family}, {self.sampling}"
        return Problem(name, self.d, self.n, self.seed)

    def load(self) -> Case:
        train, truth = SAMPLINGS[self.sampling](self.d, self.n, self.seed, self.family)
        test, _ = simulate(self.d, most_scored_rows(self.d), self.seed + _TEST_SEEDS, family=self.family)
        return Case(self.problem, train, test, truth)


@dataclass(frozen=True)
class Fold:
    """One of `folds` random parts of the rows, or of the households, is held out; `seed` picks the parts."""

    name: str
    data: ChoiceData
    fold: int
    folds: int
    seed: int = 0
    by_household: bool = False
    prices: PriceGrid | None = None
    digest: str | None = None  # of the data's content, which may change under one name

    @property
    def problem(self) -> Problem:
        return Problem(self.name, self.data.d, self.data.n, self.seed, self.fold, self.folds)

    def load(self) -> Case:
        units = _units(self.data, self.by_household)
        held_out = (np.random.default_rng(self.seed).permutation(units.max() + 1) % self.folds == self.fold)[
            units
        ]
        return Case(self.problem, self.data.take(~held_out), self.data.take(held_out), None, self.prices)


def cross_validation(
    source: str,
    folds: int,
    seeds: int = 1,
    options: dict[str, Any] | None = None,
    by_household: bool = False,
    price: str | None = None,
) -> list[Fold]:
    """Every fold of a named data set, or of a file that is read with the given `options`."""
    data = load_source(source, options or {}).counted()
    name = source if source in DATASETS else Path(source).resolve().name
    # Trials are told apart by this name, so two models of one file must not share it.
    if set(options or {}) - _NO_MODEL:
        name += f" #{hashlib.sha256(repr(sorted((options or {}).items())).encode()).hexdigest()[:4]}"
    if whole_number("folds", folds, 2) > (count := _units(data, by_household).max() + 1):
        unit = "households" if by_household else "rows"
        raise ValueError(f"{name} has {count} {unit}, too few for {folds} folds. Use fewer folds.")
    name, prices = name + " by household" * by_household, price_grid(data, price)
    digest = data_digest(data, prices and prices.variable)
    return [
        Fold(name, data, fold, folds, seed, by_household, prices, digest)
        for seed in range(seeds)
        for fold in range(folds)
    ]


def _units(data: ChoiceData, by_household: bool) -> np.ndarray:
    """For each row, the number of the unit that is held out together."""
    if not by_household:
        return np.arange(data.n)
    if data.households is None:
        raise ValueError("These data have no households to hold out. Name their column with --household.")
    return np.unique(data.households, return_inverse=True)[1]
