"""The flags that say how to read a user's data, which `fit` and `sweep` share."""

import argparse
from typing import Any

SOURCES = (
    "a CSV, TSV, Excel, Parquet or Stata file; the folder of Carbo-Loading; or yogurt, catsup, cracker, "
    "mode, fishing, travelmode, detergent or pasta-simulated"
)
# Each is an argument of `read_choices`: its placeholder, its nargs, and its help.
_FLAGS: dict[str, tuple[str, str | None, str]] = {
    "choice": ("COLUMN", None, "chosen labels, or flags: 0/1, TRUE/FALSE, yes/no (default: choice)"),
    "case": ("COLUMN", "+", "the id of a choice situation; several columns make one id"),
    "alternative": ("COLUMN", None, "which alternative a row describes; it makes the layout long"),
    "generic": ("NAME", "*", "attributes with one coefficient (default: all not named elsewhere)"),
    "specific": ("NAME", "*", "attributes with a coefficient for each alternative"),
    "individual": (
        "COLUMN",
        "*",
        "traits of the chooser, with a coefficient for each alternative but the base",
    ),
    "categorical": ("NAME", "*", "those of the above whose values are categories"),
    "available": ("NAME", None, "flags for the alternatives on offer"),
    "base": ("LABEL", None, "the base alternative (default: the first)"),
    "without": ("LABEL", "+", "alternatives to leave out, with the cases that chose them"),
    "household": ("COLUMN", None, "groups the cases, for the bootstrap and for folds"),
    "sheet": ("NAME", None, "of a workbook"),
    "encoding": ("NAME", None, "of a text file that is not Unicode, such as cp1250"),
    "decimal": ("MARK", None, "'.' or ',', where the file does not show which"),
}
DATA_FLAGS = tuple(_FLAGS)
LIST_FLAGS = tuple(name for name, (_, nargs, _) in _FLAGS.items() if nargs)
FILE_FLAGS = ("sheet", "encoding", "decimal")  # the rest describe the model


def add_data_flags(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("reading the data")
    for name, (placeholder, nargs, text) in _FLAGS.items():
        several: dict[str, Any] = {"nargs": nargs, "action": "extend"} if nargs else {}
        group.add_argument(f"--{name}", metavar=placeholder, help=text, **several)


def reading_options(args: argparse.Namespace) -> dict[str, Any]:
    return {name: getattr(args, name) for name in _FLAGS if getattr(args, name) is not None}
