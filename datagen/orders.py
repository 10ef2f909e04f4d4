"""Weak orders: tiers of alternatives, with no order inside a tier.

An array of *tiers* is (n, d) int16. An entry is 1 plus the number of alternatives that rank above it, or 0
for one that is not on offer. So a single choice among four is like 2, 1, 2, 2, and best-worst 2, 1, 4, 2.
"""

from typing import NamedTuple

import numpy as np

BEST_WORST = "best-worst"
BOTH_ENDS, _FULL = "the best and the worst", "full rankings"
_UNRANKED = np.finfo(float).max


class Ladder(NamedTuple):
    """Each row's alternatives on m rungs, the best first and ties by their numbers. All are (n, m) int16.

    m is the most on offer in any row. A spare rung has the row's first alternative, and the tier m.
    """

    alternatives: np.ndarray
    tier: np.ndarray  # the first rung of the rung's own tier
    tier_above: np.ndarray  # and that of the tier above it; its own, if there is none

    @classmethod
    def of(cls, tiers: np.ndarray) -> "Ladder":
        m = max(2, int(np.count_nonzero(tiers, axis=1).max()))
        keys = (tiers - 1).view(np.uint16)  # what is not on offer wraps round, and comes last
        order = np.argsort(keys, axis=1, kind="stable")[:, :m]
        tier = np.minimum(np.take_along_axis(keys, order, 1), m).astype(np.int16)
        above = np.where(tier < m, np.take_along_axis(tier, np.maximum(tier - 1, 0), 1), tier)
        return cls(np.where(tier < m, order, order[:, :1]).astype(np.int16), tier, above)

    @property
    def filled(self) -> np.ndarray:
        return self.tier < self.tier.shape[1]

    def take(self, rows: slice | np.ndarray) -> "Ladder":
        return Ladder(*(part[rows] for part in self))


def tiers_of(ranks: np.ndarray, available: np.ndarray) -> np.ndarray:
    """From numbers of which the lowest is best. NaN is below all that are ranked."""
    keys = np.where(available, np.where(np.isnan(ranks), _UNRANKED, ranks), np.inf)
    order = np.argsort(keys, axis=1)
    keys, firsts = np.take_along_axis(keys, order, 1), np.ones(keys.shape, np.int16)
    firsts[:, 1:] = np.arange(2, keys.shape[1] + 1, dtype=np.int16) * (keys[:, 1:] > keys[:, :-1])
    tiers = np.empty(keys.shape, np.int16)
    np.put_along_axis(tiers, order, np.maximum.accumulate(firsts, axis=1), 1)
    return tiers * available


def choice_tiers(choices: np.ndarray, available: np.ndarray) -> np.ndarray:
    return (2 - (choices[:, None] == np.arange(available.shape[1])).astype(np.int16)) * available


def are_single_choices(tiers: np.ndarray) -> bool:
    return bool(tiers.max() <= 2 and np.count_nonzero(tiers == 1) == len(tiers))


def above_last(tiers: np.ndarray) -> np.ndarray:
    """Whether each alternative ranks above some other."""
    return (tiers > 0) & (tiers < tiers.max(axis=1, keepdims=True))


def to_depth(tiers: np.ndarray, depth: int | str) -> np.ndarray:
    """Full rankings, as they would be seen if only the top `depth` were given, or the best and the worst."""
    if isinstance(depth, int):
        return np.minimum(tiers, depth + 1)
    return np.where(above_last(tiers), np.minimum(tiers, 2), tiers)


def depth_words(depth: int | str, d: int) -> str:
    """As `kind_of_order` has them."""
    return BOTH_ENDS if depth == BEST_WORST else _FULL if depth == d - 1 else f"the top {depth}"


def cut_like(full: np.ndarray, tiers: np.ndarray) -> np.ndarray:
    """`full` rankings, cut into tiers of the sizes that each row of `tiers` has."""
    return (np.take_along_axis(Ladder.of(tiers).tier, np.maximum(full - 1, 0), 1) + 1) * (full > 0)


def first_gap(ranks: np.ndarray) -> int | None:
    """The first row whose ranks, NaN apart, do not count from 1.

    Ties may be numbered in any of the usual ways: 1 2 2 3, 1 2 2 4, 1 3 3 4 or 1 2.5 2.5 4.
    """
    values = np.sort(ranks, axis=1)
    counts, steps = np.arange(1, values.shape[1] + 1), np.diff(values, axis=1) != 0
    begins, ends = (
        np.pad(steps, ((0, 0), (1, 0)), constant_values=True),
        np.pad(steps, ((0, 0), (0, 1)), constant_values=True),
    )
    lowest = np.maximum.accumulate(begins * counts, axis=1)
    highest = np.minimum.accumulate(np.where(ends, counts, counts[-1])[:, ::-1], axis=1)[:, ::-1]
    numberings = np.cumsum(begins, axis=1), lowest, highest, (lowest + highest) / 2
    fits = np.any([((values == way) | np.isnan(values)).all(axis=1) for way in numberings], axis=0)
    return None if fits.all() else int(fits.argmin())


def kind_of_order(tiers: np.ndarray) -> str:
    """In words, for a reader who should check that the table was understood."""
    last, offered = tiers.max(axis=1), np.count_nonzero(tiers, axis=1)
    ordered = np.sort(np.where(above_last(tiers), tiers, 0), axis=1)
    tied = ((np.diff(ordered, axis=1) == 0) & (ordered[:, 1:] > 0)).any(axis=1) | (
        (last == 1) & (offered > 1)
    )
    if tied.any():
        ends = (last == offered) & (np.count_nonzero(tiers == 2, axis=1) == offered - 2)
        return BOTH_ENDS if (ends | (offered < 3)).all() else "rankings with ties"
    if (last == offered).all():
        return _FULL
    least, most = last.min() - 1, last.max() - 1
    return (
        f"the top {most}" if (last >= np.minimum(offered, most + 1)).all() else f"the top {least} to {most}"
    )
