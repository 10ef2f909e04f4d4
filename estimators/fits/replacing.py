"""A file is written whole or not at all, and takes the place only of a file of its own kind."""

import os
import re
import shutil
import stat
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from datagen import InputError


class FileKind(NamedTuple):
    name: str  # as in "it is not a saved fit"
    matches: Callable[[bytes], object]  # whether a file that starts with these bytes is one
    reads: int = 2**20  # bytes, or -1 for all

    def describes(self, path: Path) -> bool:
        """An empty file is of every kind, since it holds nothing to lose."""
        with path.open("rb") as file:
            start = file.read(self.reads)
        return (len(start) != self.reads and not start.strip()) or bool(self.matches(start))


def starting(name: str, pattern: bytes) -> FileKind:
    return FileKind(name, re.compile(pattern).match)


def require_kind(path: Path, kind: FileKind, remedy: str) -> None:
    if path.is_file() and not kind.describes(path):
        raise InputError(f"{path} would be replaced, but it is not {kind.name}. {remedy}")


def require_plain(path: Path) -> None:
    if path.exists() and not path.is_file():
        raise InputError(f"{path} is not a plain file. Give another name.")


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yields a path to write to, which takes the place of `path` if the block ends well.

    A link stays, and the file behind it is replaced. That file keeps its mode and, if we may, its owners.
    """
    target = Path(os.path.realpath(path))
    partial = target.parent / f"{target.stem[:50]}.{os.getpid()}.{os.urandom(4).hex()}.partial"
    try:
        require_plain(path)
        old = target.stat() if os.path.lexists(target) else None
        partial.touch(0o600 if old else 0o666, exist_ok=False)
        yield partial
        with partial.open("rb+") as written:  # or a power cut could leave the new name on an empty file
            os.fsync(written.fileno())
        if old and old.st_nlink > 1:  # a rename would part it from its other names
            shutil.copyfile(partial, target)
            return
        if old:
            _inherit(partial, old)
        partial.replace(target)
    except OSError as error:
        raise OSError(error.errno, error.strerror or str(error), str(path)) from None
    finally:
        with suppress(OSError):
            partial.unlink()


def _inherit(path: Path, old: os.stat_result) -> None:
    """Only root may give a file away, and some disks have no modes."""
    for owner, group in ((-1, old.st_gid), (old.st_uid, -1)) if hasattr(os, "chown") else ():
        with suppress(OSError):
            os.chown(path, owner, group)
    with suppress(OSError):
        path.chmod(stat.S_IMODE(old.st_mode))
