"""A study's sections, from its keys: a TOML file's, a call's or the flags. docs/studies.md has them."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from benchmarks.studies import PRESETS
from benchmarks.studies.section import REAL, RUNNING, SETTINGS, SIMULATED, Section, keys_of
from datagen import InputError
from datagen.arguments import ARGUMENTS
from datagen.checks import require_known
from datagen.markets.datasets import is_dataset
from datagen.schema import checked_keys, read_toml
from datagen.tables.model_file import as_text, require_no_strays, with_model

_Spell = Callable[[str], str]  # from a key to what the user wrote
# The key that says where a section's problems come from, and the others that go with it.
_TAKES: dict[str, Collection[str]] = {
    "data": [*keys_of(REAL), *ARGUMENTS],
    "like": ["family", "truths", *ARGUMENTS],
    "problem": ["d", "n", "truths"],
    "": keys_of(SIMULATED),
}


def asked_sections(
    keys: Mapping[str, Any], preset: str | None, study: Path | None, only: Sequence[str], spell: _Spell
) -> list[Section]:
    """Beside a preset or a study, the `keys` may only say how it is run."""
    if not (preset or study):
        if only:
            raise InputError(f"{spell('only')} needs {spell('preset')} or {spell('study')}. Leave it out.")
        return [_section("", {}, keys, Path(), spell)]
    running = checked_keys(keys, SETTINGS | ARGUMENTS, spell)
    if extra := [key for key in keys if key not in keys_of(RUNNING)] + ["study"] * bool(preset and study):
        source = spell("preset" if preset else "study")
        raise InputError(
            f"{spell(extra[0])} cannot be used with {source}, which sets the problems. Leave it out."
        )
    if preset:
        require_known("preset", preset, sorted(path.stem for path in PRESETS.glob("*.toml")))
    sections = read_study(study or PRESETS / f"{preset}.toml")
    for name in only:
        require_known("section", name, (section.name for section in sections))
    running |= {"folder": Path()} if "estimators" in keys else {}
    return [replace(section, **running) for section in sections if not only or section.name in only]


def read_study(path: Path) -> list[Section]:
    """Each [section.NAME] table, with the top level's keys as its defaults; or else the top level alone."""
    content = read_toml(path, 'estimators = ["msm"] and d = [3, 10]')
    tables = content.pop("section", None) or {"": {}}
    if not (isinstance(tables, dict) and all(isinstance(table, dict) for table in tables.values())):
        raise InputError(f"{path}: a section needs a name. Start each with a line like [section.small].")
    sections = []
    for name, table in tables.items():
        try:
            require_no_strays(content | table)
            sections.append(_section(name, content, table, path.parent, str))
        except InputError as error:
            raise InputError(f"{path}{f', section {name}' if name else ''}: {error}") from None
    return sections


def _section(
    name: str, defaults: Mapping[str, Any], keys: Mapping[str, Any], folder: Path, spell: _Spell
) -> Section:
    values = checked_keys({**defaults, **keys}, SETTINGS | ARGUMENTS, spell)
    source = next((key for key in _TAKES if key in values), "")
    taken = {source, *_TAKES[source], *keys_of(RUNNING), "seeds"}
    for key in [key for key in values if key not in taken]:
        if key in keys or not name:  # a default need not suit every section
            when = f"with {spell(source)}" if source else f"without {spell('data')}"
            raise InputError(f"{spell(key)} cannot be used {when}. Leave it out.")
        del values[key]
    _require_coherent(values, spell)
    reading = as_text({key: values.pop(key) for key in ARGUMENTS if key in values})
    reading |= {"model": (model := reading.get("model")) and folder / model.expanduser()}

    def located(source: str) -> str:
        return source if is_dataset(source) or spell is not str else str(folder / Path(source).expanduser())

    values["data"] = list(map(located, values.get("data", ())))
    if source == "like":
        values = {"family": ["all"], **values, "like": located(values["like"])}
    if source == "problem":
        values["problem"] = folder / values["problem"].expanduser()
    return Section(name=name, folder=folder, reading=with_model(reading), model=reading["model"], **values)


def _require_coherent(given: Collection[str], spell: _Spell) -> None:
    for one, other in (("households", "n"), ("truths", "seeds")):
        if one in given and other in given:
            raise InputError(f"{spell(other)} cannot be used with {spell(one)}. Leave it out.")
    if "choices" in given and "households" not in given:
        raise InputError(f"{spell('choices')} are a household's. Give {spell('households')} too.")
