"""The command line of another Python process that imports what this one does, whatever its folder holds."""

import json
import sys
from collections.abc import Callable
from typing import Any

from benchmarks import ROOT

_CALL = """
import gc, json, pkgutil
gc.set_threshold(100_000)
print(json.dumps(pkgutil.resolve_name(sys.argv[1])(*json.loads(sys.argv[2]))))
"""


def python_command(program: str, *arguments: str) -> list[str]:
    path = list(map(str, sys.path))
    start = f"import sys; sys.path.insert(0, {str(ROOT)!a}); import benchmarks; sys.path[:] = {path!a}"
    return [sys.executable, "-P", "-u", "-c", f"{start}\n{program}", *arguments]


def call_command(function: Callable[..., Any], *arguments: Any) -> list[str]:
    """The arguments pass as JSON, and it prints the result so."""
    return python_command(
        _CALL, f"{function.__module__}:{function.__name__}", json.dumps(arguments, default=str)
    )
