"""A study: sections, in each of which every estimator meets every problem, and the trials that they make."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

from benchmarks.trials.entrants import Entrant, Spec, default_names, parse_spec
from benchmarks.trials.plan import Limits, Trial
from benchmarks.trials.problems import Fold, Simulated, cross_validation
from benchmarks.trials.records import REFERENCES
from datagen.checks import NotInstalledError
from datagen.markets.datasets import DATASETS
from estimators import available


class Listed(NamedTuple):
    """An estimator as the command line writes it, with the label that a study file gives it."""

    text: str
    label: str | None = None
    folder: Path = Path()  # where a file's path starts


@dataclass(frozen=True, kw_only=True)
class Section:
    """Its fields are a sweep's flags, and the keys of a study file."""

    name: str = ""
    estimators: Sequence[Listed] = ()
    d: Sequence[int] = (3,)
    n: Sequence[int] = (5000,)
    family: Sequence[str] = ("factor",)
    sampling: Sequence[str] = ("random",)
    seeds: int = 1
    data: Sequence[str] = ()
    folds: int = 10
    first_folds: int | None = None  # how many of them are run
    by_household: bool = False
    price: str | None = None
    reading: dict[str, Any] = field(default_factory=dict)
    max_seconds: float | None = None
    threads: int | None = None
    timeout: float | None = None
    max_memory: float | None = None

    @property
    def limits(self) -> Limits:
        return Limits(self.threads, self.timeout, self.max_memory)


def plan_trials(
    sections: Sequence[Section],
    enter: Callable[[Limits, str, Spec], Entrant],
    warn: Callable[[str], None],
    preset: str | None = None,
) -> list[Trial]:
    """Every trial once, problem by problem."""
    trials: dict[object, Trial] = {}
    for section in sections:
        limits = section.limits
        entrants = [enter(limits, label, spec) for label, spec in _labelled(section).items()]
        for source in _sources(section, warn):
            for entrant in [*entrants, *([None] if isinstance(source, Simulated) else [])]:
                key = source.problem, entrant and (entrant.label, entrant.options["max_seconds"])
                first = trials.setdefault(key, Trial(entrant, source, limits, preset))
                if first.entrant != entrant or first.source.digest != source.digest:
                    raise ValueError(f"Two different trials are both {first.title}. Rename one.")
    return list(trials.values())


def _labelled(section: Section) -> dict[str, Spec]:
    """A file goes by its stem, unless something else has that name."""
    listed = list(dict.fromkeys(section.estimators or map(Listed, default_names())))
    specs = [parse_spec(entry.text, section.max_seconds, entry.folder) for entry in listed]
    paths = {spec.file.path for spec in specs if spec.file}
    taken = [*available(), *REFERENCES, *(path.stem for path in paths)]
    labelled: dict[str, Spec] = {}
    for entry, spec in zip(listed, specs, strict=True):
        label = entry.label or entry.text
        if spec.file and not entry.label and taken.count(spec.file.path.stem) == 1:
            member = f"::{spec.file.member}" if spec.file.member else ""
            label = spec.file.path.stem + member + entry.text.removeprefix(spec.name)
        if label in REFERENCES or labelled.setdefault(label, spec) != spec:
            raise ValueError(f"The label {label!r} is taken, by a reference or an estimator. Choose another.")
    return labelled


def _sources(section: Section, warn: Callable[[str], None]) -> list[Simulated | Fold]:
    """A named section goes on without a data set that is not installed."""
    if not section.data:
        grid = product(section.family, section.sampling, section.d, section.n, range(section.seeds))
        return [Simulated(d, n, seed, family, sampling) for family, sampling, d, n, seed in grid]
    sources: list[Simulated | Fold] = []
    plan = section.folds, section.seeds, section.reading, section.by_household, section.price
    for data in section.data:
        try:
            with warnings.catch_warnings(record=True) as caught:
                folds = cross_validation(data, *plan)
        except NotInstalledError as error:
            if not (section.name and data in DATASETS):
                raise
            warn(f"Leaving out {data}. {error}")
            continue
        for warning in caught:
            warn(f"Warning: {warning.message}")
        sources += [fold for fold in folds if fold.fold < (section.first_folds or section.folds)]
    return sources
