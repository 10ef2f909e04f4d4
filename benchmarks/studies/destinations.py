"""Before a command starts its work: can it write its files, and would that lose anything?"""

import os
import tempfile
from collections.abc import Iterable, Sequence
from pathlib import Path

from datagen import InputError
from datagen.markets.datasets import is_dataset
from estimators.fits.replacing import FileKind, require_kind, require_plain


def input_files(sources: Iterable[str | Path | None]) -> list[Path]:
    """A folder stands for Carbo-Loading's files in it."""
    given = filter(None, sources)
    paths = [Path(source) for source in given if not (isinstance(source, str) and is_dataset(source))]
    return [file for path in paths for file in (path.glob("dh_*") if path.is_dir() else [path])]


def require_free(outputs: Sequence[Path], inputs: Sequence[Path], makes_folders: bool = False) -> None:
    """What --overwrite does not lift: each output is a plain file of its own, and can be written."""
    read, written = set(map(_identity, inputs)), set()
    for path in outputs:
        if (identity := _identity(path)) in read:
            raise InputError(f"{path} is an input, and would be replaced. Write the results elsewhere.")
        if identity in written:
            raise InputError(f"{path} would be written twice. Give each output a name of its own.")
        written.add(identity)
        require_plain(path)
        folder = Path(os.path.realpath(path)).parent
        while makes_folders and not folder.exists():
            folder = folder.parent
        try:
            tempfile.TemporaryFile(dir=folder).close()
        except OSError as error:
            raise InputError(f"{path} cannot be written: {error.strerror}. Check its folder.") from None


def require_own(path: Path | None, kind: FileKind, overwrite: bool) -> None:
    if path and not overwrite:
        require_kind(path, kind, "Write the results elsewhere, or add --overwrite.")


def _identity(path: Path) -> object:
    """The same through a link, and for two spellings on a disk that ignores case."""
    try:
        status = path.stat()
    except (FileNotFoundError, NotADirectoryError):
        return os.path.realpath(path)
    return status.st_dev, status.st_ino
