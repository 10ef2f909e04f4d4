"""What estimators are compared on: simulated data, or a fold of a real data set."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from enum import StrEnum
from functools import cached_property, partial
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from benchmarks.trials.behaviour import Behaviour, behaviour
from benchmarks.trials.digests import data_digest
from benchmarks.trials.floor import floor_errors, has_floor, panel_floor
from benchmarks.trials.metrics import most_scored_rows, scored_rows
from benchmarks.trials.price_curves import PriceGrid, price_grid
from benchmarks.trials.sources import load_source
from datagen import ChoiceData, InputError, Parameters, simulate
from datagen.checks import require_known, whole_number
from datagen.markets.datasets import is_dataset
from datagen.memory import has_memory, turns_of
from datagen.orders import depth_words
from datagen.parameters import independent_cov
from datagen.simulated.families import ALL, CONJOINT, FAMILIES, family_of, nest_places
from datagen.simulated.panels import POPULATIONS, simulate_panel
from datagen.simulated.sampling import SAMPLINGS, drawn_for_one
from datagen.simulated.simulation import checked_depth, checked_size, draw_sample
from datagen.simulated.wrong_models import NESTED, WRONG_MODELS, student_scales
from estimators import Model
from estimators.models.logits import Logit
from estimators.models.mixture import Mixture
from estimators.models.nested import NestedLogit
from estimators.models.probit import Probit

REFERENCES = ("truth", "independent", "floor")  # the labels of the records whose status is "reference"
ALL_FAMILIES, NEW_TRUTHS = "all families", "new truths"  # words in a problem's name
_NO_MODEL = {"choice", "case", "alternative", "without", "household", "encoding", "decimal"}
BY_HOUSEHOLD, LAST_CHOICES = " by household", ", last choices"  # and at the end of it
STEP_AHEAD = " one step ahead"  # after those, where memory follows the held-out choices
_TEST_SEEDS = 2**40  # added to a replication's seed, it gives a test set that is no one's training set


class HeldOut(StrEnum):
    HOUSEHOLDS = "whole households"
    LAST_CHOICES = "each household's last choices"
    NEXT_CHOICES = "each household's next choices"
    STEP_AHEAD = "each household's last choices, one step ahead"


WITH_HISTORY = (HeldOut.LAST_CHOICES, HeldOut.NEXT_CHOICES, HeldOut.STEP_AHEAD)


@dataclass(frozen=True)
class Problem:
    """A problem's description, as it is stored in a record. The first six fields tell it from any other."""

    data: str  # its name in the records and the CSV files
    d: int
    n: int  # for a real data set, all its rows
    seed: int
    fold: int | None = None  # the one held out; None for simulated data
    folds: int | None = None
    family: str | None = field(default=None, compare=False)
    truth: int | None = field(default=None, compare=False)  # its number in the family, as `simulate` takes it
    sampling: str = field(default="random", compare=False)
    held_out: HeldOut | None = field(default=None, compare=False)  # unless it is single choices
    order: str | None = field(default=None, compare=False)  # the kind of rankings, in words


@dataclass(frozen=True)
class Case:
    """A problem's data. An estimator is given `train` and nothing else."""

    problem: Problem
    train: ChoiceData
    test: ChoiceData
    truth: Parameters | None
    prices: PriceGrid | None = None
    floor: Callable[[], np.ndarray | None] | None = None
    true_model: Model | None = None  # what made the choices, if they were simulated

    @cached_property
    def true_behaviour(self) -> Behaviour | None:
        return None if self.true_model is None else behaviour(self.true_model, scored_rows(self.test))

    @property
    def history(self) -> ChoiceData | None:
        """What a prediction of `test` may know of its households."""
        return None if self.test.households is None else self.train


