"""Where each choice and alternative lies in a table. The wide and long layouts both come down to this."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from datagen.checks import listing, require_known
from datagen.errors import InputError, LayoutError
from datagen.expressions.parsing import quoted
from datagen.files.columns import cell_text
from datagen.files.labels import Names, key
from datagen.files.table import Labels, Table
from datagen.orders import above_last, tiers_of
from datagen.specification import Roles
from datagen.tables.guesses import NO_ANSWER, means_nothing
from datagen.tables.rows import RowValues
from datagen.tables.sources import Sources


@dataclass(frozen=True, kw_only=True)
class Layout:
    table: Table
    alternatives: list[str]
    rows: np.ndarray  # (d, n): the table's row, or -1 if it has none
    offered: np.ndarray  # (d, n) bool
    choices: np.ndarray | None  # (n,); None for data that are only to be predicted
    ranks: np.ndarray | None = None  # (d, n), if there is an order: the lowest is best, and NaN is last
    cases: pd.Index | None
    counts: np.ndarray | None = None  # (n,): the choices that each case stands for
    attributes: Callable[[], list[str]] = list  # the variables that differ between alternatives
    roles: Roles  # with whatever was guessed
    sources: Sources
    advice: Callable[[], dict[str, Any]] = dict  # arguments that would find the attributes' columns

    @property
    def long(self) -> bool:
        return self.roles.alternative is not None

    @property
    def inside(self) -> np.ndarray:
        """(d,): whether each alternative has covariates, as all but an outside option do."""
        return np.array(self.alternatives) != self.roles.outside

    def among(self, labels: Collection[str]) -> np.ndarray:
        """(d,): whether each alternative is one of them."""
        return np.array([label in labels for label in self.alternatives])

    def row(self, j: int, case: int) -> int:
        """The alternative's own row or, if it has none, the case's last."""
        return int(self.rows[j, case] if self.rows[j, case] >= 0 else self.rows[:, case].max())

    def place(self, case: int | np.integer) -> str:
        return self.table.place(self.rows[:, case].max())

    def of_cases(self, cases: Any) -> "Layout":
        """Those of a slice, a mask or indices."""
        by_case: dict[str, Any] = {name: getattr(self, name) for name in ("choices", "cases", "counts")}
        by_case = {name: None if values is None else values[cases] for name, values in by_case.items()}
        ranks = None if self.ranks is None else self.ranks[:, cases]
        return replace(self, rows=self.rows[:, cases], offered=self.offered[:, cases], ranks=ranks, **by_case)

    def with_ranks(self, ranks: np.ndarray) -> "Layout":
        """The `choices` are then each case's first."""
        keys = np.where(self.offered, np.nan_to_num(ranks, nan=np.finfo(float).max), np.inf)
        return replace(self, ranks=ranks, choices=keys.argmin(axis=0))

    def tiers(self) -> np.ndarray:
        assert self.ranks is not None
        return tiers_of(self.ranks.T, self.offered.T)

    def with_availability(self, to_fit: bool = False) -> "Layout":
        return self if self.roles.available is None else self._with_inside()._with_outside(to_fit)

    def _with_outside(self, to_fit: bool) -> "Layout":
        """It is on offer where it has no flag. Flags that never offer it were meant for the others."""
        roles, values = self.roles, RowValues(self.table)
        if roles.outside is None or roles.available is None or roles.outside_is_always:
            return self
        find = self.sources.of if self.sources.definition(roles.available) else self.sources.written
        source, j = find(roles.available, roles.outside), self.alternatives.index(roles.outside)
        if source is None or not all(map(self.table.find, source.names)):
            return self
        offered, flagged = self.offered.copy(), self.rows[j] >= 0
        flagged[flagged] = ~np.isnan(values.of(source, self.rows[j, flagged]))
        offered[j, flagged] = values.flags(source, self.rows[j, flagged])
        if to_fit and not offered[j].any():
            return replace(self, roles=replace(roles, outside_is_always=True))
        return replace(self, offered=offered)

    def _with_inside(self) -> "Layout":
        assert self.roles.available is not None
        offered, values = self.offered.copy(), RowValues(self.table)
        sources = [self.sources.written(self.roles.available, label) for label in self.alternatives]
        shared = {source.name for source in sources}
        if self.long and len(shared) == 1 and None not in shared:
            listed = self.offered & self.inside[:, None]
            offered[listed] = values.flags(sources[0], self.rows[listed])
            return replace(self, offered=offered)
        for j in np.flatnonzero(offered.any(axis=1) & self.inside):
            if sources[j].name == self.roles.available and not self.table.find(self.roles.available):
                self.table.column(f"{self.roles.available}.{self.alternatives[j]}")
            offered[j, self.offered[j]] = values.flags(sources[j], self.rows[j, self.offered[j]])
        return replace(self, offered=offered)

    def index(self, label: object, kind: str = "alternative") -> int:
        require_known(kind, found := Names(self.alternatives).find(label) or label, self.alternatives)
        return self.alternatives.index(str(found))

    def keeping(self, order: Sequence[int]) -> "Layout":
        """These alternatives, in this order, and the cases that chose one of them, or ranked them."""
        assert self.choices is not None
        if (order := list(order)) == list(range(len(self.alternatives))):
            return self
        part = replace(
            self,
            alternatives=[self.alternatives[j] for j in order],
            rows=self.rows[order],
            offered=self.offered[order],
            choices=(choices := pd.Index(order).get_indexer(self.choices)),
        )
        kept = choices >= 0
        if self.ranks is not None and len(order) > 1:
            part = part.with_ranks(self.ranks[order])
            kept = above_last(part.tiers()).any(axis=1) | (len(order) == len(self.alternatives))
        if len(order) < 2 or not kept.any():
            raise InputError(f"{self.table.source}: `without` leaves no choice to model. Leave out fewer.")
        return part if kept.all() else part.of_cases(kept)

    def require_offered(self) -> None:
        """Every choice must have been available, and a case to be predicted must have something on offer."""
        if self.choices is None:
            empty = ~self.offered.any(axis=0)
            if empty.any():
                place = self.place(empty.argmax())
                raise InputError(f"{place}: no alternative is available. Offer one, or drop the case.")
            return
        for case in np.flatnonzero(~self.offered[self.choices, np.arange(len(self.choices))])[:1]:
            j = self.choices[case]
            raise InputError(
                f"{self.table.place(self.rows[j, case])}: {self.alternatives[j]!r} was chosen, but is marked "
                "unavailable. Correct one or the other, or drop the case."
            )

    def never_chosen(self) -> list[str]:
        assert self.choices is not None
        counts = np.bincount(self.choices, minlength=len(self.alternatives))
        counts = counts if self.ranks is None else above_last(self.tiers()).sum(axis=0)
        return [label for label, count in zip(self.alternatives, counts, strict=True) if not count]

    def require_all_chosen(self) -> None:
        if never := self.never_chosen():
            raise LayoutError(
                f"{self.table.source}: {listing(never)} is never "
                f"{'chosen' if self.ranks is None else 'ranked above another'}, so its intercept has no "
                "finite estimate. Check its spelling, leave it out with `without`, or give "
                "`intercepts=False`.",
                self.advice() or ({} if self.ranks is None else {"without": never}),
            )


