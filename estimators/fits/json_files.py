"""Strict JSON, in files that are written whole or not at all."""

import dataclasses
import json
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from datagen import InputError
from estimators.fits.replacing import replacing

DAMAGE = (ValueError, KeyError, TypeError, AttributeError, RecursionError)  # what reading a bad file raises


def to_json(content: Any, indent: int | None = None) -> str:
    """JSON has no NaN or infinity, so they become null."""
    return json.dumps(_plain(content), allow_nan=False, indent=indent)


def describe_damage(error: Exception) -> str:
    """Why a stored file could not be read, as a phrase."""
    if isinstance(error, json.JSONDecodeError):
        return f"it is not JSON at line {error.lineno}, column {error.colno}" if error.doc else "it is empty"
    if isinstance(error, KeyError):
        return f"it has no {error.args[0]!r}"
    return str(error).rstrip(".")[:160] if isinstance(error, InputError) else "a value is of the wrong kind"


def write_json(path: Path, content: Any) -> None:
    with replacing(path) as partial:
        partial.write_text(to_json(content) + "\n", encoding="utf-8")


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        value = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
