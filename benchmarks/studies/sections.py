"""A study: sections, in each of which every estimator meets every problem, and the trials that they make."""

import math
import warnings
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

from benchmarks.trials.entrants import Entrant, Spec, default_names, parse_spec
from benchmarks.trials.plan import Limits, Trial
from benchmarks.trials.problems import REFERENCES, Fold, Simulated, cross_validation
from benchmarks.trials.sources import worded
from datagen.checks import NotInstalledError, short, whole_number
from datagen.markets.datasets import is_dataset
from datagen.simulated.sampling import CHOICES_A_HOUSEHOLD
from estimators import available

MOST_REPLICATIONS = 10_000  # seeds, truths or folds
MOST_TRIALS = 100_000  # fits in one sweep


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
    wrong_model: Sequence[str] = ()
    households: Sequence[int] = ()
    choices: Sequence[int] = (CHOICES_A_HOUSEHOLD,)  # of each household; with those, in place of n
    seeds: int = 1
    truths: int | None = None  # in place of seeds
    data: Sequence[str] = ()
    folds: int | None = None  # by default 10, or 5 with last_choices
    first_folds: int | None = None  # how many of them are run
    by_household: bool = False
    last_choices: bool = False
    price: str | None = None
    reading: dict[str, Any] = field(default_factory=dict)
    max_seconds: float | None = None
    threads: int | None = None
    timeout: float | None = None
    max_memory: float | None = None

    def __post_init__(self) -> None:
        for name in ("seeds", "truths", "folds", "first_folds"):
            if (value := getattr(self, name)) is not None:
                whole_number(name, value, 1, MOST_REPLICATIONS)

    @property
    def fold_count(self) -> int:
        return self.folds or (5 if self.last_choices else 10)

    @property
    def listed(self) -> list[Listed]:
        panels = bool(self.households or self.last_choices)
        return list(dict.fromkeys(self.estimators or map(Listed, default_names(panels))))

    @property
    def problem_count(self) -> int:
        """It is worked out, since a list of too many would fill the memory."""
        if self.data:
            return len(self.data) * self.seeds * (1 if self.last_choices else self.fold_count)
        sizes = len(self.households) * len(self.choices) or len(self.n)
        axes = (self.family, self.sampling, self.wrong_model or (None,), self.d)
        return math.prod(map(len, axes)) * sizes * (self.truths or self.seeds)

    @property
    def limits(self) -> Limits:
        return Limits(self.threads, self.timeout, self.max_memory)


def require_coherent(given: Collection[str], spell: str = "{}") -> None:
    """`given` are the keys that were set. `spell` turns one into what the user wrote."""
    for one, other in (("households", "n"), ("truths", "seeds")):
        if one in given and other in given:
            raise ValueError(f"{spell.format(other)} cannot be used with {spell.format(one)}. Leave it out.")
    if "choices" in given and "households" not in given:
        raise ValueError(
            f"{spell.format('choices')} are a household's. Give {spell.format('households')} too."
        )


def plan_trials(
    sections: Sequence[Section],
    enter: Callable[[Limits, str, Spec], Entrant],
    warn: Callable[[str], None],
    preset: str | None = None,
) -> list[Trial]:
    """Every trial once, problem by problem."""
    if (count := sum(section.problem_count * len(section.listed) for section in sections)) > MOST_TRIALS:
        raise ValueError(
            f"The sweep has {short(count)} fits, but the limit is {MOST_TRIALS:,}. Use fewer replications, "
            "problems or estimators. Sweeps into one folder add up."
        )
    trials: dict[object, Trial] = {}
    for section, problems in [(section, sources(section, warn)) for section in sections]:
        limits = section.limits
        entrants = [enter(limits, label, spec) for label, spec in _labelled(section).items()]
        for source in problems:
            for entrant in [*entrants, *([None] if source.references else [])]:
                key = source.problem, entrant and (entrant.label, entrant.options["max_seconds"])
                first = trials.setdefault(key, Trial(entrant, source, limits, preset))
                if first.entrant != entrant or first.source.digest != source.digest:
                    raise ValueError(f"Two different trials are both {first.title}. Rename one.")
    return list(trials.values())


def sources_read(sections: Sequence[Section]) -> Iterator[str | Path]:
    """The data, and the estimators' files."""
    for section in sections:
        yield from section.data
        yield from (spec.file.path for spec in _labelled(section).values() if spec.file)


def _labelled(section: Section) -> dict[str, Spec]:
    """A file goes by its stem, unless something else has that name."""
    listed = section.listed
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


def sources(section: Section, warn: Callable[[str], None]) -> list[Simulated | Fold]:
    """A named section goes on without a data set that is not installed."""
    if not section.data:
        panels = [(count * each, count) for count, each in product(section.households, section.choices)]
        sizes: Sequence[tuple[int, int | None]] = [*panels] or [(n, None) for n in section.n]
        models: Sequence[str | None] = section.wrong_model or (None,)
        seeds = range(section.truths or section.seeds)
        return [
            Simulated(d, n, seed, family, sampling, households, bool(section.truths), wrong)
            for family, sampling, wrong, d, (n, households), seed in product(
                section.family, section.sampling, models, section.d, sizes, seeds
            )
        ]
    found: list[Simulated | Fold] = []
    count = section.fold_count
    plan = count, section.seeds, section.reading, section.by_household, section.price, section.last_choices
    for data in section.data:
        try:
            with warnings.catch_warnings(record=True) as caught:
                folds = cross_validation(data, *plan)
        except NotInstalledError as error:
            if not (section.name and is_dataset(data)):
                raise
            warn(f"Leaving out {data}. {error}")
            continue
        for warning in caught:
            warn(f"Warning: {worded(warning.message)}")
        found += [fold for fold in folds if fold.fold < (section.first_folds or count)]
    return found