def recode(
    table: Table, column: str, labels: Labels, known: Sequence[str], roles: Roles, on_one_row: bool = False
) -> np.ndarray:
    """Each row's position among the `known` alternatives, by its code or its label.

    A filter is no remedy for a choice that is written `on_one_row` of its case.
    """
    codes, names, is_choice = Names(roles.codes), Names(known), column != table.find(roles.alternative)
    words = list(labels.names)
    behind = table[column].codes if column in table.names else None
    if behind is not None and not all(codes.find(word) or names.find(word) for word in words):
        words = list(map(cell_text, behind[np.unique(labels.codes, return_index=True)[1]].tolist()))
    found = [names.find(roles.codes.get(codes.find(word) or "", word)) for word in words]
    positions = np.array([-1 if label is None else known.index(label) for label in found])[labels.codes]
    for row in np.flatnonzero(positions < 0)[:1]:
        word = words[labels.codes[row]][:60]
        hint = " If it means that nothing was chosen, name it as the outside option." if is_choice else ""
        raise LayoutError(
            f"{table.place(row)}: {word!r} is not one of the alternatives, {listing(known)}. Correct it, add "
            f"it to `alternatives`, or leave such rows out with `where`.{hint}",
            unknown_choice_advice(roles, word, known, on_one_row) if is_choice else {},
        )
    return positions


def unknown_choice_advice(
    roles: Roles, word: str, labels: Sequence[str], on_one_row: bool = False
) -> dict[str, Any]:
    """For a choice that is no alternative. It may be a slip, so only a usual code gets any."""
    if NO_ANSWER.fullmatch(word) and (word != "0" or roles.codes or roles.outside) and not on_one_row:
        numeric = all(code.lstrip("-").isdecimal() for code in roles.codes or labels)
        test = f"{quoted(roles.choice)} != {word if numeric else repr(word)}"
        return {"where": f"({roles.where}) and {test}" if roles.where else test}
    return {"outside": word} if means_nothing(word, labels) and not roles.outside else {}


def numbered(roles: Roles, declared: Sequence[str], words: Sequence[str]) -> Roles:
    """A plain list of labels stands for the codes 1 to d, or 0 to d - 1, if the table has just those."""
    keys = set(map(key, words))
    for start in () if roles.codes or keys & set(map(key, declared)) else (1, 0):
        if keys == (codes := {str(code): label for code, label in enumerate(declared, start)}).keys():
            return replace(roles, codes=codes)
    return roles


def case_codes(table: Table, names: Sequence[str]) -> tuple[np.ndarray, pd.Index]:
    """A code for each row, in order of first appearance, and the cases' ids. Several columns make one id."""
    parts = [table.ids(table.column(name)) for name in names]
    if not parts:
        return np.zeros(table.length, np.int64), pd.RangeIndex(1, name="case")
    if len(parts) == 1:
        return parts[0]
    codes = np.zeros(table.length, np.int64)
    for columns, ids in parts:
        codes = pd.factorize(codes * len(ids) + columns)[0]
    first = np.unique(codes, return_index=True)[1]
    return codes, pd.MultiIndex.from_arrays([ids[columns[first]] for columns, ids in parts])


def first_repeat(codes: np.ndarray) -> tuple[int, int] | None:
    """The first row whose code an earlier row has, after that earlier row."""
    if np.bincount(codes).max() < 2:
        return None
    later = int(pd.Series(codes).duplicated().to_numpy().argmax())
    return int((codes == codes[later]).argmax()), later
