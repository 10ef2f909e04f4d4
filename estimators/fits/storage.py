"""A fit as a versioned JSON file. docs/files.md describes the format."""

import dataclasses
import json
import os
from pathlib import Path
from typing import Any

import numpy as np

from datagen import InputError
from datagen.checks import require_known
from datagen.schema import converted
from datagen.specification import Specification
from datagen.terms import Terms
from estimators.fits.json_files import DAMAGE, describe_damage, write_json
from estimators.fits.replacing import require_kind, starting
from estimators.fits.upgrades import upgraded
from estimators.models.saved import load_model, saved_form

FORMAT_VERSION = 11
_CONTENT = "mnpbench fit"
SAVED_FIT = starting("a saved fit", rb'\s*\{\s*"content":\s*"%s"' % _CONTENT.encode())


def save_fit(fit: Any, path: str | os.PathLike[str], overwrite: bool) -> None:
    if not overwrite:
        require_kind(Path(path), SAVED_FIT, "Give another name, or overwrite=True.")
    fields = {field.name: getattr(fit, field.name) for field in dataclasses.fields(fit)}
    fields |= {"model": saved_form(fit.model), "converged": bool(fit.converged)}
    fields["checkpoints"] = [vars(point) | {"model": saved_form(point.model)} for point in fit.checkpoints]
    write_json(Path(path), {"content": _CONTENT, "format_version": FORMAT_VERSION, **fields})


def load_fit(path: str | os.PathLike[str], kind: Any) -> Any:
    """`kind` is `Fit`, whose annotations check the file."""
    try:
        stored = json.loads(Path(path).read_bytes())
        if stored.pop("content") != _CONTENT:
            raise InputError(f"its content is not {_CONTENT!r}")
        if (version := stored.pop("format_version")) <= FORMAT_VERSION:
            stored = upgraded(stored, version)
            stored |= {key: _with_nan(stored[key]) for key in ("seconds", "diagnostics", "losses")}
            return _coherent(converted(stored, kind, Model=load_model))
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}. Check the path.") from None
    except (LookupError, *DAMAGE) as error:
        if type(error) is LookupError:
            raise InputError(f"{path}: {error}") from None
        raise InputError(
            f"{path} is damaged, or is not a saved fit: {describe_damage(error)}. Fit and save again."
        ) from None
    raise InputError(
        f"{path} has format {version}, but this release reads up to {FORMAT_VERSION}. Upgrade mnpbench."
    )


def _with_nan(value: Any) -> Any:
    """In the place of null."""
    if isinstance(value, dict):
        return {key: _with_nan(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_with_nan(item) for item in value]
    return np.nan if value is None else value


def _coherent(fit: Any) -> Any:
    fit.model.require_shapes(len(fit.coef_names), len(fit.alternatives), "its model")
    spread, slopes = fit.uncertainty, fit.slopes
    if spread and spread.compact and spread.spread.shape[1:] != fit.model.coordinates().shape:
        raise InputError("its uncertainty does not match its parameters")
    if slopes and not slopes.suit(fit.coef_names):
        raise InputError("its slopes do not match its parameters")
    if fit.specification:
        _require_coherent_terms(fit.specification)
    return fit


def _require_coherent_terms(specification: Specification) -> None:
    terms = Terms(specification)
    for coefficient in (*specification.coefficients, *specification.tastes_by):
        terms.reach(coefficient)  # it fails on a name that is no variable's
        for name, level in coefficient.parts:
            if level is not None:
                require_known("level", level, specification.levels[terms.variable(name)])
