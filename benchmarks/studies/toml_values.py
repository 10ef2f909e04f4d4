"""A TOML file's keys, and checks of their values."""

import tomllib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from datagen.checks import require_known, whole_number

Check = Callable[[str, Any], Any]  # from the key and its value, to the value to use


def read_toml(path: Path, example: str) -> dict[str, Any]:
    """`example` shows some keys, for a file that has none."""
    try:
        raw = path.read_bytes()
        content = tomllib.loads(
            raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
        )
    except OSError as error:
        raise ValueError(f"{path} cannot be read: {error.strerror}. Check the path.") from None
    except UnicodeError:
        raise ValueError(f"{path} is not Unicode text. Save it as UTF-8.") from None
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise ValueError(f"{path} is not valid TOML: {error}. Correct that line.") from None
    if not content:
        raise ValueError(f"{path} is empty. Give it keys such as {example}.")
    return content


def checked(content: dict[str, Any], checks: dict[str, Check]) -> dict[str, Any]:
    for key in content:
        require_known("key", key, checks)
    return {key: checks[key](key, value) for key, value in content.items()}


def several(check: Check, empty: bool = False) -> Check:
    def each(key: str, value: Any) -> list[Any]:
        if value == [] and not empty:
            raise ValueError(f"{key} is an empty list. Give a value, or leave the key out.")
        return [check(key, item) for item in (value if isinstance(value, list) else [value])]

    return each


def count(key: str, value: Any) -> int:
    return whole_number(key, value, 1)


def amount(key: str, value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float) or not value > 0:
        raise ValueError(f"{key} must be a number above 0, not {value!r}.")
    return float(value)


def text(key: str, value: Any) -> str:
    if not isinstance(value, str):
        raise ValueError(f"{key} must be text in quotes, not {value!r}.")
    return value


def flag(key: str, value: Any) -> bool:
    if not isinstance(value, bool):
        raise ValueError(f"{key} must be true or false, not {value!r}.")
    return value
