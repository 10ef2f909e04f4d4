"""A part of a study, in which every estimator meets every problem. Its settings are a sweep's flags."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any

from benchmarks.terminal.data_flags import SOURCES
from datagen.settings import Amount, Count, Counts, File, Kind, Switch, Text, Texts, setting, settings_of

SIMULATED, REAL, RUNNING = "simulated problems", "real data", "running"


@dataclass(frozen=True)
class Listed:
    """An estimator as the command line writes it, with the label that a study file gives it."""

    use: str
    label: str | None = None


_Entries = Annotated[
    Sequence[str | Listed],
    Kind('names, or tables like { use = "name:option=value", label = "text" }', nargs="+"),
]
_Depths = Annotated[Sequence[int | str], Kind('whole numbers, "all" or "best-worst"', nargs="+")]


@dataclass(frozen=True, kw_only=True)
class Section:
    name: str = ""
    folder: Path = Path()  # where the paths of the estimators' files start
    reading: dict[str, Any] = field(default_factory=dict)  # arguments of `read_choices`
    model: Path | None = None  # the file that some of them came from

    d: Counts = setting("", "numbers of alternatives (default: 3)", SIMULATED, (3,))
    n: Counts = setting("", "numbers of choices, such as 5000 1e5 (default: 5000)", SIMULATED, (5000,))
    family: Texts = setting(
        "",
        "the truth: factor (default), uneven, dense, nested, ar1, independent; all, in turn; market2, ...",
        SIMULATED,
        ("factor",),
    )
    sampling: Texts = setting("", "random, households, choice-based or counts", SIMULATED, ("random",))
    wrong_model: Texts = setting("NAME", "no probit: logit, nested-logit, heavy-tails, tastes", SIMULATED, ())
    households: Counts = setting("", "numbers of households that differ, in place of --n", SIMULATED, ())
    choices: Counts = setting("", "numbers of choices by each of --households (default: 10)", SIMULATED, ())
    population: Texts = setting(
        "KIND",
        "their tastes: lognormal, money, segments, classes, traits, memory or old-habits",
        SIMULATED,
        (),
    )
    ranks: _Depths = setting(
        "K", "what each case shows: its top K (default: 1), all, or best-worst", SIMULATED, (1,)
    )
    truths: Count = setting("K", "replications, each with a new truth; add --family all", SIMULATED)

    problem: File = setting("FILE", "your own simulator: a file with simulate(d, n, seed)", SIMULATED)
    like: Text = setting("FILE", "simulate the choices on these data's covariates and choice sets", SIMULATED)

    data: Texts = setting("FILE", f"cross-validate on {SOURCES}", REAL, ())
    folds: Count = setting("", "of the cross-validation (default: 10)", REAL)
    first_folds: Count = setting("K", "run only so many of them", REAL)
    by_household: Switch = setting("", "hold out whole households, not single cases", REAL)
    last_choices: Switch = setting("", "hold out each household's last fifth, or 1 / --folds", REAL)
    price: Text = setting("NAME", "for response curves (default: price, logprice, cost or gcost)", REAL)

    seeds: Count = setting("K", "replications, with seeds 0 to K - 1 (default: 1)", "either")
    estimators: _Entries = setting(
        "NAME[:OPTION=VALUE,...]", "names, or files such as my.py (default: all but the peers)", RUNNING, ()
    )
    max_seconds: Amount = setting("S", "each fit's budget (default: none, or the preset's)", RUNNING)
    threads: Count = setting("K", "for each fit (default: all the cores that may be used)", RUNNING)
    timeout: Amount = setting("S", "stop a trial's process (default: well past its budget)", RUNNING)
    max_memory: Amount = setting("GB", "stop its process (default: most of what is free)", RUNNING)

    @property
    def fold_count(self) -> int:
        return self.folds or (5 if self.last_choices else 10)

    @property
    def is_ranked(self) -> bool:
        """As far as its keys show."""
        return any(str(depth) != "1" for depth in self.ranks) or any(
            map(self.reading.get, ("rank", "ranking", "worst"))
        )

    @property
    def problem_count(self) -> int:
        """It is worked out, since a list of too many would fill the memory."""
        if self.data:
            return len(self.data) * (self.seeds or 1) * (1 if self.last_choices else self.fold_count)
        sizes = len(self.households) * (len(self.choices) or 1) or len(self.n)
        axes = (
            self.family,
            self.sampling,
            self.wrong_model or (None,),
            self.d,
            self.ranks,
            self.population or (None,),
        )
        return math.prod(map(len, axes)) * sizes * (self.truths or self.seeds or 1)


SETTINGS = settings_of(Section)


def keys_of(group: str) -> list[str]:
    return [name for name, entry in SETTINGS.items() if entry.group == group]
