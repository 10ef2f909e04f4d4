"""Estimators as the command line names them: `name` or `name:option=value,option=value`."""

import contextlib
import dataclasses
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from datagen.checks import require_distinct
from estimators import Estimator, available, create

_WORDS = {"none": None, "true": True, "false": False}


@dataclass(frozen=True)
class Entrant:
    label: str  # in tables and figures
    name: str
    estimator: Estimator

    def for_seed(self, seed: int) -> Estimator:
        """The estimator for one replication, whose seed is added to the estimator's own."""
        return dataclasses.replace(self.estimator, seed=self.estimator.seed + seed)


def parse_entrant(text: str, max_seconds: float | None = None) -> Entrant:
    name, _, rest = text.partition(":")
    pairs = [setting.partition("=") for setting in rest.split(",")] if rest else []
    for key, equals, _ in pairs:
        if not equals:
            raise ValueError(f"In {text!r}, {key!r} has no value. Write name:option=value,option=value.")
    require_distinct(f"{name} option", (key.strip() for key, _, _ in pairs))
    options = {key.strip(): _value(value.strip()) for key, _, value in pairs}
    return Entrant(text, name, create(name, **({"max_seconds": max_seconds} | options)))


def _value(text: str) -> Any:
    for number in (int, float):
        with contextlib.suppress(ValueError):
            return number(text)
    return _WORDS.get(text.lower(), text)


def describe_estimators() -> Iterator[str]:
    """Lines of help, from each estimator's docstring and fields."""
    for name in available():
        estimator = create(name)
        yield f"{name}: {(estimator.__doc__ or '').splitlines()[0]}"
        for field in dataclasses.fields(estimator):
            yield f"  {f'{field.name}={field.default}':<24}{field.metadata.get('help', '')}"
