"""Short digests, which tell whether data or an estimator's code have changed."""

import hashlib
import inspect
from pathlib import Path
from typing import Any

import numpy as np

from datagen import ChoiceData

_LENGTH = 16
# A method whose files were edited without a change to the method keeps the digest in its earlier records, so
# that a sweep resumes after an upgrade. Any further edit matches no key here, and reruns its trials.
_SAME_ESTIMATES = {
    "b7a3fde1421de3fd": "7ef2b9576e6970b8",  # cvi
    "a4a5613e086cca5b": "8ae62a8fdbd5b6e2",  # gibbs
    "6f8993ab493962a6": "a829d8bec5ee6202",  # msm
    "6a1288d87596ac14": "04d1808acdb4b2fa",  # logit
    "1ab18a3d3bee791a": "08c41f1ace17f271",  # msl
    "11cf42f992f775db": "e342279f1eead9a4",  # the peers
}
_EXCEPT_WITH = {"b7a3fde1421de3fd": ("schedule", "paper")}  # an option whose estimates the edit did change


def data_digest(data: ChoiceData, *extra: object) -> str:
    digest = hashlib.sha256(repr((data.slots, data.alternatives, data.coef_names, *extra)).encode())
    for values in (data.columns, data.choices, data.available, data.households, data.weights):
        if values is not None:
            digest.update(np.ascontiguousarray(values).ravel().data)
    return digest.hexdigest()[:_LENGTH]


def text_digest(*sources: bytes) -> str:
    """The same whichever line endings a checkout has."""
    return hashlib.sha256(b"\0".join(sources).replace(b"\r\n", b"\n")).hexdigest()[:_LENGTH]


def class_digest(kind: type, options: dict[str, Any]) -> str:
    """Of the module that defines it, with the files beside it if it has a package to itself."""
    file = Path(inspect.getfile(kind))
    alone = "." not in kind.__module__ and file.name != "__init__.py"
    if alone:
        return text_digest(file.read_bytes())
    files = sorted(path for path in file.parent.iterdir() if path.suffix in (".py", ".R") and path.is_file())
    digest = text_digest(*(path.read_bytes() for path in files))
    return (
        digest if _EXCEPT_WITH.get(digest) in list(options.items()) else _SAME_ESTIMATES.get(digest, digest)
    )
