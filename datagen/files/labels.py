"""Names and labels: how they are tidied and compared, and which words mean yes, no and nothing."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from functools import lru_cache

SEPARATORS = (".", "_", " ", "")  # between an attribute and an alternative, in a column's name
FLAGS = dict.fromkeys(("1", "true", "t", "yes", "y"), True)
FLAGS |= dict.fromkeys(("0", "false", "f", "no", "n"), False)
MISSING = ("", ".", "-", "na", "n/a", "#n/a", "nan", "null", "none")  # in a column of numbers

_INVISIBLE = re.compile("[\0\u200b\u200e\u200f\u2060\ufeff]")
_WHOLE = re.compile(r"(-?\d+)\.0+")


def tidy(text: object) -> str:
    """Without padding or invisible marks, and with accents composed."""
    if isinstance(text, str) and text.isascii() and "\0" not in text:
        return " ".join(text.split())
    return " ".join(_INVISIBLE.sub("", unicodedata.normalize("NFC", str(text))).split())


def key(text: object) -> str:
    """What two spellings of a name share: it ignores letter case, and takes 2.0 as 2."""
    return _key(str(text))


@lru_cache(maxsize=1 << 14)
def _key(text: str) -> str:
    return without_point(unicodedata.normalize("NFKC", tidy(text)).casefold())


def without_point(text: str) -> str:
    """2 for 2.0, which is how a column of whole numbers is written once it has been a float."""
    return whole[1] if (whole := _WHOLE.fullmatch(text)) else text


class Names:
    """Finds a name as it is spelt or, failing that, by its key if no other name shares that."""

    def __init__(self, names: Iterable[str]) -> None:
        self._exact, self._loose = set(names), dict[str, str | None]()
        for name in self._exact:
            self._loose[key(name)] = None if key(name) in self._loose else name

    def find(self, name: object) -> str | None:
        return tidy(name) if tidy(name) in self._exact else self._loose.get(key(name))


def find_header(rows: Sequence[Sequence[str]], anchors: Sequence[str]) -> tuple[int, bool]:
    """Which of a file's first `rows` has the column names, and whether one of the `anchors` is among them.

    A title or a note above it has few cells, or none that is an anchor.
    """
    filled = [len([*filter(None, map(str.strip, row))]) for row in rows]
    most, wanted = max(filled), [key(anchor) for anchor in anchors]
    starts = tuple(anchor + separator for anchor in wanted for separator in SEPARATORS if separator)
    for index, row in enumerate(rows):
        is_full = filled[index] >= max(2, most / 2)
        if is_full and any(cell in wanted or cell.startswith(starts) for cell in map(key, row)):
            return index, True
    return next(index for index, count in enumerate(filled) if count and count >= most - 1), False
