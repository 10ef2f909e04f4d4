"""A terminal that prints text as text.

What is printed through here outlives its reader, such as `head`, so that a command still writes its files.
"""

import os
import sys
from typing import IO

from rich.console import Console

from datagen.display.escapes import printable


def warn(message: str) -> None:
    print_line(printable(message), sys.stderr)


def print_line(text: str, stream: IO[str], end: str = "\n") -> None:
    try:
        print(text, file=stream, end=end, flush=True)
    except BrokenPipeError:
        _discard(stream)


def console(stderr: bool = False) -> Console:
    return _Console(markup=False, emoji=False, highlight=False, stderr=stderr)


class _Console(Console):
    def on_broken_pipe(self) -> None:
        _discard(self.file)


def _discard(stream: IO[str]) -> None:
    """Whatever is written from now on, and what Python would flush at its exit."""
    with open(os.devnull, "wb") as nowhere:
        os.dup2(nowhere.fileno(), stream.fileno())