class Source(Protocol):
    """Where a problem's data come from. It travels to a cluster's workers, so it must pickle."""

    @property
    def problem(self) -> Problem: ...

    @property
    def digest(self) -> str | None:
        """Of whatever may change under the problem's name."""

    @property
    def references(self) -> tuple[str, ...]:
        """Those that it surely has."""

    def load(self) -> Case: ...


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
    ranks: int | str = 1
    population: str | None = None  # the households' tastes, if they are no single normal
    digest: None = None  # its description says all there is to say

    def __post_init__(self) -> None:
        require_known("covariance family", self.family, [*FAMILIES, ALL])
        require_known("sampling", self.sampling, SAMPLINGS)
        d, n = checked_size(self.d, self.n, family_of(self.family, self.seed), drawn_for_one(self.sampling))
        object.__setattr__(self, "d", d)
        object.__setattr__(self, "n", n)
        object.__setattr__(self, "ranks", checked_depth(self.ranks, d))
        if self.ranks != 1 and (self.sampling != "random" or self.wrong_model):
            raise InputError(
                "Rankings come from a random sample of a probit. Leave out `sampling` and `wrong_model`."
            )
        if self.households and self.sampling != "random":
            raise InputError("Households that differ are sampled at random. Leave out `sampling`.")
        if self.population is not None:
            require_known("population", self.population, POPULATIONS)
            if not self.households or self.ranks != 1 or self.family == CONJOINT:
                raise InputError(
                    "A population needs `households`, with single choices among labelled alternatives."
                )
        if self.wrong_model is not None:
            require_known("wrong model", self.wrong_model, WRONG_MODELS)
            if self.households or self.sampling != "random":
                raise InputError("A wrong model draws its own sample. Leave out `sampling` and `households`.")

    @property
    def references(self) -> tuple[str, ...]:
        """Those that it has."""
        if self.wrong_model:
            return REFERENCES[:1]
        bounded = has_floor(self.d, self.n, self.households, family_of(self.family, self.seed))
        bounded &= self.population != "old-habits"
        return REFERENCES if bounded and self.sampling == "random" else REFERENCES[:2]

    @property
    def problem(self) -> Problem:
        words = (
            ALL_FAMILIES if self.family == ALL else self.family,
            self.sampling != "random" and self.sampling,
            self.wrong_model and WRONG_MODELS[self.wrong_model].words,
            self.households and f"{self.households} households",
            self.population and POPULATIONS[self.population],
            order := None if self.ranks == 1 else depth_words(self.ranks, self.d),
            self.new_truth and NEW_TRUTHS,
        )
        name, family = ", ".join(map(str, filter(None, words))), family_of(self.family, self.seed)
        truth, held_out = self.new_truth * (self.seed + 1), HeldOut.NEXT_CHOICES if self.households else None
        facts = family, truth, self.sampling, held_out, order
        return Problem(name, self.d, self.n, self.seed, None, None, *facts)

    def load(self) -> Case:
        d, n, seed, households = self.d, self.n, self.seed, self.households
        family, number = family_of(self.family, seed), self.problem.truth or 0
        rows, test_seed = most_scored_rows(d), seed + _TEST_SEEDS
        if self.wrong_model:
            truth = (model := WRONG_MODELS[self.wrong_model]).truth(d, family, number)
            train = model.sample(truth, family, n, seed, panel=True)
            test = model.sample(truth, family, rows, test_seed, panel=False)
            return Case(self.problem, train, test, None, true_model=_TRUE_MODELS[self.wrong_model](truth))
        if self.population and households:
            length, more = n // households, max(1, min(rows // households, n // households // 4))
            data, truth = simulate_panel(self.population, d, households, length + more, seed, family, number)
            later = np.arange(data.n) % (length + more) >= length
            floor = partial(panel_floor, self.population, d, households, length, family, number)
            bound = floor if "floor" in self.references else None
            return Case(
                self.problem, data.take(~later), data.take(later), truth, None, bound, Probit.of(truth)
            )
        if households or self.ranks != 1:
            train, truth = simulate(
                d, n, seed, family=family, households=households, truth=number, ranks=self.ranks
            )
        else:
            train, truth = SAMPLINGS[self.sampling](d, n, seed, family, number)
        test = draw_sample(truth, rows, test_seed, households, seed, family, self.ranks)
        floor = partial(floor_errors, d, n, family, number, households, self.ranks)
        bounded = "floor" in self.references
        return Case(self.problem, train, test, truth, None, floor if bounded else None, Probit.of(truth))


