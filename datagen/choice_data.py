"""Choices and their covariates, stored without a dense (n, d, p) array."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from datagen.arrays import (
    checked_availability,
    checked_choices,
    checked_households,
    checked_labels,
    checked_ranks,
    checked_weights,
)
from datagen.checks import float_array, require_distinct
from datagen.description import Description
from datagen.errors import InputError
from datagen.orders import above_last, are_single_choices, choice_tiers, kind_of_order
from datagen.specification import Roles, Specification


class Slot(NamedTuple):
    """X[:, alternative, coef] is the stored column `column`, or all ones where that is None."""

    alternative: int
    coef: int
    column: int | None


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ChoiceData:
    """`n` choices or rankings of `d` alternatives, with covariates for `p` coefficients. It is read-only.

    Make one with `from_arrays`, `read_choices`, `load_dataset` or `simulate`.
    """

    columns: np.ndarray  # (columns, n) float64
    slots: tuple[Slot, ...]  # the entries of X that are not always zero
    choices: np.ndarray  # (n,) in 0..d-1; of a ranking, one that is in first place
    available: np.ndarray  # (n, d) bool
    alternatives: tuple[str, ...]
    coef_names: tuple[str, ...]
    tiers: np.ndarray | None = None  # (n, d) as `datagen.orders` has them; None for single choices
    households: np.ndarray | None = None  # (n,) codes: rows with the same code come from one household
    household_ids: pd.Index | None = None  # the id of each code; by default the code itself
    weights: np.ndarray | None = None  # (n,) sampling weights, on any scale
    counts: np.ndarray | None = None  # (n,) the choices that each row stands for
    cases: pd.Index | None = None  # the rows' ids, if the table had a case column
    specification: Specification | None = None  # if the data were read from a table
    inputs: Mapping[str, np.ndarray] = field(default_factory=dict)  # variables behind terms: (d, n) or (n,)
    traits: Mapping[str, np.ndarray] = field(default_factory=dict)  # (n,) each, on which tastes may depend
    turns: np.ndarray | None = None  # (n,) the household's earlier rows, where their order in time matters
    sequence: str | None = None  # a digest of the whole panel in which the `turns` count
    observed: bool = True  # or else `choices` are stand-ins, in data that are only to be predicted

    def __post_init__(self) -> None:
        require_distinct("alternative", self.alternatives)
        require_distinct("coefficient", self.coef_names)
        if self.n == 0:
            raise InputError("The data have no rows. Give at least one choice.")
        for row in np.flatnonzero(~self.available[np.arange(self.n), self.choices])[:1]:
            raise InputError(
                f"Row {row}: {self.alternatives[self.choices[row]]!r} was chosen but is marked unavailable. "
                "Correct `available` or drop the row."
            )
        arrays = self.columns, self.choices, self.available, self.households, self.weights, self.counts
        for values in (*arrays, self.tiers, self.turns, *self.inputs.values(), *self.traits.values()):
            if values is not None:
                values.flags.writeable = False

    @property
    def n(self) -> int:
        """The number of rows."""
        return len(self.choices)

    @property
    def d(self) -> int:
        """The number of alternatives."""
        return len(self.alternatives)

    @property
    def p(self) -> int:
        """The number of coefficients."""
        return len(self.coef_names)

    @property
    def size(self) -> int:
        """The number of choices: `n`, unless the rows have `counts`."""
        return self.n if self.counts is None else int(self.counts.sum())

    @property
    def ranked(self) -> bool:
        """Whether the rows hold more than a single choice each."""
        return self.tiers is not None

    @property
    def ranks(self) -> np.ndarray:
        """(n, d), where 1 is best and ties share a rank. NaN is a shared last place, or not on offer."""
        tiers = self.outcomes()
        last = tiers.max(axis=1, keepdims=True)
        unranked = (tiers == last) & (last > 1) & (last < self.available.sum(axis=1, keepdims=True))
        return np.where(unranked | (tiers == 0), np.nan, tiers)

    @cached_property
    def order(self) -> str | None:
        """What kind of rankings they are, in words."""
        return None if self.tiers is None else kind_of_order(self.tiers)

    def outcomes(self) -> np.ndarray:
        """The `tiers`, of rankings or of single choices."""
        return choice_tiers(self.choices, self.available) if self.tiers is None else self.tiers

    def with_outcomes(self, tiers: np.ndarray) -> "ChoiceData":
        """What has no tier is no longer on offer."""
        available = self.available if np.array_equal(tiers > 0, self.available) else tiers > 0
        kept = None if are_single_choices(tiers) else np.ascontiguousarray(tiers, np.int16)
        return replace(self, choices=(tiers == 1).argmax(axis=1), tiers=kept, available=available)

    @property
    def labelled(self) -> bool:
        """False if the alternatives, but for an outside option, are interchangeable."""
        return self.specification is None or self.specification.roles.labelled

    @property
    def has_outside(self) -> bool:
        """Whether alternative 0 is the option of choosing nothing."""
        return self.specification is not None and self.specification.roles.outside == self.alternatives[0]

    @property
    def weighted(self) -> bool:
        """Whether `relative_weights` may be other than ones."""
        return self.weights is not None or self.counts is not None

    @property
    def relative_weights(self) -> np.ndarray:
        """Each row's count times its weight, the weights having a mean of 1 over the choices with any."""
        counts = np.broadcast_to(1.0, self.n) if self.counts is None else self.counts.astype(float)
        if self.weights is None:
            return counts
        if not self.weights.any():
            raise InputError("Every weight is 0. Give some rows a positive weight.")
        scaled = self.weights / self.weights.max() * counts
        return scaled * (counts[scaled > 0].sum() / scaled.sum())

    def counted(self) -> "ChoiceData":
        """Without the rows of weight or count 0."""
        return self.take(kept) if self.weighted and not (kept := self.relative_weights > 0).all() else self

    def without_choices(self) -> "ChoiceData":
        """Only to be predicted: each row's first alternative on offer stands in for its choice."""
        choices = self.available.argmax(axis=1)
        return replace(self, choices=choices, tiers=None, weights=None, counts=None, observed=False)

    def household_index(self) -> tuple[np.ndarray, pd.Index]:
        """For each row its household's place among those present, and their ids."""
        assert self.households is not None
        codes, places = np.unique(self.households, return_inverse=True)
        return places, pd.Index(codes) if self.household_ids is None else self.household_ids[codes]

    def trait_values(self, names: Sequence[str]) -> np.ndarray:
        """Of the shape (n, names)."""
        for name in (name for name in names if name not in self.traits):
            raise InputError(f"The tastes depend on {name!r}, which the data lack. Give it in `tastes_by`.")
        return np.array([self.traits[name] for name in names]).reshape(len(names), self.n).T

    def in_turns(self, turns: np.ndarray) -> "ChoiceData":
        """As a whole panel, in this order of time."""
        assert self.households is not None
        digest = hashlib.sha256(np.ascontiguousarray([self.households, self.choices, turns]).data)
        digest.update(np.ascontiguousarray(self.columns).data)
        return replace(self, turns=turns, sequence=digest.hexdigest()[:16])

    @property
    def household_count(self) -> int | None:
        """None if the data name no households."""
        return None if self.households is None else int(np.count_nonzero(np.bincount(self.households)))

    def times_chosen(self) -> np.ndarray:
        """For each alternative, with any counts and without weights."""
        return np.bincount(self.choices, self.counts, self.d).astype(int)

    def describe(self) -> Description:
        """The size of the data, how they were read, and how often each alternative was offered and chosen.

        It prints as text, and shows as a table in a notebook.
        """
        read = self.specification or Specification(Roles("", weights="weights", counts="counts"), (), {})
        each = np.ones(self.n, int) if self.counts is None else self.counts
        times = {"offered": np.einsum("i,ij", each, self.available)}
        if self.tiers is not None:
            times |= {"first": each @ (self.tiers == 1), "above another": each @ above_last(self.tiers)}
        elif self.observed:
            times["chosen"] = self.times_chosen()
        return Description(
            n=self.size,
            layout=("wide" if read.roles.alternative is None else "long") if self.specification else None,
            labelled=self.labelled,
            order=self.order,
            counts=None if self.counts is None else read.roles.counts,
            households=self.household_count,
            weights=None if self.weights is None else read.roles.weights,
            notes=read.notes,
            alternatives=pd.DataFrame(times, pd.Index(self.alternatives, name="alternative")),
            reference_levels={name: levels[0] for name, levels in read.levels.items()},
            unused_columns=read.unused if self.observed else (),
        )

    def __repr__(self) -> str:
        return f"ChoiceData(n={self.n}, d={self.d}, p={self.p})"

    @classmethod
    def from_arrays(
        cls,
        X: Any,
        y: Any = None,
        available: Any = None,
        *,
        ranks: Any = None,
        alternatives: Sequence[str] | None = None,
        coef_names: Sequence[str] | None = None,
        households: Any = None,
        weights: Any = None,
    ) -> "ChoiceData":
        """From covariates X (n, d, p), choices y (n,) in 0..d-1 and, optionally, `available` (n, d).

        No intercepts are added. The covariates of an unavailable alternative are ignored, and may be NaN.
        `households` (n,) holds ids of any type, and `weights` (n,) sampling weights.

        `ranks` (n, d) takes the place of y. The lowest is best, equal ranks have no order, and NaN is below
        all that are ranked.
        """
        X = float_array("X", X)
        if X.ndim != 3 or X.shape[0] < 1 or X.shape[1] < 2 or X.shape[2] < 1:
            raise InputError(f"X must have shape (n, d, p) with n >= 1, d >= 2 and p >= 1, not {X.shape}.")
        n, d, p = X.shape
        if (y is None) == (ranks is None):
            raise InputError("Give either the choices, as y, or `ranks`.")
        offered = checked_availability(available, n, d)
        tiers = None if ranks is None else checked_ranks(ranks, offered)
        choices = checked_choices(y, n, d) if tiers is None else offered.argmax(axis=1)
        codes, ids = (None, None) if households is None else checked_households(households, n)
        columns: list[np.ndarray] = []
        slots = []
        for alternative, coef in np.ndindex(d, p):
            values = np.where(offered[:, alternative], X[:, alternative, coef], 0.0)
            for row in np.flatnonzero(~np.isfinite(values))[:1]:
                raise InputError(
                    f"X[{row}, {alternative}, {coef}] is {'NaN' if np.isnan(values[row]) else 'infinite'}. "
                    "Fill it in, drop the row, or mark the alternative unavailable."
                )
            if not values.any():
                continue
            if (values[offered[:, alternative]] == 1).all():
                slots.append(Slot(alternative, coef, None))
            else:
                slots.append(Slot(alternative, coef, len(columns)))
                columns.append(values)
        data = cls(
            columns=np.array(columns).reshape(len(columns), n),
            slots=tuple(slots),
            choices=choices,
            available=offered,
            alternatives=checked_labels("alternatives", alternatives, [str(j) for j in range(d)]),
            coef_names=checked_labels("coef_names", coef_names, [f"x{k}" for k in range(p)]),
            households=codes,
            household_ids=ids,
            weights=None if weights is None else checked_weights(weights, n),
        )
        return data if tiers is None else data.with_outcomes(tiers)

    def take(self, rows: Any) -> "ChoiceData":
        """The given rows: a slice, indices (which may repeat) or a mask."""
        return replace(
            self,
            columns=self.columns[:, rows] if isinstance(rows, slice) else self._gather(rows),
            choices=self.choices[rows],
            tiers=None if self.tiers is None else self.tiers[rows],
            available=self.available[rows],
            households=None if self.households is None else self.households[rows],
            weights=None if self.weights is None else self.weights[rows],
            counts=None if self.counts is None else self.counts[rows],
            cases=None if self.cases is None else self.cases[rows],
            turns=None if self.turns is None else self.turns[rows],
            inputs={name: values[..., rows] for name, values in self.inputs.items()},
            traits={name: values[rows] for name, values in self.traits.items()},
        )

    def _gather(self, rows: Any) -> np.ndarray:
        # Plain fancy indexing would return the columns interleaved, and make each one slow to read.
        return np.take(self.columns, np.arange(self.n)[rows], axis=1)

    def values(self, slot: Slot) -> np.ndarray:
        """X[:, slot.alternative, slot.coef], of shape (n,)."""
        return np.broadcast_to(1.0, self.n) if slot.column is None else self.columns[slot.column]

    def mean_utilities(self, coef: np.ndarray) -> np.ndarray:
        """X @ coef, of shape (n, d), not differenced. `coef` may have a column for each row."""
        if np.shape(coef) not in ((self.p,), (self.p, self.n)):
            raise InputError(f"coef must have shape ({self.p},) for these data, not {np.shape(coef)}.")
        means = np.zeros((self.d, self.n))
        for slot in self.slots:
            means[slot.alternative] += coef[slot.coef] * self.values(slot)
        return means.T

    def covariates(self, coefs: Sequence[int]) -> np.ndarray:
        """X[:, :, coefs], dense. Take a few rows at a time."""
        dense, places = np.zeros((self.n, self.d, len(coefs))), {k: at for at, k in enumerate(coefs)}
        for slot in self.slots:
            if slot.coef in places:
                dense[:, slot.alternative, places[slot.coef]] = self.values(slot)
        return dense
