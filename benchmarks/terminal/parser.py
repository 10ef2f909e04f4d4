"""The commands' flags are parsed here, and their errors become one line."""

import argparse
import errno
import io
import re
import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cache
from typing import Any, NoReturn

from benchmarks.terminal.printing import print_line, warn
from datagen.errors import InputError
from datagen.settings import Setting

_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_NO_MEMORY = re.compile(r"can't allocate memory|not enough memory|out of memory|std::bad_alloc")
_FULL = "Whatever was already saved is kept. Make room on the disk, and run the same command again."


class Parser(argparse.ArgumentParser):
    def __init__(self, command: str, description: str | None) -> None:
        # An abbreviated flag would stop working as soon as a later release added one that starts alike.
        super().__init__(prog=f"mnpbench {command}".strip(), description=description, allow_abbrev=False)

    def add_flags(self, settings: Mapping[str, Setting], title: str | None = None) -> None:
        """Under the `title`, or else under their own groups."""
        groups = cache(self.add_argument_group)
        for name, setting in settings.items():
            groups(title or setting.group).add_argument(as_flag(name), **setting.form)

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See --help.")

    def run(self, action: Callable[[argparse.Namespace], int], argv: Sequence[str] | None) -> int:
        """The exit status of `action`; 2 for bad input, 130 for Ctrl-C, and 141 if a closed pipe ended it."""
        if isinstance(sys.stdout, io.TextIOWrapper):  # a label that the terminal cannot show is spelt out
            sys.stdout.reconfigure(errors="backslashreplace")
        try:
            try:
                return action(self.parse_args(_joined(sys.argv[1:] if argv is None else argv)))
            finally:
                print_line("", sys.stdout, end="")  # a flush that failed at Python's exit would be noisy
        except BrokenPipeError:
            return 141
        except KeyboardInterrupt:
            warn("Interrupted. Whatever was already saved is kept.")
            return 130
        except Exception as error:
            if (message := explanation(error)) is None:
                raise
            warn(f"error: {message}")
            return 2


def _joined(words: Sequence[str]) -> list[str]:
    """argparse would take the value of `--rank -score` for a flag."""
    joined: list[str] = []
    for word in words:
        if joined[-1:] == ["--rank"] and not word.startswith("--"):
            word = f"{joined.pop()}={word}"
        joined.append(word)
    return joined


def explanation(error: BaseException) -> str | None:
    """The cause and the remedy, in one line. None for a fault in the program, which needs its traceback."""
    if isinstance(error, InputError):
        return " ".join(str(error).splitlines())
    if isinstance(error, OSError):
        remedy = _FULL if error.errno in _NO_ROOM else "Check the path and the disk."
        return f"{error.filename or 'A file'}: {error.strerror}. {remedy}"
    if is_out_of_memory(error):
        return "There is not enough memory. Use fewer choices or alternatives."
    return None


def is_out_of_memory(error: BaseException) -> bool:
    """torch's allocators raise a RuntimeError, which only its words tell from any other."""
    says_so = isinstance(error, RuntimeError) and bool(_NO_MEMORY.search(str(error)))
    return isinstance(error, MemoryError) or says_so


def as_flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"


def given_flags(args: argparse.Namespace, names: Iterable[str]) -> dict[str, Any]:
    return {name: value for name in names if (value := getattr(args, name)) is not None}


def refuse(given: Mapping[str, Any], flags: Iterable[str], when: str) -> None:
    for flag in flags:
        if given.get(flag) is not None:
            raise InputError(f"{as_flag(flag)} cannot be used {when}. Leave it out.")


def count(text: str) -> int:
    """A positive whole number, which may be written like 1e5."""
    try:
        value = float(text)
    except ValueError:
        value = 0.0
    if not (value.is_integer() and value >= 1):
        raise argparse.ArgumentTypeError(f"{text!r} is not a positive whole number")
    return int(value)


def add_fit_flags(add: Callable[..., object], budget: str, seconds: float | None = None) -> None:
    """What a fit may use. `budget` describes the default, `seconds`."""
    about = f"each fit's budget (default: {budget})"
    add("--max-seconds", type=float, default=seconds, metavar="S", help=about)
    add("--threads", type=count, metavar="K", help="for each fit (default: all the cores that may be used)")


def add_overwrite_flag(add: Callable[..., object]) -> None:
    about = "replace a file that is not of the kind that this command writes there; never an input"
    add("--overwrite", action="store_true", help=about)
