"""A file's bytes, out of whatever packs them: gzip, bzip2, xz, Zstandard or a zip."""

import io
import zipfile
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from xopen import xopen

from datagen.checks import listing, require_known
from datagen.errors import InputError
from datagen.files.labels import Names

MOST_BYTES = 8_000_000_000
MOST_RATIO, _ANY_RATIO_BYTES = 200, 200_000_000  # no table of choices packs so tightly
_CHUNK = 1 << 24
_WORKBOOK_PARTS = {"[Content_Types].xml", "mimetype"}
_PAPERS = (".pdf", ".md", ".doc", ".docx", ".html", ".rtf", ".r", ".do", ".py", ".sps")
_PAPER_NAMES = ("readme", "licen", "codebook")


class Content(NamedTuple):
    name: str
    data: bytes
    member: bool = False  # of a zip, in which case `sheet` has been used


def unpack(path: Path, member: str | None) -> Content:
    if path.exists() and not (path.is_file() or path.is_dir()):
        raise InputError(f"{path} is a pipe or a device. Save it as a file first.")
    content = Content(str(path), path.read_bytes())
    if content.data.startswith(b"PK\3\4"):
        content = _from_zip(path, content, member)
    packed, parts = io.BytesIO(content.data), []
    try:
        with xopen(packed, "rb", threads=0) as file:
            if file is packed:
                return content
            while part := file.read(_CHUNK):
                parts.append(part)
                _require_size(path, sum(map(len, parts)))
    except (MemoryError, ValueError):
        raise
    except Exception as error:  # each method of packing has errors of its own
        raise OSError(str(error)) from None
    return content._replace(data=b"".join(parts))


def _from_zip(path: Path, content: Content, member: str | None) -> Content:
    archive = zipfile.ZipFile(io.BytesIO(content.data))
    entries = {entry.filename: entry for entry in archive.infolist() if not entry.is_dir()}
    if _WORKBOOK_PARTS & set(entries):
        _require_size(path, sum(entry.file_size for entry in entries.values()))
        return content
    names = [name for name in entries if not PurePosixPath(name).name.startswith(".")]
    tables = [name for name in names if not _is_paper(PurePosixPath(name.lower()))] or names
    named = member is not None and not (len(tables) == 1 and Names(names).find(member) is None)
    if named:
        require_known(f"file in {path}:", name := Names(names).find(member) or member, names)
    elif len(tables) != 1:
        raise InputError(f"{path} holds {len(tables)} files: {listing(tables)}. Name one with `sheet`.")
    entry = entries[str(name) if named else tables[0]]
    if entry.flag_bits & 1:
        raise InputError(f"{path} has a password. Unzip it first.")
    _require_size(path, entry.file_size)  # zipfile stops at the size that is stated
    return Content(f"{path}, file {entry.filename!r}", archive.read(entry), named)


def _is_paper(name: PurePosixPath) -> bool:
    return name.suffix in _PAPERS or name.name.startswith(_PAPER_NAMES)


def _require_size(path: Path, size: int) -> None:
    limit = min(MOST_BYTES, max(_ANY_RATIO_BYTES, MOST_RATIO * path.stat().st_size))
    if size > limit:
        raise InputError(
            f"{path} unpacks to over {limit / 1e6:,.0f} MB, the limit for a file of its size. If you trust "
            "it, unpack it first."
        )
