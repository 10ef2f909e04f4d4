"""The command line of another Python process that imports what this one does, whatever its folder holds."""

import sys

from benchmarks import ROOT


def python_command(program: str, *arguments: str) -> list[str]:
    path = list(map(str, sys.path))
    start = f"import sys; sys.path.insert(0, {str(ROOT)!a}); import benchmarks; sys.path[:] = {path!a}"
    return [sys.executable, "-P", "-u", "-c", f"{start}\n{program}", *arguments]
