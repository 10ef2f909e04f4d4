"""A model as a TOML file, whose keys are the arguments of `read_choices`. docs/models.md describes it."""

from pathlib import Path
from typing import Any

from datagen.arguments import ARGUMENTS
from datagen.errors import InputError
from datagen.schema import checked_keys, read_toml

_KEYS = {name: argument for name, argument in ARGUMENTS.items() if name != "model"}
_OUTCOMES = ("choice", "rank", "ranking", "worst", "unranked")  # one of the first three overrides the others


def with_model(arguments: dict[str, Any]) -> dict[str, Any]:
    """The others override the keys of any `model` among them. Attributes and references go one by one."""
    given = dict(arguments)
    if (path := given.pop("model", None)) is None:
        return given
    content = read_toml(Path(path), 'choice = "mode" and generic = ["cost", "time"]')
    try:
        require_no_strays(content)
        keys = as_text(checked_keys(content, _KEYS))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    if any(given.get(key) for key in _OUTCOMES[:3]):
        kept = ("worst",) if given.get("choice") else ("unranked",)
        keys = {key: value for key, value in keys.items() if key not in _OUTCOMES or key in kept}
    tables = [key for key in ("attributes", "reference") if key in keys and given.get(key)]
    return keys | given | {key: {**keys[key], **given[key]} for key in tables}


def as_text(value: Any) -> Any:
    """With bare numbers as their flags would give them."""
    if isinstance(value, dict):
        return {key: as_text(item) for key, item in value.items()}
    if isinstance(value, list):
        return [as_text(item) for item in value]
    return str(value) if type(value) in (int, float) else value


def require_no_strays(content: dict[str, Any]) -> None:
    """In TOML, every key below a [heading] belongs to it. One that is also set above is meant as a name."""
    for table in ("alternatives", "attributes", "reference"):
        inside = content[table] if isinstance(content.get(table), dict) else ()
        for key in (key for key in inside if key in ARGUMENTS and key not in content):
            raise InputError(
                f"{key} stands in the table {table}. If it is the key {key}, move it above the first "
                "[heading]; if not, rename it."
            )
