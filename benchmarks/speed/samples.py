"""A table of repeated measurements: how it is run, stored, and written into a page."""

import json
import warnings
from collections.abc import Callable, Iterable, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.reports.doc_tables import markdown_table
from benchmarks.trials.provenance import Provenance, current_provenance
from estimators import FitWarning
from estimators.fits.replacing import replacing, starting

FORMAT_VERSION = 1
SAMPLES = starting("a table of timings", rb'\{\s*"format_version":\s*\d+,\s*"name":.*\s*"heading":')


class Sample(NamedTuple):
    """One repeat of one row. `bound` marks a repeat whose values are known only to be at least these."""

    row: str
    values: dict[str, float]
    bound: bool = False


class SpeedTable(NamedTuple):
    name: str
    heading: str  # of the first column
    parts: Sequence[Callable[[int], Iterable[Sample]]]  # each takes the repeat's seed


@dataclass(frozen=True)
class Result:
    name: str
    heading: str
    provenance: Provenance
    samples: list[Sample]

    def save(self, path: Path) -> None:
        content = asdict(self) | {"samples": [sample._asdict() for sample in self.samples]}
        text = json.dumps({"format_version": FORMAT_VERSION, **content}, indent=1)
        with replacing(path) as partial:
            partial.write_text(text + "\n", "utf-8")

    def markdown(self) -> str:
        """Each cell is the median, then the range over the repeats."""
        columns = list(dict.fromkeys(column for sample in self.samples for column in sample.values))
        lines = [[self.heading, *columns]]
        for row in dict.fromkeys(sample.row for sample in self.samples):
            samples = [sample for sample in self.samples if sample.row == row]
            bounds = sum(sample.bound for sample in samples)
            label = f"{row} (a lower bound in {bounds} of {len(samples)})" if bounds else row
            lines.append([label, *(_cell([s.values[c] for s in samples if c in s.values]) for c in columns)])
        return markdown_table(lines)


def measure(table: SpeedTable, repeats: int, log: Callable[[str], None]) -> Result:
    """Every part once, and then again, so that a slow spell of the machine falls on all of them."""
    samples = []
    with warnings.catch_warnings(action="ignore", category=FitWarning):
        for seed in range(repeats):
            for part in table.parts:
                for sample in part(seed):
                    samples.append(sample)
                    values = ", ".join(f"{name} {_number(value)}" for name, value in sample.values.items())
                    log(f"[{seed + 1}/{repeats}] {sample.row}: {values}")
    return Result(table.name, table.heading, current_provenance(), samples)


def _cell(values: list[float]) -> str:
    if not values:
        return ""
    low, middle, high = map(_number, np.quantile(values, [0, 0.5, 1]))
    return middle if low == high else f"{middle} ({low}–{high})"


def _number(value: float) -> str:
    return np.format_float_positional(value, 3, fractional=False, trim="-")
