"""Ids as text, which is the same whichever format or type held them."""

from decimal import Decimal
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from datagen.files.columns import as_text

_AS_FLOAT = r"^-?\d+\.0+$|^\d(\.\d+)?[eE]\+\d\d?$"  # a whole number, as pandas and R may write one
_CUT_SHORT = r"^\d\.\d{4,5}E\+[1-9]\d$"  # as Excel writes a long one
_NO_ID = r"(?i)^(|\.|na|n/a|nan|null|-?inf|#[a-z/0]+[!?]?)$"
_LARGEST_EXACT = {pa.float32(): 2.0**24, pa.float64(): 2.0**53}


class Ids(NamedTuple):
    """The last three have an entry for each code."""

    codes: np.ndarray  # for each cell, in order of first appearance
    ids: pd.Index
    missing: np.ndarray  # empty; or a word like NA, among numbers
    rounded: np.ndarray


def exact_ids(cells: pa.ChunkedArray) -> Ids:
    encoded = pc.dictionary_encode(cells, null_encoding="encode").combine_chunks()
    codes, written = encoded.indices.to_numpy(), as_text(encoded.dictionary)
    text = pc.utf8_trim_whitespace(pc.utf8_normalize(written, "NFKC"))
    rounded = _matching(text, _CUT_SHORT)
    if largest := _LARGEST_EXACT.get(cells.type):
        rounded |= np.abs(encoded.dictionary.to_numpy(zero_copy_only=False)) > largest
    if (floats := _matching(text, _AS_FLOAT)).any():
        whole = [f"{Decimal(cell).normalize():f}" for cell in text.filter(floats).to_pylist()]
        text = pc.replace_with_mask(text, floats, pa.array(whole))
    if not text.equals(written):
        merged = pc.dictionary_encode(text)
        places, text = merged.indices.to_numpy(), merged.dictionary
        codes, rounded = places[codes], np.bincount(places, rounded) > 0
    words = ~pc.utf8_is_decimal(text).to_numpy(zero_copy_only=False)
    missing = words.copy()
    missing[words] = _matching(text.filter(words), _NO_ID)
    if words.all() or (words & ~missing).any():
        missing = pc.equal(text, "").to_numpy(zero_copy_only=False)
    return Ids(codes, pd.Index(text.to_pandas()), missing, rounded)


def _matching(text: pa.Array, pattern: str) -> np.ndarray:
    return pc.match_substring_regex(text, pattern).to_numpy(zero_copy_only=False)
