"""A study: every entrant on every problem. The presets are studies with names."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import product
from pathlib import Path

from benchmarks.entrants import Entrant
from benchmarks.problems import Fold, Simulated, cross_validation
from benchmarks.records import Record, save_record
from benchmarks.trial import reference_records, run_trial


@dataclass(frozen=True)
class Study:
    entrants: Sequence[Entrant]
    problems: Sequence[Simulated | Fold]

    def run(self, folder: Path, progress: Callable[[str, int, float], None]) -> list[Record]:
        """Save each record in `folder` as soon as it is made, and return the entrants' records.

        `progress` gets the running trial's description, the number of trials finished, and its share done.
        """
        records: list[Record] = []
        for source in self.problems:
            case = source.load()
            problem = case.problem
            for entrant in self.entrants:
                report = partial(
                    progress, f"{entrant.label} on {problem.data}, d={problem.d}, n={problem.n}", len(records)
                )
                report(0.0)
                records.append(run_trial(entrant, case, report))
                save_record(records[-1], folder)
            for record in reference_records(case):
                save_record(record, folder)
            del case  # or two large data sets would be held at once
        return records


def grid(ds: Sequence[int], ns: Sequence[int], seeds: int, families: Sequence[str]) -> list[Simulated]:
    return [Simulated(d, n, seed, family) for family, d, n, seed in product(families, ds, ns, range(seeds))]


def quick_problems(warn: Callable[[str], None]) -> list[Simulated | Fold]:
    """Four simulated problems and, if it is installed, one fold of the yogurt panel."""
    simulated = grid([3, 10], [5000, 20_000], 1, ["factor"])
    try:
        return [*simulated, cross_validation("yogurt", folds=5)[0]]
    except ValueError as error:
        warn(f"Leaving out the real panel. {error}")
        return [*simulated]