def _heavy_tails(truth: Parameters) -> Model:
    weights, sizes = student_scales()
    return Mixture(weights, [Probit.of(replace(truth, coef=truth.coef * size)) for size in sizes])


def _nested_logit(truth: Parameters) -> Model:
    places = nest_places(d := len(truth.cov) + 1)
    nests = {str(k): tuple(np.flatnonzero(places == k).tolist()) for k in np.unique(places)}
    dissimilarities = np.full(len(nests), NESTED)
    return NestedLogit(truth.coef, independent_cov(d), nests=nests, dissimilarities=dissimilarities)


# For each wrong model, from the probit that it departs from.
_TRUE_MODELS: dict[str, Callable[[Parameters], Model]] = {
    "logit": lambda truth: Logit(truth.coef, independent_cov(len(truth.cov) + 1)),
    "heavy-tails": _heavy_tails,
    "tastes": Probit.of,
    "nested-logit": _nested_logit,
}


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
    references: tuple[str, ...] = ()

    @property
    def problem(self) -> Problem:
        held = HeldOut.HOUSEHOLDS if self.by_household else None
        if self.last_choices:
            held = HeldOut.STEP_AHEAD if has_memory(self.data) else HeldOut.LAST_CHOICES
        d, n = self.data.d, self.data.size
        return Problem(
            self.name, d, n, self.seed, self.fold, self.folds, held_out=held, order=self.data.order
        )

    def load(self) -> Case:
        if (counts := self.data.counts) is not None and not self.by_household:
            parts = np.random.default_rng(self.seed).multinomial(counts, [1 / self.folds] * self.folds)
            held = parts[:, self.fold]
            train, test = (replace(self.data, counts=times).counted() for times in (counts - held, held))
            return Case(self.problem, train, test, None, self.prices)
        held_out = self._held_out()
        return Case(self.problem, self.data.take(~held_out), self.data.take(held_out), None, self.prices)

    def _held_out(self) -> np.ndarray:
        units = _units(self.data, self.by_household or self.last_choices)
        if self.last_choices:
            later = (np.bincount(units) - 1)[units] - turns_of(units, self.data.turns)
            return later < (np.bincount(units) // self.folds)[units]
        return np.random.default_rng(self.seed).permutation(units.max() + 1)[units] % self.folds == self.fold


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
    name = data_name(source, options or {})
    if last_choices and by_household:
        raise InputError("Hold out whole households or their last choices, not both in one run.")
    if has_memory(data) and not last_choices:
        raise InputError(
            "The model has memory of earlier choices, so a random fold would give held-out ones away. Hold "
            "out each household's last choices, with --last-choices."
        )
    if last_choices and data.counts is not None:
        raise InputError("Counts have no order, so none of them are the last. Hold out random folds instead.")
    if last_choices and np.bincount(_units(data, True)).max() < folds:
        raise InputError(f"No household of {name} has {folds} choices, so none is held out. Use fewer folds.")
    if whole_number("folds", folds, 2) > (count := _units(data, by_household).max() + 1):
        unit = "households" if by_household else "rows"
        raise InputError(f"{name} has {count} {unit}, too few for {folds} folds. Use fewer folds.")
    name, prices = name + BY_HOUSEHOLD * by_household + LAST_CHOICES * last_choices, price_grid(data, price)
    name += STEP_AHEAD * has_memory(data)
    digest = data_digest(data, prices and prices.variable)
    return [
        Fold(name, data, fold, folds, seed, by_household, prices, digest, last_choices)
        for seed in range(seeds)
        for fold in range(1 if last_choices else folds)
    ]


def data_name(source: str, options: dict[str, Any]) -> str:
    """Trials are told apart by it, so two models of one file must not share it."""
    name = source if is_dataset(source) else Path(source).resolve().name
    model = hashlib.sha256(repr(sorted(options.items())).encode()).hexdigest()[:4]
    return f"{name} #{model}" if set(options) - _NO_MODEL else name


def _units(data: ChoiceData, by_household: bool) -> np.ndarray:
    """For each row, the number of the unit that is held out together."""
    if not by_household:
        return np.arange(data.n)
    if data.households is None:
        raise InputError("These data have no households to hold out. Name their column with --household.")
    return data.household_index()[0]
