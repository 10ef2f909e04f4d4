"""Strict JSON, in files that are written whole or not at all."""

import json
import math
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from estimators.fits.replacing import replacing


def to_json(content: Any, indent: int | None = None) -> str:
    """JSON has no NaN or infinity, so they become null."""
    return json.dumps(_plain(content), allow_nan=False, indent=indent)


def describe_damage(error: Exception) -> str:
    """Why a stored file could not be read, as a phrase."""
    if isinstance(error, json.JSONDecodeError):
        return f"it is not JSON at line {error.lineno}, column {error.colno}" if error.doc else "it is empty"
    if isinstance(error, KeyError):
        return f"it has no {error.args[0]!r}"
    if found := re.search(r"(unexpected|missing).* arguments?:? ('.*)", str(error)):
        return f"it has {'an unknown key' if found[1] == 'unexpected' else 'no'} {found[2]:.80}"
    return str(error).rstrip(".")[:120] if type(error) is ValueError else "a value is of the wrong kind"


def require_kinds(content: Mapping[str, Any], kind: Any, *names: str) -> None:
    """The values of `names`, or by default all, must be instances of `kind`."""
    for name in names or content:
        if name in content and not isinstance(content[name], kind):
            raise ValueError(f"{name!r} is {content[name]!r:.40}")


def write_json(path: Path, content: Any) -> None:
    with replacing(path) as partial:
        partial.write_text(to_json(content) + "\n", encoding="utf-8")


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
