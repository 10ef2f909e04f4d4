"""The flags that say how to read a user's data, which `fit` and `sweep` share."""

import argparse
import shlex
from typing import Any

from benchmarks.terminal.parser import given_flags
from datagen import InputError
from datagen.arguments import ARGUMENTS

SOURCES = (
    "a text, Excel, Parquet, R, Stata or SPSS file, which may be zipped; the folder of Carbo-Loading; or "
    "yogurt, catsup, cracker, margarine, mode, fishing, travelmode, detergent, japan, pasta-simulated or "
    "complete-journey[:category=NAME,products=K]"
)


def reading_options(args: argparse.Namespace) -> dict[str, Any]:
    """The flags that were given, as arguments of `read_choices`."""
    options = given_flags(args, ARGUMENTS)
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
        if isinstance(entry := found.setdefault(name, {} if colon else text), dict) != bool(colon):
            raise InputError(f"{flag} gives {name!r} both for all alternatives and for one. Keep one form.")
        if colon:
            entry[label] = text
    return found


def as_flags(arguments: dict[str, Any]) -> str:
    """Arguments of `read_choices`, quoted for a shell."""
    words = []
    for name, value in arguments.items():
        words.append(f"--{'no-' * (value is False)}{name.replace('_', '-')}")
        if isinstance(value, dict):
            for key, entry in value.items():
                if isinstance(entry, dict):
                    words += [f"{key}:{label}={text}" for label, text in entry.items()]
                else:
                    words.append(f"{key}={entry}")
        elif not isinstance(value, bool):
            words += value if isinstance(value, list) else [value]
    return shlex.join(map(str, words))


def _pairs(flag: str, items: list[str], example: str) -> dict[str, str]:
    pairs: dict[str, str] = {}
    for item in items:
        left, _, right = (part.strip() for part in item.partition("="))
        if not (left and right) or right.startswith("="):
            raise InputError(f"In {flag}, {item!r} is not a name, '=' and a value. Write it like {example}.")
        if left in pairs:
            raise InputError(f"{flag} gives {left!r} twice. Keep one.")
        pairs[left] = right
    return pairs
