"""The trials that a study's sections make."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from itertools import product
from pathlib import Path

from benchmarks.studies.section import Listed, Section
from benchmarks.trials.entrants import Entrant, Spec, default_names, parse_spec
from benchmarks.trials.own_problems import LikeData, OwnProblem, Template, simulator_in
from benchmarks.trials.plan import Limits, Trial
from benchmarks.trials.problems import REFERENCES, Simulated, Source, cross_validation
from benchmarks.trials.sources import worded
from datagen.checks import short, whole_number
from datagen.errors import InputError, NotInstalledError
from datagen.markets.datasets import is_dataset
from datagen.simulated.sampling import CHOICES_A_HOUSEHOLD
from datagen.simulated.simulation import checked_size
from estimators import available
from estimators.interface.plugins import PluginFile

MOST_REPLICATIONS = 10_000  # seeds, truths or folds
MOST_TRIALS = 100_000  # fits in one sweep


def plan_trials(
    sections: Sequence[Section],
    enter: Callable[[Limits, str, Spec], Entrant],
    warn: Callable[[str], None],
    preset: str | None = None,
) -> list[Trial]:
    """Every trial once, problem by problem."""
    for section, name in product(sections, ("seeds", "truths", "folds", "first_folds")):
        whole_number(name, getattr(section, name) or 1, 1, MOST_REPLICATIONS)
    if (count := sum(section.problem_count * len(_listed(section)) for section in sections)) > MOST_TRIALS:
        raise InputError(
            f"The sweep has {short(count)} fits, but the limit is {MOST_TRIALS:,}. Use fewer replications, "
            "problems or estimators. Sweeps into one folder add up."
        )
    trials: dict[object, Trial] = {}
    for section, problems in [(section, sources(section, warn)) for section in sections]:
        limits = Limits(section.threads, section.timeout, section.max_memory)
        entrants = [enter(limits, label, spec) for label, spec in _labelled(section).items()]
        for source in problems:
            for entrant in [*entrants, *([None] if source.references else [])]:
                key = source.problem, entrant and (entrant.label, entrant.options["max_seconds"])
                first = trials.setdefault(key, Trial(entrant, source, limits, preset))
                if first.entrant != entrant or first.source.digest != source.digest:
                    raise InputError(f"Two different trials are both {first.title}. Rename one.")
    return list(trials.values())


def sources_read(sections: Sequence[Section]) -> Iterator[str | Path]:
    """The data, and the estimators' files."""
    for section in sections:
        yield from filter(None, (section.model, section.problem, section.like, *section.data))
        yield from filter(None, [section.reading.get("traits")])
        yield from (spec.file.path for spec in _labelled(section).values() if spec.file)


def _listed(section: Section) -> list[Listed]:
    entries = section.estimators or default_names(
        bool(section.households or section.last_choices), section.is_ranked
    )
    return list(dict.fromkeys(Listed(entry) if isinstance(entry, str) else entry for entry in entries))


def _labelled(section: Section) -> dict[str, Spec]:
    """A file goes by its stem, unless something else has that name."""
    listed = _listed(section)
    specs = [parse_spec(entry.use, section.max_seconds, section.folder) for entry in listed]
    paths = {spec.file.path for spec in specs if spec.file}
    taken = [*available(), *REFERENCES, *(path.stem for path in paths)]
    labelled: dict[str, Spec] = {}
    for entry, spec in zip(listed, specs, strict=True):
        label = entry.label or entry.use
        if spec.file and not entry.label and taken.count(spec.file.path.stem) == 1:
            member = f"::{spec.file.member}" if spec.file.member else ""
            label = spec.file.path.stem + member + entry.use.removeprefix(spec.name)
        if label in REFERENCES or labelled.setdefault(label, spec) != spec:
            raise InputError(f"The label {label!r} is taken, by a reference or an estimator. Choose another.")
    return labelled


def sources(section: Section, warn: Callable[[str], None]) -> list[Source]:
    """A named section goes on without a data set that is not installed."""
    seeds, new_truth = range(section.truths or section.seeds or 1), bool(section.truths)
    if section.problem:
        if (file := PluginFile.read(str(section.problem))) is None:
            raise InputError(f"{section.problem} is no Python file. Give one whose name ends in .py.")
        simulator_in(file)
        sized = [checked_size(d, n, "factor") for d, n in product(section.d, section.n)]
        return [OwnProblem(file, d, n, seed, new_truth) for (d, n), seed in product(sized, seeds)]
    if section.like:
        with _advice_to(warn):
            template = Template.read(section.like, section.reading)
        return [LikeData(template, seed, family, new_truth) for family in section.family for seed in seeds]
    if not section.data:
        lengths = section.choices or [CHOICES_A_HOUSEHOLD]
        panels = [(count * length, count) for count, length in product(section.households, lengths)]
        sizes: Sequence[tuple[int, int | None]] = [*panels] or [(n, None) for n in section.n]
        models: Sequence[str | None] = section.wrong_model or (None,)
        depths = [int(depth) if str(depth).isdecimal() else depth for depth in section.ranks]
        kinds: Sequence[str | None] = section.population or (None,)
        grid = product(section.family, section.sampling, models, kinds, section.d, sizes, depths, seeds)
        return [
            Simulated(d, n, seed, family, sampling, households, new_truth, wrong, depth, kind)
            for family, sampling, wrong, kind, d, (n, households), depth, seed in grid
        ]
    found: list[Source] = []
    count = section.fold_count
    plan = count, section.seeds or 1, section.reading, bool(section.by_household), section.price
    for data in section.data:
        try:
            with _advice_to(warn):
                folds = cross_validation(data, *plan, bool(section.last_choices))
        except NotInstalledError as error:
            if not (section.name and is_dataset(data)):
                raise
            warn(f"Leaving out {data}. {error}")
            continue
        found += [fold for fold in folds if fold.fold < (section.first_folds or count)]
    return found


@contextmanager
def _advice_to(warn: Callable[[str], None]) -> Iterator[None]:
    with warnings.catch_warnings(record=True) as caught:
        yield
    for warning in caught:
        warn(f"Warning: {worded(warning.message)}")
