"""A study as a TOML file. The presets are such files. docs/studies.md describes the keys."""

from pathlib import Path
from typing import Any

from benchmarks.studies.model_file import MODEL_CHECKS, require_no_strays, with_model
from benchmarks.studies.sections import Listed, Section, require_coherent
from benchmarks.studies.toml_values import Check, amount, checked, count, flag, read_toml, several, text
from benchmarks.terminal.data_flags import DATA_FLAGS
from datagen.markets.datasets import is_dataset

SIMULATION_KEYS = ("d", "n", "family", "sampling", "wrong_model", "households", "choices", "truths")
DATA_KEYS = ("folds", "first_folds", "by_household", "last_choices", "price", "model", *DATA_FLAGS)


def read_study(path: Path) -> list[Section]:
    """Each [section.NAME] table, with the top level's keys as its defaults; or else the top level alone."""
    content = read_toml(path, 'estimators = ["msm"] and d = [3, 10]')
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
    require_no_strays(defaults | own)
    values = checked(defaults | own, _checks(folder))
    for key in set(values) & set(SIMULATION_KEYS if "data" in values else DATA_KEYS):
        if key in own or not name:  # a default need not suit every section
            raise ValueError(
                f"{key} cannot be used with{'' if 'data' in values else 'out'} data. Leave it out."
            )
        del values[key]
    require_coherent(values)
    reading = with_model(
        values.pop("model", None), {key: values.pop(key) for key in DATA_FLAGS if key in values}
    )
    return Section(name=name, reading=reading, **values)


def _checks(folder: Path) -> dict[str, Check]:
    def source(key: str, value: Any) -> str:
        return value if is_dataset(text(key, value)) else str(folder / Path(value).expanduser())

    def estimator(key: str, value: Any) -> Listed:
        if not isinstance(value, dict):
            return Listed(text(key, value), None, folder)
        if set(value) - {"label"} != {"use"}:
            raise ValueError('An estimator is "name", or { use = "name:option=value", label = "text" }.')
        return Listed(text("use", value["use"]), text("label", value.get("label", "")) or None, folder)

    return {
        "estimators": several(estimator),
        **dict.fromkeys(("d", "n", "households", "choices"), several(count)),
        **dict.fromkeys(("family", "sampling", "wrong_model"), several(text)),
        "model": lambda key, value: folder / Path(text(key, value)).expanduser(),
        "data": several(source),
        **dict.fromkeys(("seeds", "truths", "folds", "first_folds", "threads"), count),
        **dict.fromkeys(("max_seconds", "timeout", "max_memory"), amount),
        **dict.fromkeys(("by_household", "last_choices"), flag),
        "price": text,
        **MODEL_CHECKS,
    }
