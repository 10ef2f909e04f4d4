"""The flags that say how to read a user's data, which `fit` and `sweep` share."""

import argparse
import shlex
from pathlib import Path
from typing import Any

SOURCES = (
    "a text, Excel, Parquet, R, Stata or SPSS file, which may be zipped; the folder of Carbo-Loading; or "
    "yogurt, catsup, cracker, margarine, mode, fishing, travelmode, detergent, pasta-simulated or "
    "complete-journey[:category=NAME,products=K]"
)
# Each is an argument of `read_choices`: its placeholder, its nargs, and its help.
_FLAGS: dict[str, tuple[str, str | None, str]] = {
    "choice": ("COLUMN", None, "chosen labels or codes; flags; or a test like 'rank == 1' (default: choice)"),
    "case": ("COLUMN", "+", "the id of a choice situation; several columns make one id"),
    "alternative": (
        "COLUMN",
        None,
        "which alternative a row describes, or '(position)'; it makes the layout long",
    ),
    "alternatives": ("[CODE=]LABEL", "+", "in order, each after its code if the file has codes"),
    "attributes": ("NAME[:LABEL]=EXPRESSION", "+", "variables made from columns, like 'cost={alt}_CO / 100'"),
    "where": ("TEST", None, "the rows to keep, like 'age >= 18 and mode != 0'"),
    "formula": (
        "FORMULA",
        None,
        "mlogit's, like 'choice ~ price | income | time', in place of the next three",
    ),
    "generic": (
        "TERM",
        "*",
        "with one coefficient, like cost, 'log(cost)' or cost:income (default: all attributes)",
    ),
    "specific": ("TERM", "*", "attributes with a coefficient for each alternative"),
    "individual": (
        "TERM",
        "*",
        "traits of the chooser, with a coefficient for each alternative but the base",
    ),
    "categorical": ("NAME", "*", "those of the above whose values are categories"),
    "reference": (
        "NAME=LEVEL",
        "+",
        "a category's reference level (default: the file's first, or the lowest)",
    ),
    "labelled": ("", None, "whether each alternative is the same thing in every case (default: inferred)"),
    "intercepts": ("", None, "one for each alternative but the base (default), or none"),
    "available": ("NAME", None, "flags for the alternatives on offer"),
    "outside": ("LABEL", None, "the option of choosing nothing, which needs no rows or columns"),
    "outside_intercept": (
        "",
        None,
        "with no other intercepts: one for the outside option (default), or none",
    ),
    "base": ("LABEL", None, "the base alternative (default: the first)"),
    "without": ("LABEL", "+", "alternatives to leave out, with the cases that chose them"),
    "household": ("COLUMN", None, "groups the cases, for clustered errors, tastes, resampling and folds"),
    "weights": ("COLUMN", None, "sampling weights, one for each case"),
    "counts": ("COLUMN", None, "how many chose each alternative, in place of single choices"),
    "sheet": ("NAME", None, "of a workbook; or the table of an R file or a zip"),
    "encoding": ("NAME", None, "of a text file that is not Unicode, such as cp1250"),
    "decimal": ("MARK", None, "'.' or ',', where the file does not show which"),
}
DATA_FLAGS = tuple(_FLAGS)
LIST_FLAGS = tuple(name for name, (_, nargs, _) in _FLAGS.items() if nargs)
FILE_FLAGS = ("sheet", "encoding", "decimal")  # the rest describe the model


def add_data_flags(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("reading the data")
    group.add_argument(
        "--model", type=Path, metavar="TOML", help="a file with these flags as keys; a flag overrides it"
    )
    for name, (placeholder, nargs, text) in _FLAGS.items():
        form: dict[str, Any] = (
            {"metavar": placeholder} if placeholder else {"action": argparse.BooleanOptionalAction}
        )
        form |= {"nargs": nargs, "action": "extend"} if nargs else {}
        group.add_argument(f"--{name.replace('_', '-')}", help=text, **form)


def reading_options(args: argparse.Namespace) -> dict[str, Any]:
    """The flags that were given, as arguments of `read_choices`."""
    options = {name: getattr(args, name) for name in _FLAGS if getattr(args, name) is not None}
    if any("=" in item for item in options.get("alternatives", ())):
        options["alternatives"] = _pairs("--alternatives", options["alternatives"], "1=bus 2=car")
    if "reference" in options:
        options["reference"] = _pairs("--reference", options["reference"], "brand=acme")
    if "attributes" in options:
        options["attributes"] = definitions("--attributes", options["attributes"])
    return options


def definitions(flag: str, items: list[str]) -> dict[str, Any]:
    """NAME=EXPRESSION is for every alternative, and NAME:LABEL=EXPRESSION for one."""
    found: dict[str, Any] = {}
    for target, text in _pairs(flag, items, "'cost=1.1 * cost' or 'cost:car=1.1 * cost'").items():
        name, colon, label = (part.strip() for part in target.partition(":"))
        if isinstance(own := found.setdefault(name, {} if colon else text), dict) != bool(colon):
            raise ValueError(f"{flag} gives {name!r} both for all alternatives and for one. Keep one form.")
        if colon:
            own[label] = text
    return found


def as_flags(arguments: dict[str, Any]) -> str:
    """Arguments of `read_choices`, quoted for a shell."""
    words = []
    for name, value in arguments.items():
        words.append(f"--{'no-' * (value is False)}{name.replace('_', '-')}")
        if isinstance(value, dict):
            for key, own in value.items():
                parts = (
                    {f"{key}:{label}": text for label, text in own.items()}
                    if isinstance(own, dict)
                    else {key: own}
                )
                words += [f"{target}={text}" for target, text in parts.items()]
        elif not isinstance(value, bool):
            words += value if isinstance(value, list) else [value]
    return shlex.join(map(str, words))


def _pairs(flag: str, items: list[str], example: str) -> dict[str, str]:
    pairs: dict[str, str] = {}
    for item in items:
        left, _, right = (part.strip() for part in item.partition("="))
        if not (left and right) or right.startswith("="):
            raise ValueError(f"In {flag}, {item!r} is not a name, '=' and a value. Write it like {example}.")
        if left in pairs:
            raise ValueError(f"{flag} gives {left!r} twice. Keep one.")
        pairs[left] = right
    return pairs
