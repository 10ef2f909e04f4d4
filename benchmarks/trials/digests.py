"""Short digests, which tell whether data or a plug-in's code have changed."""

import hashlib
import inspect
from pathlib import Path

import numpy as np

from datagen import ChoiceData

_LENGTH = 16


def data_digest(data: ChoiceData, *extra: object) -> str:
    extra += () if data.labelled else ("unlabelled",)
    digest = hashlib.sha256(repr((data.slots, data.alternatives, data.coef_names, *extra)).encode())
    for values in (data.columns, data.choices, data.available, data.households, data.weights, data.counts):
        if values is not None:
            digest.update(np.ascontiguousarray(values).ravel().data)
    digest.update(b"" if data.tiers is None else data.tiers.tobytes())
    for values in (*data.traits.values(), *([] if data.turns is None else [data.turns])):
        digest.update(values.tobytes())
    return digest.hexdigest()[:_LENGTH]


def text_digest(*sources: bytes) -> str:
    """The same whichever line endings a checkout has."""
    return hashlib.sha256(b"\0".join(sources).replace(b"\r\n", b"\n")).hexdigest()[:_LENGTH]


def class_text(kind: type) -> list[bytes]:
    """The module that defines it, with the files beside it if it is in a package."""
    file = Path(inspect.getfile(kind))
    if "." not in kind.__module__ and file.name != "__init__.py":
        return [file.read_bytes()]
    files = sorted(path for path in file.parent.iterdir() if path.suffix in (".py", ".R") and path.is_file())
    return [path.read_bytes() for path in files]
