"""Lines and tables that read the same in a terminal, as a `repr`, and in a notebook."""

import html
import io
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TypeAlias

import pandas as pd
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from datagen.display.escapes import printable

Block: TypeAlias = str | pd.DataFrame  # a line, or a table of text whose index labels its rows
_WIDEST = 10_000


class Printable:
    """A subclass gives its `blocks`."""

    def blocks(self) -> Iterable[Block]:
        raise NotImplementedError

    def print_to(self, console: Console) -> None:
        """Labels fold to fit the console. Numbers are never cut, so a table may be wider than it."""
        for block in self.blocks():
            if isinstance(block, str):
                console.print(Text(printable(block)), soft_wrap=True)
            else:
                console.print(_text_table(block, console.width), crop=False)

    def __repr__(self) -> str:
        text = io.StringIO()
        self.print_to(Console(file=text, width=_WIDEST, color_system=None, force_jupyter=False))
        return "\n".join(line.rstrip() for line in text.getvalue().splitlines())

    def _repr_html_(self) -> str:
        """The classes keep a notebook from reading a label's dollar signs as mathematics."""
        parts = (
            f'<p style="margin: .3em 0">{html.escape(printable(block))}</p>'
            if isinstance(block, str)
            else _html_table(block)
            for block in self.blocks()
        )
        return f'<div class="tex2jax_ignore mathjax_ignore">\n{"".join(parts)}\n</div>'


@dataclass(frozen=True, repr=False, eq=False)
class Printout(Printable):
    """Text and tables to print, or to show in a notebook."""

    parts: tuple[Block, ...]

    def blocks(self) -> Iterable[Block]:
        return self.parts


def flattened(table: pd.DataFrame) -> pd.DataFrame:
    """With its labels as its first columns, and no control characters."""
    flat = table.reset_index(allow_duplicates=True, names=[name or "" for name in table.index.names])
    return flat.map(lambda cell: printable(str(cell))).rename(columns=lambda name: printable(str(name)))


def _text_table(cells: pd.DataFrame, width: int) -> Table:
    flat, labels = flattened(cells), cells.index.nlevels
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    sizes = [max(Text(cell).cell_len for cell in (name, *column)) + 2 for name, column in flat.items()]
    if (
        sum(sizes) > width
        and (least := sum(sizes[labels:]) + sum(min(s, 14) for s in sizes[:labels])) > width
    ):
        table.width = least
    for place, name in enumerate(flat.columns):
        if place < labels:
            table.add_column(Text(name), overflow="fold")
        else:
            table.add_column(Text(name), justify="right", no_wrap=True)
    for row in flat.to_numpy():
        table.add_row(*map(Text, row))
    return table


def _html_table(cells: pd.DataFrame) -> str:
    flat, labels = flattened(cells), cells.index.nlevels
    headings = [
        html.escape(name).replace("{", "{{").replace("}", "}}") for name in flat
    ]  # they are templates
    styler = flat.set_axis(range(flat.shape[1]), axis=1).style
    styler = styler.format(escape="html").hide().relabel_index(headings, axis=1)
    rules = {
        "": "border-collapse: collapse; margin: .5em 0",
        "td, th": "text-align: right; padding: .15em .6em; font-variant-numeric: tabular-nums",
        "th": "border-bottom: 1px solid",
        f"td:nth-child(-n+{labels}), th:nth-child(-n+{labels})": "text-align: left",
    }
    styler.set_uuid(f"mnpbench{labels}").cell_ids = False
    return styler.set_table_styles([{"selector": k, "props": v} for k, v in rules.items()]).to_html()
