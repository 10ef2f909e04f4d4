"""Where each choice and alternative lies in a table. The wide and long layouts both come down to this."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from datagen.checks import listing, require_known
from datagen.files.labels import Names
from datagen.files.table import Table


@dataclass(frozen=True, kw_only=True)
class Layout:
    table: Table
    alternatives: list[str]
    rows: np.ndarray  # (d, n): the table's row, or -1 if it has none
    offered: np.ndarray  # (d, n) bool
    choices: np.ndarray | None  # (n,); None for data that are only to be predicted
    cases: pd.Index | None
    attributes: Callable[[], list[str]]  # the variables that differ between alternatives
    column_of: Callable[[str, str], str | None]  # from an attribute and an alternative
    long: bool

    def index(self, label: object, kind: str = "alternative") -> int:
        require_known(kind, found := Names(self.alternatives).find(label) or label, self.alternatives)
        return self.alternatives.index(str(found))

    def keeping(self, order: Sequence[int]) -> "Layout":
        """These alternatives, in this order, and the cases that chose one of them."""
        assert self.choices is not None
        if list(order) == list(range(len(self.alternatives))):
            return self
        choices = pd.Index(order).get_indexer(self.choices)
        kept: Any = slice(None) if choices.min() >= 0 else choices >= 0
        if len(order) < 2 or choices.max() < 0:
            raise ValueError(f"{self.table.source}: `without` leaves no choice to model. Leave out fewer.")
        return replace(
            self,
            alternatives=[self.alternatives[j] for j in order],
            rows=self.rows[list(order)][:, kept],
            offered=self.offered[list(order)][:, kept],
            choices=choices[kept],
            cases=None if self.cases is None else self.cases[kept],
        )

    def require_offered(self) -> None:
        """Every choice must have been available, and a case to be predicted must have something on offer."""
        if self.choices is None:
            for case in np.flatnonzero(~self.offered.any(axis=0))[:1]:
                place = self.table.place(self.rows[:, case].max())
                raise ValueError(f"{place}: no alternative is available. Offer one, or drop the case.")
            return
        for case in np.flatnonzero(~self.offered[self.choices, np.arange(len(self.choices))])[:1]:
            j = self.choices[case]
            raise ValueError(
                f"{self.table.place(self.rows[j, case])}: {self.alternatives[j]!r} was chosen, but is marked "
                "unavailable. Correct one or the other, or drop the case."
            )

    def require_all_chosen(self) -> None:
        assert self.choices is not None
        counts = np.bincount(self.choices, minlength=len(self.alternatives))
        if never := [label for label, count in zip(self.alternatives, counts, strict=True) if not count]:
            raise ValueError(
                f"{self.table.source}: {listing(never)} is never chosen, so its intercept has no finite "
                "estimate. Check its spelling, or leave it out with `without`."
            )


def case_codes(table: Table, names: Sequence[str]) -> tuple[np.ndarray, pd.Index]:
    """A code for each row, in order of first appearance, and the cases' ids. Several columns make one id."""
    parts = [table.ids(table.column(name)) for name in names]
    if len(parts) == 1:
        return parts[0]
    codes = np.zeros(table.length, np.int64)
    for own, ids in parts:
        codes = pd.factorize(codes * len(ids) + own)[0]
    first = np.unique(codes, return_index=True)[1]
    return codes, pd.MultiIndex.from_arrays([ids[own[first]] for own, ids in parts])


def first_repeat(codes: np.ndarray) -> tuple[int, int] | None:
    """The first row whose code an earlier row has, after that earlier row."""
    if np.bincount(codes).max() < 2:
        return None
    later = int(pd.Series(codes).duplicated().to_numpy().argmax())
    return int((codes == codes[later]).argmax()), later
