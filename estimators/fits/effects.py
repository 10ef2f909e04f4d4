"""Average marginal effects and aggregate elasticities of the user's variables, through all their terms."""

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from datagen import ChoiceData, InputError
from datagen.checks import listing, require_known
from datagen.choice_data import Slot
from datagen.files.labels import Names
from datagen.terms import model_terms, owners_of, slots_of, variable_values
from estimators.fits.averages import averages_table
from estimators.inference.uncertainty import Estimate
from estimators.models.model import Model
from estimators.models.ranges import ANY, SIGNED_FRACTION, joined
from estimators.models.sample import Moves, Sample

CHOOSER = "(chooser)"
_STEP = 1e-30  # imaginary, so that no difference is taken and the slope is exact

_Covariates = list[tuple[Slot, np.ndarray]]


class _Change(NamedTuple):
    """A numeric variable that rises, or a category that moves from its reference to `level`."""

    variable: str
    level: str | None
    movers: dict[str, np.ndarray]  # whose value it is that changes, and a mask of the utilities that move


def effects_table(fitted: Estimate, data: ChoiceData, logged: list[str] | None) -> pd.DataFrame:
    """Elasticities if `logged` is a list, and else marginal effects."""
    changes, data = require_variables(data, logged), data.counted()
    labels = [
        (change.variable if change.level is None else f"{change.variable}={change.level}", changed, label)
        for change in changes
        for changed in change.movers
        for label in data.alternatives
    ]

    def average(rows: np.ndarray, points: int) -> Callable[[Model], np.ndarray]:
        effects = _Effects(data.take(rows), changes, logged, points)
        return lambda at: np.concatenate(list(effects.at(at)))

    index = pd.MultiIndex.from_tuples(labels, names=["variable", "changed", "alternative"])
    runs = [(ANY if level is None else SIGNED_FRACTION, len(movers) * data.d) for _, level, movers in changes]
    return averages_table(index, average, joined(*runs), fitted, data)


def require_variables(data: ChoiceData, logged: list[str] | None) -> list[_Change]:
    """Those that `effects_table` would vary. A category has no elasticity."""
    changes = [change for change in _changes(data) if logged is None or change.level is None]
    if not changes:
        raise InputError("The model has no numeric covariate to vary. Add one.")
    names = [change.variable for change in changes]
    for name in logged or ():
        require_known("variable, given as logged:", Names(names).find(name) or name, names)
    return changes


def overlap_warnings(data: ChoiceData, moved: Iterable[str] | None = None) -> list[str]:
    """For those of the `moved` variables, by default all, that cannot truly move alone."""
    overlaps = data.specification.overlaps if data.specification else {}
    names = list(overlaps if moved is None else moved)
    tied = {
        frozenset((a, b)): (a, b)
        for a in names
        for b in overlaps.get(a, ())
        if moved is None or b not in names
    }
    traits = _behind_tastes(data)
    left_out = (
        f"Tastes may depend on {listing(traits)}, whose effects are left out. For those, "
        "compare the shares under a `change`."
    )
    return [left_out] * bool(moved is None and traits) + [
        f"{listing(pair)} are made from the same columns, but one is held still while the other moves. To "
        "move both, name the column's variable once in `attributes`, and write the rest as terms."
        for pair in tied.values()
    ]


def _behind_tastes(data: ChoiceData) -> list[str]:
    terms = model_terms(data)
    return list(dict.fromkeys(name for trait in terms.specification.tastes_by for name in terms.reach(trait)))


