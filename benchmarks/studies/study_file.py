"""A study as a TOML file. The presets are such files. docs/studies.md describes the keys."""

import tomllib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from benchmarks.studies.sections import Listed, Section
from benchmarks.terminal.data_flags import DATA_FLAGS, LIST_FLAGS
from datagen.checks import require_known, whole_number
from datagen.markets.datasets import DATASETS

SIMULATION_KEYS = ("d", "n", "family")
DATA_KEYS = ("folds", "first_folds", "by_household", "price", *DATA_FLAGS)

_Check = Callable[[str, Any], Any]


def read_study(path: Path) -> list[Section]:
    """Each [section.NAME] table, with the top level's keys as its defaults; or else the top level alone."""
    try:
        raw = path.read_bytes()
        content = tomllib.loads(
            raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
        )
    except OSError as error:
        raise ValueError(f"{path} cannot be read: {error.strerror}. Check the path.") from None
    except UnicodeError:
        raise ValueError(f"{path} is not Unicode text. Save it as UTF-8.") from None
    except tomllib.TOMLDecodeError as error:
        raise ValueError(f"{path} is not valid TOML: {error}. Correct that line.") from None
    if not content:
        raise ValueError(f'{path} is empty. Give it keys such as estimators = ["msm"] and d = [3, 10].')
    tables = content.pop("section", None) or {"": {}}
    if not (isinstance(tables, dict) and all(isinstance(table, dict) for table in tables.values())):
        raise ValueError(f"{path}: a section needs a name. Start each with a line like [section.small].")
    sections = []
    for name, table in tables.items():
        try:
            sections.append(_section(name, content, table, path.parent))
        except ValueError as error:
            raise ValueError(f"{path}{f', section {name}' if name else ''}: {error}") from None
    return sections


def _section(name: str, defaults: dict[str, Any], own: dict[str, Any], folder: Path) -> Section:
    checks = _checks(folder)
    for key in defaults | own:
        require_known("key", key, checks)
    values = {key: checks[key](key, value) for key, value in (defaults | own).items()}
    for key in set(values) & set(SIMULATION_KEYS if "data" in values else DATA_KEYS):
        if key in own or not name:  # a default need not suit every section
            raise ValueError(
                f"{key} cannot be used with{'' if 'data' in values else 'out'} data. Leave it out."
            )
        del values[key]
    reading = {key: values.pop(key) for key in DATA_FLAGS if key in values}
    return Section(name=name, reading=reading, **values)


def _checks(folder: Path) -> dict[str, _Check]:
    def source(key: str, value: Any) -> str:
        return value if _text(key, value) in DATASETS else str(folder / Path(value).expanduser())

    def estimator(key: str, value: Any) -> Listed:
        if not isinstance(value, dict):
            return Listed(_text(key, value), None, folder)
        if set(value) - {"label"} != {"use"}:
            raise ValueError('An estimator is "name", or { use = "name:option=value", label = "text" }.')
        return Listed(_text("use", value["use"]), _text("label", value.get("label", "")) or None, folder)

    return {
        "estimators": _several(estimator),
        "d": _several(_count),
        "n": _several(_count),
        "family": _several(_text),
        "data": _several(source),
        **dict.fromkeys(("seeds", "folds", "first_folds", "threads"), _count),
        **dict.fromkeys(("max_seconds", "timeout", "max_memory"), _amount),
        "by_household": _flag,
        "price": _text,
        **{key: _several(_text, empty=True) if key in LIST_FLAGS else _text for key in DATA_FLAGS},
    }


def _several(check: _Check, empty: bool = False) -> _Check:
    def checked(key: str, value: Any) -> list[Any]:
        if value == [] and not empty:
            raise ValueError(f"{key} is an empty list. Give a value, or leave the key out.")
        return [check(key, item) for item in (value if isinstance(value, list) else [value])]

    return checked


def _count(key: str, value: Any) -> int:
    return whole_number(key, value, 1)


def _amount(key: str, value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float) or not value > 0:
        raise ValueError(f"{key} must be a number above 0, not {value!r}.")
    return float(value)


def _text(key: str, value: Any) -> str:
    if not isinstance(value, str):
        raise ValueError(f"{key} must be text in quotes, not {value!r}.")
    return value


def _flag(key: str, value: Any) -> bool:
    if not isinstance(value, bool):
        raise ValueError(f"{key} must be true or false, not {value!r}.")
    return value
