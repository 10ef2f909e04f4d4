"""A file's bytes, out of whatever packs them: gzip, bzip2, xz or a zip."""

import bz2
import gzip
import lzma
import zipfile
from collections.abc import Callable
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO, Any, NamedTuple

from datagen.checks import listing, require_known
from datagen.files.labels import Names

MOST_BYTES = 8_000_000_000
MOST_RATIO, _ANY_RATIO_BYTES = 200, 200_000_000  # no table of choices packs so tightly
_STREAMS: dict[bytes, Callable[..., Any]] = {b"\x1f\x8b": gzip.open, b"\xfd7zXZ\0": lzma.open}
_STREAMS |= {b"BZh%d1AY" % level: bz2.open for level in range(1, 10)}
_WORKBOOK_PARTS = {"[Content_Types].xml", "mimetype"}
_PAPERS = (".pdf", ".md", ".doc", ".docx", ".html", ".rtf", ".r", ".do", ".py")
_PAPER_NAMES = ("readme", "licen", "codebook")


class Content(NamedTuple):
    """`open` gives the bytes from their start, as often as it is called."""

    name: str
    open: Callable[[], IO[bytes]]
    member: bool = False  # of a zip, in which case `sheet` has been used


def unpack(path: Path, member: str | None) -> Content:
    if path.exists() and not (path.is_file() or path.is_dir()):
        raise ValueError(
            f"{path} is a pipe or a device, which cannot be read twice. Save it as a file first."
        )
    with path.open("rb") as file:
        start = file.read(8)
    if start.startswith(b"PK\3\4"):
        return _from_zip(path, member)
    for mark, opener in _STREAMS.items():
        if start.startswith(mark):
            with opener(path) as file:
                while file.read(1 << 22):
                    _require_size(path, file.tell())
            return Content(str(path), partial(opener, path))
    return Content(str(path), partial(path.open, "rb"))  # type: ignore[arg-type]


def _from_zip(path: Path, member: str | None) -> Content:
    with zipfile.ZipFile(path) as archive:
        entries = {entry.filename: entry for entry in archive.infolist() if not entry.is_dir()}
    if _WORKBOOK_PARTS & set(entries):
        _require_size(path, sum(entry.file_size for entry in entries.values()))
        return Content(str(path), partial(path.open, "rb"))  # type: ignore[arg-type]
    names = [name for name in entries if not PurePosixPath(name).name.startswith(".")]
    tables = [name for name in names if not _is_paper(PurePosixPath(name.lower()))] or names
    own = member is not None and not (len(tables) == 1 and Names(names).find(member) is None)
    if own:
        require_known(f"file in {path}:", name := Names(names).find(member) or member, names)
    elif len(tables) != 1:
        raise ValueError(f"{path} holds {len(tables)} files: {listing(tables)}. Name one with `sheet`.")
    entry = entries[str(name) if own else tables[0]]
    if entry.flag_bits & 1:
        raise ValueError(f"{path} has a password. Unzip it first.")
    _require_size(path, entry.file_size)  # zipfile stops at the size that is stated

    def open_member() -> IO[bytes]:
        with zipfile.ZipFile(path) as archive:  # the member keeps the file open
            return archive.open(entry)

    return Content(f"{path}, file {entry.filename!r}", open_member, own)


def _is_paper(name: PurePosixPath) -> bool:
    return name.suffix in _PAPERS or name.name.startswith(_PAPER_NAMES)


def _require_size(path: Path, size: int) -> None:
    limit = min(MOST_BYTES, max(_ANY_RATIO_BYTES, MOST_RATIO * path.stat().st_size))
    if size > limit:
        raise ValueError(
            f"{path} unpacks to over {limit / 1e6:,.0f} MB, the limit for a file of its size. If you trust "
            "it, unpack it first."
        )