def _changes(data: ChoiceData) -> Iterator[_Change]:
    """A number that is only ever tested, as in age > 60, has no slope."""
    terms = model_terms(data)
    specification = terms.specification
    smooth = {
        name for coefficient in specification.coefficients for name in terms.reach(coefficient, smooth=True)
    }
    for name, kind in specification.variables.items():
        levels, slots = specification.levels.get(name), slots_of(data, name)
        if kind == "derived" or not (levels or name in smooth) or name in _behind_tastes(data):
            continue
        for level in levels[1:] if levels else [None]:
            owners = {slot.alternative for slot in _at_level(data, slots, name, level)}
            owners &= set(owners_of(data, name))
            each = {data.alternatives[j]: np.arange(data.d) == j for j in sorted(owners)}
            yield _Change(name, level, {CHOOSER: np.ones(data.d, bool)} if kind == "trait" else each)


def _at_level(data: ChoiceData, slots: list[Slot], name: str, level: str | None) -> list[Slot]:
    """Without those of the category's other levels, which are 0."""
    if data.specification is None or level is None:
        return slots
    parts = [coefficient.parts for coefficient in data.specification.coefficients]
    return [slot for slot in slots if dict(parts[slot.coef]).get(name) in (None, level)]


class _Effects:
    """It works out once how the covariates move, since that does not depend on the parameters."""

    def __init__(
        self, data: ChoiceData, changes: list[_Change], logged: list[str] | None, points: int
    ) -> None:
        self._data, self._changes, self._relative = data, changes, logged is not None
        self._sample, terms = Sample(data, points), model_terms(data)
        self._now: dict[str, _Covariates] = {}
        self._moved: dict[tuple[str, str | None], _Covariates] = {}
        for name in dict.fromkeys(change.variable for change in changes):
            values, slots = variable_values(data, name), slots_of(data, name)
            self._now[name] = [(slot, data.values(slot)) for slot in slots]
            levels, offered = terms.specification.levels.get(name), data.available.T
            for code, level in enumerate(levels or ()):
                inputs = {**data.inputs, name: np.broadcast_to(float(code), values.shape)}
                found = terms.at_slots(_at_level(data, slots, name, level), inputs, offered)
                self._moved[name, level] = list(found)
            if not levels:
                size = 1 if logged is None or Names(logged).find(name) else values
                found = terms.at_slots(slots, {**data.inputs, name: values + 1j * _STEP * size}, offered)
                self._moved[name, None] = [(slot, x.imag / _STEP) for slot, x in found]
        self._references = {name: levels[0] for name, levels in terms.specification.levels.items()}

    def at(self, model: Model) -> Iterator[np.ndarray]:
        """For each change and mover, the effect on the d alternatives."""
        sample, coef = self._sample, model.drawn_coefficients(self._data.n)
        means = self._data.mean_utilities(coef)
        numeric = {name: moved for (name, level), moved in self._moved.items() if level is None}
        rising = [(name, slot, values) for name, moved in numeric.items() for slot, values in moved]
        names = np.array([entry[0] for entry in rising])
        places = np.array([entry[1].alternative for entry in rising], int)
        sizes = np.array([np.broadcast_to(coef[slot.coef] * x, len(means)) for _, slot, x in rising])
        shares, slopes = model.share_slopes(sample, means, Moves(places, sizes.reshape(-1, len(means))))
        shares = np.where(self._data.available.any(axis=0) & (shares > 0), shares, np.nan)

        def utilities(covariates: _Covariates) -> np.ndarray:
            whole = np.zeros(means.shape)
            for slot, values in covariates:
                whole[:, slot.alternative] += coef[slot.coef] * values
            return whole

        for name, level, movers in self._changes:
            if level is None:
                each = slopes[:, names == name] / (shares[:, None] if self._relative else 1)
                owners = places[names == name]
                yield from (each @ mask[owners] for mask in movers.values())
                continue
            moved = utilities(self._moved[name, level])
            now, reference = utilities(self._now[name]), utilities(self._moved[name, self._references[name]])
            for mask in movers.values():
                utilities_at = (means + (at - now) * mask for at in (moved, reference))
                after, before = (model.share_slopes(sample, at, sample.no_moves)[0] for at in utilities_at)
                yield after - before
