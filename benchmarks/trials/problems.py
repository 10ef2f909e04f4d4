"""What estimators are compared on: simulated data, or a fold of a real data set."""

import hashlib
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from benchmarks.trials.behaviour import Behaviour, mixed_behaviour
from benchmarks.trials.digests import data_digest
from benchmarks.trials.floor import floor_errors, has_floor
from benchmarks.trials.metrics import most_scored_rows, scored_rows
from benchmarks.trials.price_curves import PriceGrid, price_grid
from benchmarks.trials.sources import load_source
from datagen import ChoiceData, Parameters, simulate
from datagen.checks import require_known, whole_number
from datagen.markets.datasets import is_dataset
from datagen.simulated.families import ALL, FAMILIES, family_of
from datagen.simulated.sampling import SAMPLINGS, drawn_for_one
from datagen.simulated.simulation import checked_size, draw_sample
from datagen.simulated.wrong_models import WRONG_MODELS, Mixture

REFERENCES = ("truth", "independent", "floor")  # the labels of the records whose status is "reference"
ALL_FAMILIES, NEW_TRUTHS = "all families", "new truths"  # words in a problem's name
_NO_MODEL = {"choice", "case", "alternative", "without", "household", "encoding", "decimal"}
_WHOLE, LAST_CHOICES = " by household", ", last choices"
_HELD_OUT = {_WHOLE: "whole households", LAST_CHOICES: "each household's last choices"}
_TEST_SEEDS = 2**40  # added to a replication's seed, it gives a test set that is no one's training set


@dataclass(frozen=True)
class Problem:
    """A problem's description, as it is stored in a record."""

    data: str  # a covariance family or a real data set's name, and how it is sampled or held out
    d: int
    n: int  # for a real data set, all its rows
    seed: int
    fold: int | None = None  # the one held out; None for simulated data
    folds: int | None = None

    @property
    def family(self) -> str | None:
        first = self.data.partition(", ")[0]
        return family_of(ALL if first == ALL_FAMILIES else first, self.seed) if self.fold is None else None

    @property
    def truth(self) -> int | None:
        """Its number within the family, as `simulate` takes it."""
        return self.data.endswith(NEW_TRUTHS) * (self.seed + 1) if self.fold is None else None

    @property
    def held_out(self) -> str | None:
        """For a report, if households are held out or have a history."""
        if self.fold is None:
            return "each household's next choices" if re.search(r", \d+ households", self.data) else None
        return next((words for end, words in _HELD_OUT.items() if self.data.endswith(end)), None)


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
    floor: Callable[[], np.ndarray] | None = None
    wrong_model: Mixture | None = None  # what made the choices, if it was simulated and is no `truth`

    @cached_property
    def true_behaviour(self) -> Behaviour | None:
        mixture = self.wrong_model if self.truth is None else [(1.0, self.truth)]
        return None if mixture is None else mixed_behaviour(mixture, scored_rows(self.test))

    @property
    def history(self) -> ChoiceData | None:
        """What a prediction of `test` may know of its households."""
        return None if self.test.households is None else self.train


@dataclass(frozen=True)
class Simulated:
    d: int
    n: int
    seed: int = 0
    family: str = "factor"
    sampling: str = "random"
    households: int | None = None  # who share the n choices, and differ in every coefficient
    new_truth: bool = False  # for each seed
    wrong_model: str | None = None
    digest: ClassVar[None] = None  # its description says all there is to say

    def __post_init__(self) -> None:
        require_known("covariance family", self.family, [*FAMILIES, ALL])
        require_known("sampling", self.sampling, SAMPLINGS)
        d, n = checked_size(self.d, self.n, family_of(self.family, self.seed), drawn_for_one(self.sampling))
        object.__setattr__(self, "d", d)
        object.__setattr__(self, "n", n)
        if self.households and self.sampling != "random":
            raise ValueError("Households that differ are sampled at random. Leave out `sampling`.")
        if self.wrong_model is not None:
            require_known("wrong model", self.wrong_model, WRONG_MODELS)
            if self.households or self.sampling != "random":
                raise ValueError("A wrong model draws its own sample. Leave out `sampling` and `households`.")

    @property
    def references(self) -> tuple[str, ...]:
        """Those that it has."""
        if self.wrong_model:
            return REFERENCES[:1]
        bounded = has_floor(self.d, self.n, self.households, family_of(self.family, self.seed))
        return REFERENCES if bounded and self.sampling == "random" else REFERENCES[:2]

    @property
    def problem(self) -> Problem:
        words = (
            ALL_FAMILIES if self.family == ALL else self.family,
            self.sampling != "random" and self.sampling,
            self.wrong_model and WRONG_MODELS[self.wrong_model].words,
            self.households and f"{self.households} households",
            self.new_truth and NEW_TRUTHS,
        )
        return Problem(", ".join(map(str, filter(None, words))), self.d, self.n, self.seed)

    def load(self) -> Case:
        d, n, seed, households = self.d, self.n, self.seed, self.households
        family, number = family_of(self.family, seed), self.problem.truth or 0
        rows, test_seed = most_scored_rows(d), seed + _TEST_SEEDS
        if self.wrong_model:
            truth = (model := WRONG_MODELS[self.wrong_model]).truth(d, family, number)
            train = model.sample(truth, family, n, seed, panel=True)
            test = model.sample(truth, family, rows, test_seed, panel=False)
            return Case(self.problem, train, test, None, wrong_model=model.mixture(truth))
        if households:
            train, truth = simulate(d, n, seed, family=family, households=households, truth=number)
        else:
            train, truth = SAMPLINGS[self.sampling](d, n, seed, family, number)
        test = draw_sample(truth, rows, test_seed, households, seed, family)
        floor = partial(floor_errors, d, n, family, number, households)
        return Case(self.problem, train, test, truth, floor=floor if "floor" in self.references else None)


