"""The data frames in R's .rda and .rds files. The library only parses them, and needs no R."""

import re
import warnings
from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from datagen.files.archives import Content

R_START = re.compile(rb"RD[XAB][23]\r?\n|[XB]\n[\0\2\3]{4}|A\r?\n[23]\r?\n")
_MOST_DEPTH = 3  # of lists within lists


def read_r_frames(content: Content) -> dict[str, pd.DataFrame]:
    """By name. One in a list goes by its name in the list, unless that is taken."""
    import rdata

    with content.open() as file:
        raw = file.read()
    try:
        with warnings.catch_warnings(action="ignore"):  # of classes that it reads as plain values
            parsed = rdata.parser.parse_data(raw, extension=".rda" if raw.startswith(b"RD") else ".rds")
            found = list(_frames(rdata.conversion.convert(parsed, default_encoding="utf-8"), ()))
    except MemoryError:
        raise
    except Exception as error:  # it raises whatever the damaged bytes lead to
        cause = " ".join(str(error).split())[:120] or type(error).__name__
        raise ValueError(f"{content.name} cannot be read as R data ({cause}). Save it as CSV.") from None
    if not found:
        raise ValueError(f"{content.name} holds no data frame. Save the choices as one, or as CSV.")
    last = [path[-1:] for path, _ in found]
    return {"$".join(path[-1:] if last.count(path[-1:]) == 1 else path): frame for path, frame in found}


def _frames(value: Any, path: tuple[str, ...]) -> Iterator[tuple[tuple[str, ...], pd.DataFrame]]:
    if isinstance(value, pd.DataFrame):
        yield path, value.reset_index(drop=True)
    elif isinstance(value, Mapping | list) and len(path) < _MOST_DEPTH:
        for name, item in value.items() if isinstance(value, Mapping) else enumerate(value, 1):
            yield from _frames(item, (*path, str(name)))
