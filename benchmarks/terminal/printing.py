"""A terminal that prints text as text."""

import re
import sys

from rich.console import Console


def printable(text: str) -> str:
    """With control characters spelt out, so that a user's label cannot steer the terminal."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff]", lambda match: repr(match[0])[1:-1], text)


def warn(message: str) -> None:
    print(printable(message), file=sys.stderr)


def console(stderr: bool = False) -> Console:
    return Console(markup=False, emoji=False, highlight=False, stderr=stderr)
