"""A model as a TOML file, whose keys are the arguments of `read_choices`. docs/models.md describes it."""

from pathlib import Path
from typing import Any

from benchmarks.studies.toml_values import Check, checked, flag, read_toml, several, text
from benchmarks.terminal.data_flags import DATA_FLAGS, LIST_FLAGS


def with_model(path: Path | None, given: dict[str, Any]) -> dict[str, Any]:
    """The file's keys, and those that are `given` in their place. Attributes and references go one by one."""
    if path is None:
        return given
    content = read_toml(path, 'choice = "mode" and generic = ["cost", "time"]')
    try:
        require_no_strays(content)
        own = checked(content, MODEL_CHECKS)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
    merged = {
        key: own[key] | given[key] for key in ("attributes", "reference") if key in own and key in given
    }
    return own | given | merged


def _word(key: str, value: Any) -> str:
    """A label or an expression may be a bare number."""
    return str(value) if isinstance(value, int | float) and not isinstance(value, bool) else text(key, value)


def _alternatives(key: str, value: Any) -> list[str] | dict[str, str]:
    if not isinstance(value, dict):
        return several(_word)(key, value)
    return {code: _word(f"{key}.{code}", label) for code, label in value.items()}


def _reference(key: str, value: Any) -> dict[str, str]:
    if not isinstance(value, dict):
        raise ValueError('reference must be a table, as in reference = { brand = "acme" }.')
    return {name: _word(f"{key}.{name}", level) for name, level in value.items()}


def _attributes(key: str, value: Any) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise ValueError(
            'attributes must be a table. Write [attributes], and then lines like cost = "{alt}_CO".'
        )
    return {
        name: {label: _word(f"{name}.{label}", own[label]) for label in own}
        if isinstance(own, dict)
        else _word(name, own)
        for name, own in value.items()
    }


def require_no_strays(content: dict[str, Any]) -> None:
    """In TOML, every key below a [heading] belongs to it. One that is also set above is meant as a name."""
    for table in ("alternatives", "attributes", "reference"):
        inside = content[table] if isinstance(content.get(table), dict) else ()
        for key in (key for key in inside if key in DATA_FLAGS and key not in content):
            raise ValueError(
                f"{key} stands in the table {table}. If it is the key {key}, move it above the first "
                "[heading]; if not, rename it."
            )


MODEL_CHECKS: dict[str, Check] = {
    **{key: several(_word, empty=True) if key in LIST_FLAGS else text for key in DATA_FLAGS},
    **dict.fromkeys(("base", "outside"), _word),
    "alternatives": _alternatives,
    "attributes": _attributes,
    "reference": _reference,
    **dict.fromkeys(("intercepts", "labelled", "outside_intercept"), flag),
}
