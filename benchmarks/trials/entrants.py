"""Estimators as the command line names them: `name` or `my.py`, then `:option=value,option=value`."""

import contextlib
import dataclasses
import inspect
import json
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from benchmarks.trials.digests import class_text, text_digest
from datagen import InputError
from datagen.checks import require_distinct
from estimators import Estimator, available
from estimators.fits.json_files import to_json
from estimators.interface.built_in import BUILT_IN
from estimators.interface.plugins import FILE_NAME, PluginFile, describe_fault
from estimators.interface.registry import estimator_class, with_options

_WORDS = {"none": None, "true": True, "false": False}
_load_once = cache(PluginFile.load)


@dataclass(frozen=True)
class Spec:
    """How to make an estimator. Holding one runs none of a plug-in's code."""

    name: str
    given: dict[str, Any]  # the options that were set
    file: PluginFile | None = None

    @property
    def is_plugin(self) -> bool:
        return self.name not in BUILT_IN

    def kind(self) -> type[Estimator]:
        return _load_once(self.file) if self.file else estimator_class(self.name)

    def own_file(self) -> str | None:
        """Where a plug-in's author should look for a fault."""
        if self.file:
            return str(self.file.path)
        with contextlib.suppress(ValueError, TypeError):
            return inspect.getfile(self.kind()) if self.is_plugin else None
        return None

    def make(self, seed: int = 0) -> Estimator:
        """The estimator for one replication, whose seed is added to the estimator's own."""
        try:
            estimator = with_options(self.name, self.kind(), self.given)
        except InputError:
            raise
        except Exception as error:
            fault = describe_fault(error, self.own_file())
            raise InputError(f"{self.name} cannot be made: {fault}. Check its fields.") from error
        return dataclasses.replace(estimator, seed=estimator.seed + seed)


@dataclass(frozen=True)
class Entrant:
    label: str  # in tables and figures
    spec: Spec
    options: dict[str, Any]  # all of them, as a record stores them
    source: str  # a built-in estimator's version, or a digest of a plug-in's code

    @property
    def estimator(self) -> Estimator:
        return self.spec.make()

    def options_for(self, seed: int) -> dict[str, Any]:
        return self.options | {"seed": self.options["seed"] + seed}


def default_names(panels: bool = False, ranked: bool = False) -> list[str]:
    """What a sweep runs unless it is told otherwise."""
    kinds = {name: estimator_class(name) for name in BUILT_IN}
    entries = {name: kind.panel_entries if panels else kind.pooled_entries for name, kind in kinds.items()}
    entries |= {name: () for name, kind in kinds.items() if ranked and "rankings" not in kind.handles}
    return [name + setting for name in available() for setting in entries.get(name, () if panels else ("",))]


def parse_entrant(text: str, max_seconds: float | None = None, **options: Any) -> Entrant:
    spec = parse_spec(text, max_seconds)
    require_distinct(f"{spec.name} option", [*spec.given, *options])
    return enter(text, dataclasses.replace(spec, given=spec.given | options))


def parse_spec(text: str, max_seconds: float | None = None, folder: Path = Path()) -> Spec:
    """A file's path starts at `folder`."""
    file = FILE_NAME.match(text)
    name = file[0] if file and text.partition(":")[0] not in BUILT_IN else text.partition(":")[0]
    rest = text[len(name) + 1 :]
    pairs = [setting.partition("=") for setting in rest.split(",")] if rest else []
    for key, equals, _ in pairs:
        if not equals:
            raise InputError(f"In {text!r}, {key!r} has no value. Write name:option=value,option=value.")
    require_distinct(f"{name} option", (key.strip() for key, _, _ in pairs))
    options = {key.strip(): option_value(value.strip()) for key, _, value in pairs}
    budget = {} if max_seconds is None and name not in BUILT_IN else {"max_seconds": max_seconds}
    return Spec(name, budget | options, PluginFile.read(name, folder))


def enter(label: str, spec: Spec) -> Entrant:
    """It loads the estimator, so a sweep has a worker call it for a plug-in."""
    estimator = spec.make()
    names = (field.name for field in dataclasses.fields(estimator))
    options = {name: _storable(getattr(estimator, name)) for name in names}
    return Entrant(label, spec, options, _digest(spec) if spec.is_plugin else installed_version(spec.name))


def installed_version(name: str) -> str:
    """Of a built-in estimator, as a record stores it."""
    return f"version {estimator_class(name).version}"


def _digest(plugin: Spec) -> str:
    """One that subclasses a built-in estimator changes with that one's version too."""
    kind = plugin.kind()
    bases = {f"{base.__module__}:{base.__name__}" for base in kind.__mro__}
    versions = [installed_version(name).encode() for name, target in BUILT_IN.items() if target in bases]
    return text_digest(*([plugin.file.source] if plugin.file else class_text(kind)), *versions)


def help_lines(spec: Spec) -> list[str]:
    """From the estimator's docstring and fields."""
    kind = spec.kind()
    return [f"{spec.name}: {(inspect.getdoc(kind) or ' ').splitlines()[0]}"] + [
        f"  {f'{field.name}={_default(field)}':<23} {field.metadata.get('help', '')}".rstrip()
        for field in dataclasses.fields(kind)
    ]


def _default(field: dataclasses.Field[Any]) -> Any:
    if field.default_factory is not dataclasses.MISSING:
        return field.default_factory()
    return "(required)" if field.default is dataclasses.MISSING else field.default


def option_value(text: str) -> Any:
    for number in (int, float):
        with contextlib.suppress(ValueError):
            return number(text)
    return _WORDS.get(text.lower(), text)


def _storable(value: Any) -> Any:
    """A function or another object goes by its name, since its repr changes from run to run."""
    try:
        return json.loads(to_json(value))
    except TypeError:
        return getattr(value, "__qualname__", type(value).__qualname__)
