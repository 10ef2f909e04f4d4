"""Estimators by name. A method's module is imported only when it is asked for."""

import dataclasses
import pkgutil
from typing import Any

from datagen import InputError
from datagen.checks import require_known
from estimators.interface.built_in import BUILT_IN
from estimators.interface.contract import SkipError
from estimators.interface.estimator import Estimator
from estimators.interface.plugins import PluginFile, entry_points, load_entry_point


def available() -> list[str]:
    """The names that `create` takes: ours, the peers (installed or not) and other packages' entry points."""
    return sorted({*BUILT_IN, *entry_points()})


def create(name: str, /, **options: Any) -> Estimator:
    """The estimator called `name`, or the one in a file: "my.py", or "my.py::Class" if it has several.

    Every one takes `seed` and `max_seconds`, beside its own options.
    """
    file = PluginFile.read(name) if isinstance(name, str) else None
    return with_options(name, file.load() if file else estimator_class(name), options)


def estimator_class(name: str) -> type[Estimator]:
    if isinstance(name, str) and name in BUILT_IN:
        return pkgutil.resolve_name(BUILT_IN[name])
    require_known("estimator", name, available())
    return load_entry_point(name)


def with_options(name: str, kind: type[Estimator], options: dict[str, Any]) -> Estimator:
    fields = [field for field in dataclasses.fields(kind) if field.init]
    if options.get("random") and "random" not in (field.name for field in fields):
        raise SkipError(f"{name} takes no random coefficients. For households that differ, use msm or gibbs.")
    for key in ("cov", "factors"):
        if options.get(key) not in (None, "auto", "full") and key not in (field.name for field in fields):
            raise SkipError(f"{name} takes no structure for its covariance. For `{key}`, use msm or msl.")
    for key in options:
        require_known(f"{name} option", key, (field.name for field in fields))
    for field in fields:
        if field.name not in options and field.default is field.default_factory is dataclasses.MISSING:
            raise InputError(f"{name}'s option {field.name} has no default. Give it one, or set it.")
    return kind(**options)
