"""Who made a fit, and from how much data."""

from dataclasses import dataclass

import numpy as np

from datagen import ChoiceData


@dataclass(frozen=True)
class Origin:
    method: str  # the estimator's name, with the options that were set
    near_maximum: bool  # whether it aims at the maximum of the likelihood
    chosen: tuple[int, ...]  # how often each alternative was
    households: int | None
    weighted: bool
    order: str | None = None  # the kind of rankings, in words
    rank_sums: tuple[int, ...] = ()  # of each alternative, over them

    @classmethod
    def of(cls, method: str, near_maximum: bool, data: ChoiceData) -> "Origin":
        chosen = tuple(data.times_chosen().tolist())
        weighted = data.weights is not None
        return cls(method, near_maximum, chosen, data.household_count, weighted, data.order, _rank_sums(data))

    def could_be(self, data: ChoiceData) -> bool:
        """Whether these look like the data that were fitted."""
        return sorted(self.rank_sums or self.chosen) == outcome_totals(data)


def outcome_totals(data: ChoiceData) -> list[int]:
    """They tell one set of choices or rankings from another, whatever the order of the alternatives."""
    return sorted(_rank_sums(data := data.counted()) or data.times_chosen().tolist())


def _rank_sums(data: ChoiceData) -> tuple[int, ...]:
    each = np.ones(data.n, int) if data.counts is None else data.counts
    return () if data.tiers is None else tuple(np.einsum("i,ij", each, data.tiers).tolist())
