"""A trial that is still to run: who fits what, and what it may use before its process is stopped."""

import math
from dataclasses import dataclass, replace

from benchmarks.trials.entrants import Entrant, Spec
from benchmarks.trials.problems import Source
from benchmarks.trials.records import Record
from benchmarks.trials.titles import problem_title
from datagen import InputError

# Seconds. Ours can be slow to come to a stop on large problems, but they do come to one.
_PLUGIN_GRACE, _BUILT_IN_GRACE, _PLUGIN_MOST = 20.0, 600.0, 3600.0
_LOADING, _LEAST_LOADING = 900.0, 60.0


@dataclass(frozen=True)
class Limits:
    threads: int | None = None
    timeout: float | None = None  # seconds
    max_memory: float | None = None  # GB

    def __post_init__(self) -> None:
        for name, value in self.stored().items():
            if value is not None and not 0 < value < math.inf:
                raise InputError(f"{name} must be a finite number above 0, not {value!r}.")

    def stored(self) -> dict[str, float | None]:
        return {"timeout": self.timeout, "max_memory": self.max_memory}

    def fit_seconds(self, entrant: Entrant) -> float:
        """`timeout`; or else three times the budget, with some grace."""
        budget, plugin = entrant.options["max_seconds"], entrant.spec.is_plugin
        if self.timeout or budget is None:
            return self.timeout or (_PLUGIN_MOST if plugin else math.inf)
        fits = 1 + (entrant.options["bootstrap"] or 0)
        return 3 * budget * fits + (_PLUGIN_GRACE if plugin else _BUILT_IN_GRACE)

    def loading_seconds(self, spec: Spec) -> float:
        """For imports and compilation."""
        return max(self.timeout, _LEAST_LOADING) if self.timeout and spec.is_plugin else _LOADING


@dataclass(frozen=True)
class Trial:
    entrant: Entrant | None  # None for the problem's reference records
    source: Source
    limits: Limits
    preset: str | None = None

    @property
    def title(self) -> str:
        problem = self.source.problem
        who = self.entrant.label if self.entrant else "the references"
        return f"{who} on {problem_title(problem.data, problem.d, problem.n)}"

    def stamp(self, record: Record) -> Record:
        limits = self.limits.stored()
        return replace(record, data_digest=self.source.digest, limits=limits, preset=self.preset)
