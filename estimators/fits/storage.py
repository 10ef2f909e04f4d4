"""A fit as a versioned JSON file. docs/fitting.md describes the format."""

import json
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from datagen import Parameters
from datagen.specification import Coefficient, Roles, Specification
from estimators.fits.checkpoint import Checkpoint
from estimators.fits.json_files import describe_damage, require_kinds, write_json
from estimators.fits.uncertainty import Uncertainty

FORMAT_VERSION = 2  # format 1 has no `logit` in its parameters, which then is false
_CONTENT = "mnpbench fit"
_Fit = TypeVar("_Fit")


def save_fields(fields: dict[str, Any], path: str | os.PathLike[str]) -> None:
    write_json(Path(path), {"content": _CONTENT, "format_version": FORMAT_VERSION, **fields})


def load_fields(path: str | os.PathLike[str], make: Callable[..., _Fit]) -> _Fit:
    """`make`, called with the stored fields by name."""
    try:
        stored = json.loads(Path(path).read_bytes())
        if stored.pop("content") != _CONTENT:
            raise ValueError(f"its content is not {_CONTENT!r}")
        if (version := stored.pop("format_version")) <= FORMAT_VERSION:
            return make(**_fields(stored))
    except OSError as error:
        raise ValueError(f"{path} cannot be read: {error.strerror}. Check the path.") from None
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
        raise ValueError(
            f"{path} is damaged, or is not a saved fit: {describe_damage(error)}. Fit and save again."
        ) from None
    raise ValueError(
        f"{path} has format {version}, but this release reads up to {FORMAT_VERSION}. Upgrade mnpbench."
    )


def _fields(stored: dict[str, Any]) -> dict[str, Any]:
    require_kinds(stored, int | float | None, "converged", "seconds")  # a plug-in may give 1 for true
    require_kinds(stored, list, "warnings", "alternatives", "coef_names")
    parts: dict[str, Any] = {
        **{name: tuple(stored[name]) for name in ("warnings", "alternatives", "coef_names")},
        "parameters": Parameters(**stored["parameters"]),
        "uncertainty": stored["uncertainty"] and _uncertainty(stored["uncertainty"]),
        "specification": stored["specification"] and _specification(stored["specification"]),
        "diagnostics": {name: _number(value) for name, value in stored["diagnostics"].items()},
        "checkpoints": tuple(
            Checkpoint(c["seconds"], Parameters(**c["parameters"])) for c in stored["checkpoints"]
        ),
        "losses": tuple((step, _number(loss)) for step, loss in stored["losses"]),
    }
    sizes = len(parts["parameters"].coef), len(parts["parameters"].cov) + 1
    if sizes != (len(parts["coef_names"]), len(parts["alternatives"])):
        raise ValueError("its names do not match its parameters")
    return stored | parts


def _number(value: float | None) -> float:
    return np.nan if value is None else value


def _uncertainty(stored: dict[str, Any]) -> Uncertainty:
    arrays: dict[str, Any] = {
        name: np.array(stored[name], float) for name in ("std_error", "lower", "upper", "spread")
    }
    return Uncertainty(**(stored | arrays))


def _specification(stored: dict[str, Any]) -> Specification:
    return Specification(
        Roles(**(stored["roles"] | {"case": tuple(stored["roles"]["case"])})),
        tuple(Coefficient(**coefficient) for coefficient in stored["coefficients"]),
        stored["levels"],
        tuple(stored["unused"]),
    )
