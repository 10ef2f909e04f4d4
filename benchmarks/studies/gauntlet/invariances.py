"""Other ways to write one sample down, none of which should move an estimate."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from datagen import ChoiceData, Parameters
from datagen.parameters import difference_matrix
from datagen.simulated.hard_designs import HardDesign
from datagen.tastes import Tastes

_POOLED = HardDesign(d=4, households=(5,) * 400)
_LOYAL = HardDesign(d=4, households=(20,) * 100, tastes=True)
_TIED = replace(_POOLED, tiers=((1, 2, 3, 4), (1, 1, 3, 3), (1, 2, 2, 4), (1, 2, 3, 3)))
_UNITS, _LEVEL = (1e6, 1e-6), 1e6  # of price and quality; and what is added to each price


def _panel(kind: str) -> HardDesign:
    return HardDesign(d=4, households=(10,) * 500, population=kind)


class Rewritten(NamedTuple):
    data: ChoiceData
    undo: Callable[[Parameters], Parameters] = lambda same: same  # to the terms of the first sample
    seed: int = 0


class Invariance(NamedTuple):
    about: str
    rewrite: Callable[[ChoiceData], Rewritten]
    design: HardDesign = _POOLED


def _shuffled(data: ChoiceData) -> Rewritten:
    return Rewritten(data.take(np.random.default_rng(0).permutation(data.n)))


def _sorted(data: ChoiceData) -> Rewritten:
    return Rewritten(data.take(np.argsort(data.choices, kind="stable")))


def _rebased(data: ChoiceData) -> Rewritten:
    """The last alternative comes first, and the intercepts are against it."""
    order, others = np.roll(np.arange(data.d), 1), data.d - 1
    X = _dense(data)[:, order]
    X[:, :, :others] = np.eye(data.d)[:, 1:]
    back = difference_matrix(data.d)[:, order][:, 1:]

    def undo(fitted: Parameters) -> Parameters:
        coef = np.append(back @ fitted.coef[:others], fitted.coef[others:])
        return Parameters(coef, back @ fitted.cov @ back.T).normalised()

    return Rewritten(_with(data, X, data.ranks[:, order]), undo)


def _in_other_units(data: ChoiceData) -> Rewritten:
    units = np.append(np.ones(data.d - 1), _UNITS)
    moved = _with(data, _dense(data) * units, data.ranks)

    def undo(fitted: Parameters) -> Parameters:
        if not fitted.tastes.population:
            return Parameters(fitted.coef * units, fitted.cov)
        tastes = Tastes.of(fitted.random, fitted.population.in_units(units[list(fitted.random)]))
        return Parameters(fitted.coef * units, fitted.cov, tastes=tastes)

    return Rewritten(moved, undo)


def _raised(data: ChoiceData) -> Rewritten:
    level = _LEVEL * (np.array(data.coef_names) == "price")
    return Rewritten(_with(data, _dense(data) + level, data.ranks))


def _relabelled(data: ChoiceData) -> Rewritten:
    """The alternatives' new names sort the other way, and the coefficients and households are reversed."""
    assert data.households is not None
    moved = replace(
        _with(data, _dense(data)[:, :, ::-1], data.ranks),
        alternatives=tuple(f"brand {data.d - j}" for j in range(data.d)),
        coef_names=data.coef_names[::-1],
        households=data.households.max() - data.households,
    )
    return Rewritten(moved, lambda fitted: Parameters(fitted.coef[::-1], fitted.cov))


def _dense(data: ChoiceData) -> np.ndarray:
    return data.covariates(range(data.p))


def _with(data: ChoiceData, X: np.ndarray, ranks: np.ndarray) -> ChoiceData:
    return ChoiceData.from_arrays(X, ranks=ranks, coef_names=data.coef_names, households=data.households)


INVARIANCES = {
    "shuffled": Invariance("the rows in another order", _shuffled),
    "sorted": Invariance("the rows sorted by the choice", _sorted),
    "sorted-panel": Invariance("each household's rows sorted by the choice", _sorted, _LOYAL),
    "base": Invariance("another alternative as the base", _rebased),
    "units": Invariance("covariates in other units", _in_other_units),
    "level": Invariance("a million added to every price", _raised),
    "labels": Invariance("other labels, and the coefficients in another order", _relabelled),
    "seed": Invariance("another seed", lambda data: Rewritten(data, seed=1)),
    "ranked-base": Invariance("another base for rankings", _rebased, _TIED),
    "ranked-level": Invariance("a million added to every ranked price", _raised, _TIED),
    "ranked-sorted-panel": Invariance(
        "each household's rankings sorted by their first", _sorted, replace(_LOYAL, tiers=_TIED.tiers)
    ),
    "lognormal-units": Invariance("other units for a lognormal taste", _in_other_units, _panel("lognormal")),
    "money-level": Invariance("a million added to every price, in WTP space", _raised, _panel("money")),
    "segments-seed": Invariance(
        "another seed for the segments", lambda data: Rewritten(data, seed=1), _panel("segments")
    ),
    "classes-sorted": Invariance("the classes' rows sorted by the choice", _sorted, _panel("classes")),
    "memory-shuffled": Invariance(
        "rows with memory, out of their order in time", _shuffled, _panel("memory")
    ),
}
