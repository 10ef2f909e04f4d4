"""A schema is a dataclass of settings, each of which is an argument, a flag and a key of a TOML file.

Its annotations check a file's values. This module imports no numerics, so that --help is quick.
"""

import dataclasses
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, NamedTuple, get_type_hints

from msgspec import Meta


class Kind:
    """What a value must be, in words; and the arguments that make its flag in argparse."""

    def __init__(self, expected: str, **form: Any) -> None:
        self.expected, self.form = expected, form


Word = str | int | float  # a label or an expression may be a bare number
_Count = Annotated[int, Meta(ge=1)]

Text = Annotated[str | None, Kind("text in quotes")]
Texts = Annotated[Sequence[str], Kind("text in quotes, or a list of it", nargs="+")]
Label = Annotated[Word | None, Kind("text in quotes")]
Labels = Annotated[Sequence[Word] | None, Kind("text in quotes, or a list of it", nargs="+", action="extend")]
Count = Annotated[_Count | None, Kind("a whole number from 1", type=float)]
Counts = Annotated[Sequence[_Count], Kind("whole numbers from 1", nargs="+", type=float)]
Amount = Annotated[Annotated[float, Meta(gt=0)] | None, Kind("a number above 0", type=float)]
File = Annotated[Path | None, Kind("a path in quotes", type=Path)]
Switch = Annotated[bool | None, Kind("true or false", action="store_const", const=True)]


def setting(placeholder: str, help: str, group: str = "", default: Any = None, **form: Any) -> Any:
    """The `form` adds to its kind's."""
    form |= {"help": help} | ({"metavar": placeholder} if placeholder else {})
    return dataclasses.field(default=default, metadata={"group": group, "form": form})


class Setting(NamedTuple):
    hint: Any
    expected: str
    group: str
    form: Mapping[str, Any]


def settings_of(schema: Any) -> dict[str, Setting]:
    hints, found = get_type_hints(schema, include_extras=True), {}
    for field in dataclasses.fields(schema):
        if given := field.metadata:
            kind = (hint := hints[field.name]).__metadata__[-1]
            found[field.name] = Setting(hint, kind.expected, given["group"], kind.form | given["form"])
    return found
