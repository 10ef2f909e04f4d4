"""What a set of choices holds, in a few lines and a table."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import pandas as pd

from datagen.display.numbers import formatted
from datagen.display.printout import Block, Printable

MOST_LISTED = 20  # alternatives


@dataclass(frozen=True, repr=False, eq=False)
class Description(Printable):
    """What `ChoiceData.describe` gives. Print it, or read its fields."""

    n: int  # choices
    layout: str | None  # "wide" or "long", if the data came from a table
    labelled: bool
    order: str | None  # what kind of rankings they are, in words
    counts: str | None  # the name of their column
    households: int | None
    weights: str | None
    notes: tuple[str, ...]
    alternatives: pd.DataFrame  # how often each was offered, and chosen
    reference_levels: Mapping[str, str]
    unused_columns: tuple[str, ...]
    source: str = ""
    most_listed: int = MOST_LISTED

    def blocks(self) -> Iterator[Block]:
        yield (
            f"{self.source and self.source + ': '}{self.n:,} cases"
            + (f" by {self.households:,} households" if self.households else "")
            + (f", in the {self.layout} layout" if self.layout else "")
            + (f", weighted by {self.weights}" if self.weights else "")
            + (f", counted by {self.counts}" if self.counts else "")
        )
        if self.order:
            yield f"Each case holds an order: {self.order}"
        yield from self.notes
        yield formatted(self.alternatives) if len(self.alternatives) <= self.most_listed else self._extremes()
        if self.reference_levels:
            yield "Reference levels: " + ", ".join(map("=".join, self.reference_levels.items()))
        if self.unused_columns:
            yield "Columns not used: " + ", ".join(self.unused_columns)

    def _extremes(self) -> str:
        if "chosen" not in self.alternatives:
            return f"{len(self.alternatives)} alternatives"
        ends = self.alternatives["chosen"].sort_values(kind="stable").iloc[[0, -1]]
        least, most = (f"{count:,} ({label})" for label, count in ends.items())
        return f"{len(self.alternatives)} alternatives, whose choices number from {least} to {most}"
