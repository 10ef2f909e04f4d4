"""Which encoding a text file has."""

import codecs
import re
import warnings
from typing import IO

from datagen.checks import DataWarning

_CHUNK = 1 << 22
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# Western text has its accents one or two at a time, and none of these: a run, a byte that Windows-1252 does
# not use, or a letter in UTF-8.
_NOT_WESTERN = re.compile(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]|[\xc2\xc3][\x80-\xbf]")


def detect_encoding(file: IO[bytes], source: str) -> str:
    """Unicode shows itself. Of the code pages, only Windows-1252 is ever assumed, and with a warning."""
    start = file.read(4096)
    for mark, name in _MARKS.items():
        if start.startswith(mark):
            return name
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 and min(even, odd) < len(start) / 40:
        return "utf-16-le" if odd > even else "utf-16-be"
    if even + odd > len(start) / 100 + 1:
        raise ValueError(f"{source} is not text, Excel, Parquet, R data or Stata. Save it as one of those.")
    file.seek(0)
    decoder, line = codecs.getincrementaldecoder("utf-8")(), 1
    while True:
        chunk = file.read(_CHUNK)
        try:
            decoder.decode(chunk, final=not chunk)
        except UnicodeDecodeError as error:
            line += chunk.count(b"\n", 0, error.start)
            break
        if not chunk:
            return "utf-8-sig"
        line += chunk.count(b"\n")
    problem, remedy = (
        f"{source}, line {line} is not UTF-8",
        "Give `encoding`, such as cp1250, cp1251, gbk or cp932",
    )
    if not chunk or _NOT_WESTERN.search(chunk):
        raise ValueError(f"{problem}, and its code page cannot be told. {remedy}, or save it as UTF-8.")
    warnings.warn(
        f"{problem}, so it was read as Windows-1252. {remedy}, if labels look wrong.", DataWarning, 2
    )
    return "cp1252"
