"""Estimators from outside this package: a Python file, or an installed package's entry point."""

import hashlib
import importlib.util
import inspect
import re
import sys
import traceback
import types
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from importlib import metadata
from pathlib import Path
from typing import Any

from datagen import InputError
from datagen.checks import listing, require_known
from estimators.interface.estimator import Estimator

GROUP = "mnpbench.estimators"
FILE_NAME = re.compile(r"(?P<path>.*?\.py)(?:::(?P<member>\w+))?(?=:|\Z)", re.DOTALL | re.IGNORECASE)


@dataclass(frozen=True)
class PluginFile:
    """A file as it was when it was read, so that an edit cannot change a sweep that is under way."""

    path: Path
    source: bytes = field(repr=False)
    member: str | None = None  # the class, where the file has several

    @classmethod
    def read(cls, name: str, folder: Path = Path()) -> "PluginFile | None":
        """For `my.py` or `my.py::Class`. Any other name gives None."""
        if not (parts := FILE_NAME.fullmatch(name)):
            return None
        path = folder / Path(parts["path"]).expanduser()
        try:
            return cls(path.resolve(), path.read_bytes(), parts["member"])
        except OSError as error:
            raise InputError(f"{path} cannot be read: {error.strerror}. Check the path.") from None

    def load(self) -> type[Estimator]:
        return _estimator_in(self.module(), self.path.name, self.member)

    def module(self) -> types.ModuleType:
        if str(self.path.parent) not in sys.path:  # last, so that its neighbours hide no installed module
            sys.path.append(str(self.path.parent))
        module = types.ModuleType(self._module_name())
        module.__file__, sys.modules[module.__name__] = str(self.path), module
        with _loading(self.path.name, str(self.path)):
            exec(compile(self.source, self.path, "exec", dont_inherit=True), vars(module))
        return module

    def _module_name(self) -> str:
        """Its own where that is free, since a process that it starts will import it by name."""
        stem = self.path.stem
        if stem.isidentifier() and stem not in sys.modules:
            found = importlib.util.find_spec(stem)
            if found and found.origin == str(self.path):
                return stem
        return "mnpbench_plugin_" + hashlib.sha256(bytes(self.path) + self.source).hexdigest()[:12]


def entry_points() -> dict[str, metadata.EntryPoint]:
    return {point.name: point for point in metadata.entry_points(group=GROUP)}


def load_entry_point(name: str) -> type[Estimator]:
    point = entry_points()[name]
    with _loading(f"The entry point {name} = {point.value}", None):
        found = point.load()
    if isinstance(found, types.ModuleType):
        return _estimator_in(found, point.value, None)
    return _usable(found, f"The entry point {name} = {point.value}")


def describe_fault(error: BaseException, file: str | None) -> str:
    """One line, with the last place in `file` that the error passed through."""
    if isinstance(error, SyntaxError) and error.filename and error.lineno:
        return f"SyntaxError: {error.msg} ({Path(error.filename).name}, line {error.lineno})"
    is_plain = isinstance(error, InputError) or type(error) is ValueError
    text = str(error) if is_plain else f"{type(error).__name__}: {error}".removesuffix(": ")
    lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == file]
    return f"{text} ({Path(file).name}, line {lines[-1]})" if file and lines else text


@contextmanager
def _loading(what: str, file: str | None) -> Iterator[None]:
    try:
        yield
    except (Exception, SystemExit) as error:
        fault = describe_fault(error, file)
        raise InputError(f"{what} cannot be loaded: {fault}. Fix that first.") from error


def _estimator_in(module: types.ModuleType, where: str, member: str | None) -> type[Estimator]:
    defined = {
        name: value
        for name, value in vars(module).items()
        if isinstance(value, type) and issubclass(value, Estimator) and value.__module__ == module.__name__
    }
    if not defined:
        raise InputError(f"{where} defines no estimator. Write a subclass of estimators.Estimator in it.")
    if member:
        require_known(f"class of {where}", member, defined)
        return _usable(defined[member], where)
    whole = [name for name, kind in defined.items() if not (inspect.isabstract(kind) or name.startswith("_"))]
    if len({defined[name] for name in whole}) > 1:
        raise InputError(f"{where} defines {listing(whole)}. Pick one, as in {where}::{whole[0]}.")
    return _usable(defined[(whole or list(defined))[0]], where)


def _usable(kind: Any, where: str) -> type[Estimator]:
    if not (isinstance(kind, type) and issubclass(kind, Estimator)):
        raise InputError(f"{where} is not an estimator. Name a subclass of estimators.Estimator.")
    if inspect.isabstract(kind):
        raise InputError(f"{where}: {kind.__name__} is incomplete. Add the method estimate(data, monitor).")
    return kind
