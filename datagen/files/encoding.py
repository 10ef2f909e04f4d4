"""A text file's bytes as UTF-8."""

import codecs
import re
import warnings

from datagen.errors import DataWarning, InputError
from datagen.files.archives import Content

_ASSUMED = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "cp1252"]
_AS_DOLLARS = bytes.maketrans(b"\x80\xa3", b"$$")  # the library takes a column of € or £ for noise
_OTHER_SCRIPT = re.compile(rb"[\x80-\xff]{4}")  # it overlooks a few such words among many numbers
_REMEDY = "Give `encoding`, such as cp1250, cp1251, gbk or cp932"


def as_utf8(content: Content, encoding: str | None) -> bytes:
    """Of the code pages, only Windows-1252 is ever assumed, and with a warning."""
    data, encoding = content.data, encoding or _encoding(content)
    try:
        return (data if encoding is None else data.decode(encoding).encode()).removeprefix(codecs.BOM_UTF8)
    except (LookupError, UnicodeError):
        raise InputError(
            f"{content.name} cannot be read as {encoding!r}. Give another `encoding`, or save it as UTF-8."
        ) from None


def _encoding(content: Content) -> str | None:
    """None for UTF-8. That is not left to the library, which can take it for Windows-1252."""
    data, line = content.data, 1
    try:
        if (data.isascii() or data.decode()) and b"\0" not in data:
            return None
    except UnicodeDecodeError as error:
        line += data.count(b"\n", 0, error.start)

    from charset_normalizer import from_bytes

    found = from_bytes(data.translate(_AS_DOLLARS), cp_isolation=_ASSUMED).best()
    problem = f"{content.name}, line {line} is not UTF-8"
    if found is None and b"\0" in data:
        raise InputError(
            f"{content.name} is not text, Excel, Parquet, R, Stata or SPSS. Save it as one of those."
        )
    if found is not None and found.encoding.startswith("utf") and b"\0" in data:
        return found.encoding
    if found is None or _OTHER_SCRIPT.search(data):
        raise InputError(f"{problem}, and its code page cannot be told. {_REMEDY}, or save it as UTF-8.")
    message = f"{problem}, so it was read as Windows-1252. {_REMEDY}, if labels look wrong."
    warnings.warn(message, DataWarning, 2)
    return "cp1252"
