"""Fit multinomial probit models, and compare their estimators. Each command has its own --help.

`import mnpbench` gives every public name, and loads each when it is first used.
"""

import argparse
import atexit
import gc
import importlib
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

# The user's folder may have a `benchmarks` of its own, and may be on the path. Ours lies beside this file.
sys.path.insert(0, str(Path(__file__).parent))
from benchmarks.terminal.parser import Parser

del sys.path[0]

_COMMANDS = {
    "sweep": ("benchmarks.sweep", "compare estimators on simulated or real data"),
    "fit": ("benchmarks.fit", "fit a file of your own choices"),
    "compare": ("benchmarks.compare", "set saved fits side by side, as text, Markdown, HTML or LaTeX"),
    "report": ("benchmarks.report", "redraw a sweep's report from its records"),
    "check": ("benchmarks.check", "test a new estimator against the contract"),
    "speed": ("benchmarks.speed.__main__", "measure our speed against the peers and the machine"),
}


def __getattr__(name: str) -> Any:
    if name == "sweep":
        return importlib.import_module("benchmarks.sweep").sweep
    packages = map(importlib.import_module, ("datagen", "estimators"))
    if name == "__all__":
        return sorted([*(public for package in packages for public in package.__all__), "sweep"])
    for package in () if name.startswith("_") else packages:
        if name in package.__all__:
            return getattr(package, name)
    raise AttributeError(f"module 'mnpbench' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __getattr__("__all__")


def main(argv: Sequence[str] | None = None) -> int:
    if (
        argv is None
    ):  # the process is ours, and the imports and the compiler leave millions of objects to scan
        gc.set_threshold(100_000)
        atexit.register(gc.freeze)
    words = list(sys.argv[1:] if argv is None else argv)
    if words and words[0] in _COMMANDS:
        return importlib.import_module(_COMMANDS[words[0]][0]).main(words[1:])
    from importlib import metadata

    parser = Parser("", __doc__.partition("\n")[0])
    parser.add_argument("--version", action="version", version=f"mnpbench {metadata.version('mnpbench')}")
    commands = parser.add_subparsers(
        title="commands", metavar="COMMAND", parser_class=argparse.ArgumentParser
    )
    for name, (_, text) in _COMMANDS.items():
        commands.add_parser(name, help=text)
    return parser.run(lambda _: parser.error(f"Start with a command: {', '.join(_COMMANDS)}"), words[:1])


if __name__ == "__main__":
    sys.exit(main())
