"""Stata's and SPSS's files, whose columns may have value labels."""

import io
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from datagen.errors import InputError
from datagen.files.archives import Content
from datagen.files.columns import Column, from_arrow, from_pandas, value_labelled
from datagen.files.table import Table

_STATA_CLOCKS = {"%td": 86_400_000, "%d": 86_400_000, "%tc": 1}  # a date's format, and its milliseconds
_STATA_EPOCH = np.datetime64("1960-01-01", "ms")


def read_labelled(content: Content, kind: str) -> Table:
    """A value that the file declares missing is an empty cell."""
    import pyreadstat

    read: Any = pyreadstat.read_dta if kind == "Stata" else pyreadstat.read_sav
    try:  # its own conversion fails on a date out of range, in whichever column
        frame, about = read(io.BytesIO(content.data), disable_datetime_conversion=True)
    except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError) as error:
        raise InputError(str(error)) from None

    def column(name: str) -> Column:
        values, labels = frame[name], about.variable_value_labels.get(name)
        clock = _STATA_CLOCKS.get((about.original_variable_types.get(name) or "")[:3])
        if labels and about.readstat_variable_types[name] == "string":
            shown = values.mask(values == "").replace(labels)
            levels = dict.fromkeys([*labels.values(), *shown.dropna().unique()])
            return from_pandas(shown.astype(pd.CategoricalDtype(list(levels))))
        if labels:
            return value_labelled(values.to_numpy(float), labels)
        if clock:
            return from_arrow(pa.array(_STATA_EPOCH + (values.to_numpy(float) * clock).astype("m8[ms]")))
        is_single = about.readstat_variable_types[name] == "float"
        return from_pandas(values.astype(np.float32) if is_single else values)

    columns = [(name, partial(column, name)) for name in frame.columns]
    return Table(content.name, columns, len(frame), lambda row: f"row {row + 1}")
