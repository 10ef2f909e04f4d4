"""The harness. Its public surface is the commands `sweep`, `report`, `check`, `fit` and `speed`."""

import sys
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path

__all__: list[str] = []

ROOT = Path(__file__).parents[1]  # the checkout, or the folder that the packages were installed into


class _OurPackages:
    """The harness runs in users' folders, where an `estimators.py` or a `datagen.py` would hide ours."""

    @staticmethod
    def find_spec(name: str, *_: object) -> ModuleSpec | None:
        return PathFinder.find_spec(name, [str(ROOT)]) if name in ("datagen", "estimators") else None


sys.meta_path.insert(0, _OurPackages)
