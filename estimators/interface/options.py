"""Estimators' options: dataclass fields that carry their help and their limits."""

import dataclasses
import math
import operator
import types
import typing
from numbers import Real
from typing import Any, Literal

from datagen import InputError
from datagen.checks import require_known, whole_number

_LIMITS = {"at_least": operator.ge, "above": operator.gt, "at_most": operator.le, "below": operator.lt}


def option(default: Any, help: str, **limits: float) -> Any:
    """A field for an option. The limits are any of `at_least`, `above`, `at_most` and `below`."""
    for name in limits:
        require_known("limit", name, _LIMITS)
    return dataclasses.field(default=default, metadata={"help": help, "limits": limits})


def check_options(estimator: Any) -> None:
    """Hold each field to its annotation and limits, and store numbers as plain ints and floats."""
    hints = typing.get_type_hints(type(estimator))
    for field in dataclasses.fields(estimator):
        value = _converted(field.name, getattr(estimator, field.name), hints[field.name])
        for name, limit in field.metadata.get("limits", {}).items():
            if value is not None and not _LIMITS[name](value, limit):
                bound = f"{name.replace('_', ' ')} {limit:,.10g}"
                raise InputError(f"{field.name} must be {bound}, not {value!r}.")
        object.__setattr__(estimator, field.name, value)


def _converted(name: str, value: Any, hint: Any) -> Any:
    origin, members = typing.get_origin(hint), typing.get_args(hint)
    if origin in (types.UnionType, typing.Union) and len(members) == 2 and members[1] is type(None):
        return None if value is None else _converted(name, value, members[0])
    if origin is Literal:
        require_known(name, value, members)
    elif hint is int:
        return whole_number(name, value)
    elif hint is float:
        if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
            raise InputError(f"{name} must be a finite number, not {value!r}.")
        return float(value)
    elif hint in (str, bool) and not isinstance(value, hint):
        raise InputError(f"{name} must be {'text' if hint is str else 'True or False'}, not {value!r}.")
    return value
