"""The objects in R's .rda and .rds files. The library parses them, and only those asked for are converted."""

import re
import warnings
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from datagen.errors import InputError
from datagen.files.archives import Content

R_START = re.compile(rb"RD[XAB][23]\r?\n|[XB]\n[\0\2\3]{4}|A\r?\n[23]\r?\n")
_LATIN1, _UTF8 = 4, 8  # among a string's flags


class RValue:
    """`encoding` is that of the strings which do not state their own."""

    def __init__(self, parsed: Any, encoding: str) -> None:
        self._parsed, self._encoding = parsed.referenced_object or parsed, encoding
        self.kind: str = self._parsed.info.type.name  # such as INT, STR, or VEC for a list

    @cached_property
    def attributes(self) -> dict[str, "RValue"]:
        return dict(self._pairs(self._parsed.attributes))

    @property
    def classes(self) -> list[str | None]:
        return self.attributes["class"].strings if "class" in self.attributes else []

    @property
    def numbers(self) -> np.ndarray:
        """Masked where an integer or a flag is missing."""
        return self._parsed.value

    @property
    def strings(self) -> list[str | None]:
        return [self._text(item) for item in self._parsed.value] if self.kind == "STR" else []

    @property
    def items(self) -> list[tuple[str, "RValue"]]:
        """Of a list or a workspace. One with no name goes by its number."""
        if self.kind != "VEC":
            return list(self._pairs(self._parsed))
        names = self.attributes["names"].strings if "names" in self.attributes else []
        values = [RValue(item, self._encoding) for item in self._parsed.value]
        return [((names and names[at]) or str(at + 1), value) for at, value in enumerate(values)]

    def __len__(self) -> int:
        return len(self._parsed.value)

    def _pairs(self, link: Any) -> Iterator[tuple[str, "RValue"]]:
        while link is not None and link.info.type.name == "LIST":
            name = link.tag and self._text((link.tag.referenced_object or link.tag).value)
            yield name or "", RValue(link.value[0], self._encoding)
            link = link.value[1]

    def _text(self, string: Any) -> str | None:
        flags = string.info.gp
        encoding = "cp1252" if flags & _LATIN1 else "utf-8" if flags & _UTF8 else self._encoding
        return None if string.value is None else string.value.decode(encoding, "backslashreplace")


def parse_r(content: Content) -> RValue:
    from datagen.files.r_parser import parse  # rdata takes half a second to import

    try:
        with warnings.catch_warnings(action="ignore"):
            parsed = parse(content.data)
    except MemoryError:
        raise
    except Exception as error:  # it raises whatever the damaged bytes lead to
        cause = " ".join(str(error).split())[:120] or type(error).__name__
        raise InputError(
            f"{content.name} cannot be read as R data ({cause}). Save the table alone, with saveRDS."
        ) from None
    native = parsed.extra.encoding or ""
    return RValue(parsed.object, native if native.upper().startswith(("CP", "ISO")) else "utf-8")
