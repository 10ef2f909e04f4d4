"""A fit as a versioned JSON file. docs/fitting.md describes the format."""

import json
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from datagen import Parameters
from datagen.checks import require_known
from datagen.specification import Coefficient, Roles, Specification
from datagen.structure import Structure
from datagen.terms import Terms
from estimators.fits.checkpoint import Checkpoint
from estimators.fits.json_files import describe_damage, require_kinds, write_json
from estimators.fits.replacing import require_kind, starting
from estimators.fits.slopes import Slopes
from estimators.fits.uncertainty import Uncertainty

FORMAT_VERSION = 7  # earlier formats lack some keys, which take their defaults
_CONTENT = "mnpbench fit"
SAVED_FIT = starting("a saved fit", rb'\s*\{\s*"content":\s*"%s"' % _CONTENT.encode())
_Fit = TypeVar("_Fit")


def save_fields(fields: dict[str, Any], path: str | os.PathLike[str], overwrite: bool) -> None:
    if not overwrite:
        require_kind(Path(path), SAVED_FIT, "Give another name, or overwrite=True.")
    for own in (fields, *fields["checkpoints"]):
        if own["parameters"]["structure"]:
            del own["parameters"]["cov"]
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
        "parameters": _parameters(stored["parameters"]),
        "uncertainty": stored["uncertainty"] and _uncertainty(stored["uncertainty"]),
        "specification": stored["specification"] and _specification(stored["specification"]),
        "slopes": stored.get("slopes") and _slopes(stored["slopes"], stored["coef_names"]),
        "seconds": _number(stored["seconds"]),
        "diagnostics": {name: _number(value) for name, value in stored["diagnostics"].items()},
        "checkpoints": tuple(
            Checkpoint(c["seconds"], _parameters(c["parameters"])) for c in stored["checkpoints"]
        ),
        "losses": tuple((step, _number(loss)) for step, loss in stored["losses"]),
    }
    sizes = len(parts["parameters"].coef), len(parts["parameters"].cov) + 1
    if sizes != (len(parts["coef_names"]), len(parts["alternatives"])):
        raise ValueError("its names do not match its parameters")
    if (
        (own := parts["uncertainty"])
        and own.compact
        and own.spread.shape[1:] != parts["parameters"].coordinates().shape
    ):
        raise ValueError("its uncertainty does not match its parameters")
    return stored | parts


def _parameters(stored: dict[str, Any]) -> Parameters:
    if not stored.get("structure"):
        return Parameters(**stored)
    require_kinds(stored["structure"], bool, "tied", "outside")
    structure = Structure(**stored["structure"])
    parts: dict[str, Any] = {"cov": structure.cov(), "structure": structure}
    return Parameters(**(stored | parts))


def _number(value: float | None) -> float:
    return np.nan if value is None else value


def _uncertainty(stored: dict[str, Any]) -> Uncertainty:
    require_kinds(stored, int | None, "degrees")
    require_kinds(stored, bool, "compact")
    arrays: dict[str, Any] = {
        name: np.array(stored[name], float) for name in ("std_error", "lower", "upper", "spread")
    }
    return Uncertainty(**(stored | arrays))


def _slopes(stored: dict[str, Any], coef_names: list[str]) -> Slopes:
    require_kinds(stored, list)
    names, links = tuple(map(str, stored["names"])), np.array(stored["links"], int).reshape(-1, 3)
    multipliers, weights = np.array(stored["multipliers"], float), np.array(stored["weights"], float)
    if not (
        list(names[: len(coef_names)]) == coef_names
        and multipliers.shape[1:] == weights.shape == (weights.size,)
        and ((links >= 0) & (links < (len(names), len(coef_names), len(multipliers)))).all()
        and np.isfinite(multipliers).all()
        and weights.sum() > 0
    ):
        raise ValueError("its slopes do not match its parameters")
    return Slopes(names, links, multipliers, weights)


def _specification(stored: dict[str, Any]) -> Specification:
    roles = stored["roles"]
    require_kinds(roles, str | None, "alternative", "available", "weights", "outside", "where", "counts")
    require_kinds(roles, bool, "labelled", "count_is_of_case", "outside_is_always", "outside_is_blank")
    require_kinds(roles, str, "choice")
    require_kinds(roles, dict, "codes", "attributes")
    require_kinds(stored, dict, "levels", "variables", "units", "overlaps", "lacking", "orders")
    require_kinds(stored, int, "reading")
    coefficients = tuple(
        Coefficient(**(own | {"factors": tuple(map(tuple, own.get("factors", ())))}))
        for own in stored["coefficients"]
    )
    # Before format 3, every term was one variable.
    plain = {
        own.variable: "trait" if own.kind == "individual" else "attribute"
        for own in coefficients
        if own.kind != "intercept"
    }
    # Before format 7, an outside option was always on offer, and tables were read by the first rules.
    parts: dict[str, Any] = {
        "roles": Roles(**({"outside_is_always": True} | roles | {"case": tuple(roles["case"])})),
        "reading": stored.get("reading", 1),
        "coefficients": coefficients,
        "variables": stored.get("variables", plain),
        "unused": tuple(stored["unused"]),
        "notes": tuple(stored.get("notes", ())),
    }
    return _coherent(Specification(**(stored | parts)))


def _coherent(specification: Specification) -> Specification:
    for definition in specification.roles.attributes.values():
        require_kinds(definition if isinstance(definition, dict) else {"attributes": definition}, str)
    for kind in specification.variables.values():
        require_known("kind of variable", kind, ("attribute", "trait", "derived"))
    terms = Terms(specification)
    for own in specification.coefficients:
        require_kinds(vars(own), str, "kind", "variable")
        require_kinds(vars(own), str | None, "level", "alternative")
        terms.reach(own)  # it fails on a name that is no variable's
        for name, level in own.parts:
            if level is not None:
                require_known("level", level, specification.levels[terms.variable(name)])
    return specification
