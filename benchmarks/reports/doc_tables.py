"""A generated table in a Markdown page. It stands between the lines <!-- NAME --> and <!-- end -->."""

import re
from collections.abc import Sequence
from pathlib import Path

from datagen import InputError
from estimators.fits.replacing import replacing


def markdown_table(rows: Sequence[Sequence[str]]) -> str:
    """The first row has the headings."""
    return "\n".join(f"| {' | '.join(cells)} |" for cells in (rows[0], ["---"] * len(rows[0]), *rows[1:]))


def place_of(page: Path, name: str) -> re.Match[str]:
    if not (place := re.search(f"<!-- {name} -->(.*?)<!-- end -->", page.read_text("utf-8"), re.DOTALL)):
        remedy = f"Add the lines <!-- {name} --> and <!-- end -->."
        raise InputError(f"{page} has no place for the table. {remedy}")
    return place


def write_into(page: Path, name: str, table: str) -> None:
    place = place_of(page, name)
    before, after = place.string[: place.start(1)], place.string[place.end(1) :]
    with replacing(page) as partial:
        partial.write_text(f"{before}\n{table}\n{after}", "utf-8")