@dataclass(frozen=True)
class Fold:
    """One of `folds` random parts of the choices, or of the households, is held out; `seed` picks the parts.

    With `last_choices`, it is that share of each household's rows instead, from the end and rounded down.
    """

    name: str
    data: ChoiceData
    fold: int
    folds: int
    seed: int = 0
    by_household: bool = False
    prices: PriceGrid | None = None
    digest: str | None = None  # of the data's content, which may change under one name
    last_choices: bool = False
    references: ClassVar[tuple[str, ...]] = ()

    @property
    def problem(self) -> Problem:
        return Problem(self.name, self.data.d, self.data.size, self.seed, self.fold, self.folds)

    def load(self) -> Case:
        if (counts := self.data.counts) is not None and not self.by_household:
            held = np.random.default_rng(self.seed).multinomial(counts, [1 / self.folds] * self.folds)[
                :, self.fold
            ]
            train, test = (replace(self.data, counts=own).counted() for own in (counts - held, held))
            return Case(self.problem, train, test, None, self.prices)
        held_out = self._held_out()
        return Case(self.problem, self.data.take(~held_out), self.data.take(held_out), None, self.prices)

    def _held_out(self) -> np.ndarray:
        units = _units(self.data, self.by_household or self.last_choices)
        if self.last_choices:
            later = pd.Series(units).groupby(units).cumcount(ascending=False).to_numpy()
            return later < (np.bincount(units) // self.folds)[units]
        return (np.random.default_rng(self.seed).permutation(units.max() + 1) % self.folds == self.fold)[
            units
        ]


def cross_validation(
    source: str,
    folds: int,
    seeds: int = 1,
    options: dict[str, Any] | None = None,
    by_household: bool = False,
    price: str | None = None,
    last_choices: bool = False,
) -> list[Fold]:
    """Every fold of a named data set, or of a file that is read with the given `options`."""
    data = load_source(source, options or {}).counted()
    name = source if is_dataset(source) else Path(source).resolve().name
    # Trials are told apart by this name, so two models of one file must not share it.
    if set(options or {}) - _NO_MODEL:
        name += f" #{hashlib.sha256(repr(sorted((options or {}).items())).encode()).hexdigest()[:4]}"
    if last_choices and by_household:
        raise ValueError("Hold out whole households or their last choices, not both in one run.")
    if last_choices and data.counts is not None:
        raise ValueError("Counts have no order, so none of them are the last. Hold out random folds instead.")
    if last_choices and np.bincount(_units(data, True)).max() < folds:
        raise ValueError(f"No household of {name} has {folds} choices, so none is held out. Use fewer folds.")
    if whole_number("folds", folds, 2) > (count := _units(data, by_household).max() + 1):
        unit = "households" if by_household else "rows"
        raise ValueError(f"{name} has {count} {unit}, too few for {folds} folds. Use fewer folds.")
    name, prices = name + _WHOLE * by_household + LAST_CHOICES * last_choices, price_grid(data, price)
    digest = data_digest(data, prices and prices.variable)
    return [
        Fold(name, data, fold, folds, seed, by_household, prices, digest, last_choices)
        for seed in range(seeds)
        for fold in range(1 if last_choices else folds)
    ]


def _units(data: ChoiceData, by_household: bool) -> np.ndarray:
    """For each row, the number of the unit that is held out together."""
    if not by_household:
        return np.arange(data.n)
    if data.households is None:
        raise ValueError("These data have no households to hold out. Name their column with --household.")
    return data.household_index()[0]
