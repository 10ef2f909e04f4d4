"""What a TOML or a JSON file holds, checked against the annotations of a dataclass."""

import dataclasses
import os
import tomllib
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import msgspec
import numpy as np

from datagen.checks import require_known
from datagen.errors import InputError
from datagen.settings import Setting


def read_toml(path: Path, example: str) -> dict[str, Any]:
    """`example` shows some keys, for a file that has none."""
    try:
        raw = path.read_bytes()
        encoding = "utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
        content = tomllib.loads(raw.decode(encoding))
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}. Check the path.") from None
    except UnicodeError:
        raise InputError(f"{path} is not Unicode text. Save it as UTF-8.") from None
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path} is not valid TOML: {error}. Correct that line.") from None
    if not content:
        raise InputError(f"{path} is empty. Give it keys such as {example}.")
    return content


def checked_keys(content: Mapping[str, Any], settings: Mapping[str, Setting], spell: Callable = str) -> dict:
    """One value may stand for a list, and 1e5 for a whole number. `spell` gives a key as it was written."""
    checked = {}
    for key, value in content.items():
        require_known("key", key, settings)
        hint, expected, _, form = settings[key]
        plain = _plain(value)
        is_table = isinstance(plain, dict) and "Mapping" in repr(hint)
        if "nargs" in form and not (is_table or isinstance(plain, list)):
            plain = [plain]
        if plain == [] and form.get("nargs") != "*" and "action" not in form:
            raise InputError(f"{spell(key)} is an empty list. Give a value, or leave it out.")
        try:
            checked[key] = converted(plain, hint)
        except ValueError:
            raise InputError(f"{spell(key)} must be {expected}, not {_plain(value)!r:.60}.") from None
    return checked


def converted(content: Any, kind: Any, **makers: Callable[[Any], Any]) -> Any:
    """`content` as a `kind`. Each of the `makers` is named for a class that is no dataclass, and makes it."""
    known: dict[str, Any] = {"ndarray": lambda values: np.array(values, float), "Path": Path} | makers
    try:
        value = msgspec.convert(content, kind, dec_hook=lambda hint, given: known[hint.__name__](given))
    except msgspec.ValidationError as error:
        raise InputError(str(error).replace("`$.", "`").replace(" - at", " at")) from None
    _require_known_keys(content, value, tuple(makers))
    return value


def _require_known_keys(content: Any, value: Any, made: tuple[str, ...]) -> None:
    """msgspec passes over a key that a dataclass lacks, and a misspelt one would take its default."""
    if isinstance(content, list) and isinstance(value, list | tuple) and dict in map(type, content[:1]):
        for pair in zip(content, value, strict=True):
            _require_known_keys(*pair, made)
    elif isinstance(content, dict) and dataclasses.is_dataclass(value):
        for key in () if any(kind.__name__ in made for kind in type(value).__mro__) else content:
            if key not in vars(value):
                raise InputError(f"it has an unknown key {key!r:.60}")
            _require_known_keys(content[key], getattr(value, key), made)


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [_plain(item) for item in value]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return int(value) if isinstance(value, float) and value.is_integer() else value
