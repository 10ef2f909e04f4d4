"""Text as numbers, with a decimal point or a decimal comma, and perhaps a currency sign or a unit."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from datagen.files.labels import FLAGS, MISSING

_SPACES = " \u00a0\u202f'’"
_GROUPERS = {".": f"[,{_SPACES}]", ",": f"[.{_SPACES}]"}
_FORMS = {
    mark: rf"^[+-]?((\d+|[1-9]\d{{0,2}}({grouper}\d{{3}})+)([{mark}]\d*)?|[{mark}]\d+)(e[+-]?\d+)?$"
    for mark, grouper in _GROUPERS.items()
}


# Letters before a number make a label, like zone 3, unless they are a currency's. Those after it are a unit.
_CURRENCIES = "usd|eur|gbp|chf|jpy|cny|rmb|inr|aud|cad|nzd|sek|nok|dkk|pln|czk|brl|zar|mxn|kr\\.?|rs\\.?"
_WITH_UNIT = (
    rf"(?i)^(?P<sign>[+−-]?)(?P<before>[a-z]{{0,3}}\p{{Sc}}|{_CURRENCIES}|)[{_SPACES}]*"
    rf"(?P<number>[+−-]?[.,]?\d(?:[\d.,{_SPACES}]*\d)?)[{_SPACES}]*(?P<after>[\p{{L}}\p{{Sc}}%°/][\p{{L}}\p{{Sc}}/.²³]{{0,11}}|)$"
)
_MEASURE = re.compile(
    rf"(?i:{_CURRENCIES}|(euro|dollar|pound|cent|franc|yuan|yen)s?|"
    r"ms|secs?|seconds?|mins?|minutes?|hrs?|hours?|days?|weeks?|months?|yrs?|years?|"
    r"mm|cm|km|ft|mi|miles?|mph|mpg|kph|mg|kg|lbs?|oz|ml|cl|kw|kwh|hp|k?cal|[kmgt]b|mbps|mah)\.?|"
    r"[shmglL]|.*([^\w.]|[²³]).*"  # the last is any with a sign in it, such as $, % or km/h
)


def is_measure(unit: str) -> bool:
    """Whether it is a currency or a usual unit. The G of 4G and the K of 4K are not."""
    return bool(_MEASURE.fullmatch(unit))


def shown_mark(cells: pa.ChunkedArray) -> str | None:
    """The decimal mark, if the numbers among them show one and not the other."""
    parts = pc.extract_regex(pc.utf8_trim_whitespace(pc.unique(cells)), _WITH_UNIT).drop_null()
    marks = Spellings(pa.chunked_array([parts.field("number")])).shown_marks()
    return marks[0] if len(marks) == 1 else None


def without_unit(cells: pa.ChunkedArray) -> tuple[pa.ChunkedArray, str]:
    """The bare numbers and their unit, if all that are neither missing nor 0 carry the same one."""
    distinct = pc.unique(cells)
    text = pc.utf8_trim_whitespace(pc.fill_null(distinct, ""))
    plain = pc.is_in(pc.utf8_lower(text), pa.array([*MISSING, "0"]))
    parts = pc.extract_regex(text, _WITH_UNIT)
    carrying = parts.filter(pc.invert(plain))
    if carrying.null_count or not len(carrying):
        return cells, ""
    units = pc.unique(pc.binary_join_element_wise(carrying.field("before"), carrying.field("after"), ""))
    if len(units) > 1 or not units[0].as_py():
        return cells, ""
    signed = pc.binary_join_element_wise(parts.field("sign"), parts.field("number"), "")
    bare = pc.if_else(plain, text, signed)
    return pa.chunked_array([bare]).take(pc.index_in(cells, distinct)), units[0].as_py()


class Spellings:
    """The distinct cells of a column of text, and the decimal marks that each could have."""

    def __init__(self, cells: pa.ChunkedArray) -> None:
        distinct = pc.unique(cells)
        self._codes = pc.index_in(cells, distinct).to_numpy()
        plain = pc.replace_substring(pc.utf8_normalize(pc.fill_null(distinct, ""), "NFKC"), "−", "-")
        self._text = pc.utf8_lower(pc.utf8_trim_whitespace(plain))
        self._fits = {mark: self._matches(form) for mark, form in _FORMS.items()}

    def shown_marks(self) -> list[str]:
        """The marks that some cell can only be read with, the commoner first."""
        point, comma = self._fits["."], self._fits[","]
        counts = {".": (point & ~comma)[self._codes].sum(), ",": (comma & ~point)[self._codes].sum()}
        return sorted((mark for mark in counts if counts[mark]), key=lambda mark: -counts[mark])

    def ambiguous_rows(self, marks: str) -> np.ndarray:
        """Those that hold one of `marks`, and are different numbers under the two readings, like 1,234."""
        return np.flatnonzero((self._fits["."] & self._fits[","] & self._matches(f"[{marks}]"))[self._codes])

    def values(self, mark: str) -> np.ndarray:
        """NaN for a missing cell, and infinity for one that is not a number. Yes and no are 1 and 0."""
        values, fits = np.full(len(self._text), np.inf), self._fits[mark]
        digits = pc.replace_substring_regex(self._text.filter(fits), rf"{_GROUPERS[mark]}|^\+", "")
        values[fits] = pc.cast(pc.replace_substring(digits, ",", "."), pa.float64()).to_numpy()
        for word, value in (dict.fromkeys(MISSING, np.nan) | FLAGS).items():
            values[pc.equal(self._text, word).to_numpy(zero_copy_only=False)] = value
        return values[self._codes]

    def _matches(self, pattern: str) -> np.ndarray:
        return pc.match_substring_regex(self._text, pattern).to_numpy(zero_copy_only=False)
