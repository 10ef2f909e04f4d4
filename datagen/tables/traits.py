"""A table of households' traits, joined to that of their choices."""

import re
import warnings
from pathlib import Path

import numpy as np

from datagen.checks import listing
from datagen.errors import DataWarning, InputError
from datagen.files.formats import Source, open_table
from datagen.files.table import Table


def with_traits(
    table: Table,
    source: Source,
    traits: Source,
    household: str | None,
    model: str,
    options: dict[str, str | None],
) -> Table:
    """With those that the text of the `model` mentions, since the others might pass for attributes.

    `traits` is a file, a frame, or another table of the `source`.
    """
    if household is None:
        raise InputError("`traits` are joined by the households' ids. Give `household`, their column.")
    is_sheet = isinstance(traits, str) and not Path(traits).is_file()
    try:
        other = open_table(
            source if is_sheet else traits,
            [household],
            **options | {"sheet": str(traits) if is_sheet else None},
        )
    except InputError as error:
        if is_sheet and "not a workbook" in str(error):
            raise InputError(f"The traits {traits!r} are no file. Check the path.") from None
        raise
    if is_sheet and other.source == table.source:
        raise InputError(f"The traits {traits!r} are no file, and no other table of the choices' own.")
    own = [name for name in other.names if not table.find(name)]
    used = [name for name in own if re.search(rf"(?i)(?<!\w){re.escape(name)}(?!\w)", model)]
    if not used:
        message = f"The model uses none of {listing(own)}. Name some in `tastes_by`, or in a term."
        warnings.warn(f"{other.source}: {message}", DataWarning, stacklevel=3)
    (codes, ids), (its_codes, its_ids) = (each.ids(each.column(household)) for each in (table, other))
    firsts = np.unique(its_codes, return_index=True)[1]
    if len(again := np.setdiff1d(np.arange(other.length), firsts)):
        raise InputError(
            f"{other.place(again[0])}: household {its_ids[its_codes[again[0]]]} has a row already. Keep one."
        )
    rows = np.append(firsts, -1)[its_ids[its_codes[firsts]].get_indexer(ids)][codes]
    if (lacking := rows < 0).any():
        raise InputError(
            f"{table.place(row := int(lacking.argmax()))}: household {ids[codes[row]]} has no row in "
            f"{other.source}. Add one, or drop its choices."
        )
    return table.joined(other, rows, used)
