"""A model's saved form: its kind, and its fields."""

import dataclasses
from collections.abc import Iterator
from typing import Any

from datagen import InputError, Parameters
from datagen.schema import converted
from datagen.structure import Structure
from estimators.models import logits, nested, probit  # noqa: F401  # they must be defined, to be found
from estimators.models.model import Model


def saved_form(model: Model) -> dict[str, Any]:
    """A covariance that has a structure is left out, since it would be most of the file."""
    if not (vars(type(model)).get("saved_as") and dataclasses.is_dataclass(model)):
        raise InputError(
            f"The model {type(model).__name__} has no saved form. Make it a dataclass with a `saved_as`."
        )
    fields = {field.name: getattr(model, field.name) for field in dataclasses.fields(model)}
    if isinstance(model, Parameters) and model.structure:
        del fields["cov"]
    return {"kind": vars(type(model))["saved_as"], **fields}


def load_model(saved: dict[str, Any]) -> Model:
    """Only a class that is already defined is used, so that opening a file runs no code."""
    fields, kinds = dict(saved), {vars(kind).get("saved_as"): kind for kind in _subclasses(Model)}
    if not (name := fields.pop("kind")) or name not in kinds:
        raise LookupError(f"its model is {name!r:.60}. Import the module that defines it, and load it again.")
    if issubclass(kinds[name], Parameters) and fields.get("structure"):
        fields["cov"] = converted(fields["structure"], Structure).cov().tolist()
    return converted(fields, kinds[name])


def _subclasses(kind: Any) -> Iterator[Any]:
    for subclass in kind.__subclasses__():
        yield subclass
        yield from _subclasses(subclass)
