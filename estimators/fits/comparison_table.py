"""A table of models as text, Markdown, HTML and LaTeX. In each, a user's labels stay text."""

import os
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from datagen.display.escapes import latex_text, markdown_text, printable
from datagen.display.numbers import number_format, number_text, p_text
from datagen.display.printout import Block, Printable, flattened
from estimators.fits.replacing import replacing, require_kind, starting

_MARK = "mnpbench table of models"
TABLE_OF_MODELS = starting("a table of models", rb"(%% |<!-- )?%s" % _MARK.encode())
_FIGURES: dict[str, tuple[str, Callable[[Any], str]]] = {
    "estimator": ("Estimator", str),
    "n": ("Choices", "{:,.0f}".format),
    "households": ("Households", "{:,.0f}".format),
    "free_parameters": ("Parameters", "{:,.0f}".format),
    "log_likelihood": ("Log-likelihood", "{:,.2f}".format),
    "aic": ("AIC", "{:,.1f}".format),
    "bic": ("BIC", "{:,.1f}".format),
    "mcfadden_r2": ("McFadden's R²", "{:z.3f}".format),
    "lr_against": ("Likelihood ratio against", str),
    "lr_statistic": ("Statistic", "{:,.2f}".format),
    "lr_degrees": ("Degrees of freedom", "{:,.0f}".format),
    "lr_p_value": ("p", p_text),
}
_NUMBER = re.compile(r"\(?[-<]?[\d,]+(\.\d+)?(e[-+]\d+)?\)?")
_ROWS_A_PAGE = 42
_Path = str | os.PathLike[str] | None


@dataclass(frozen=True, repr=False, eq=False)
class Comparison(Printable):
    """What `compare` gives. Each `to_` method returns its text, or writes it to a `path` if it is given one.

    That replaces an earlier table of models, but any other file only with `overwrite`.
    """

    estimates: pd.DataFrame  # for each model, the columns of a summary, with z and p_value
    statistics: pd.DataFrame  # a column for each model: n, log_likelihood, aic, lr_p_value and so on
    notes: tuple[str, ...]

    def to_frame(self) -> pd.DataFrame:
        """A column of unrounded figures for each model: each estimate, its `.std_error`, and the rest."""
        pairs = self.estimates.stack("figure").loc[:, self.statistics.columns]
        pairs = pairs[pairs.index.isin(["estimate", "std_error"], "figure")]
        pairs.index = [name + ".std_error" * (figure != "estimate") for name, figure in pairs.index]
        return pd.concat([pairs, self.statistics]).rename_axis(columns=None)

    def to_markdown(self, path: _Path = None, *, overwrite: bool = False) -> str | None:
        """A pipe table, and its notes."""
        cells = flattened(self._cells()).map(markdown_text).rename(columns=markdown_text)
        sides = ["left", *["right"] * (cells.shape[1] - 1)]
        table = cells.to_markdown(index=False, disable_numparse=True, colalign=sides)
        return _delivered(
            f"{table}\n\n{markdown_text(self._note)}\n", f"<!-- {_MARK} -->\n\n", path, overwrite
        )

    def to_html(self, path: _Path = None, *, overwrite: bool = False) -> str | None:
        """As a notebook shows it."""
        start = f'<!-- {_MARK} -->\n<!doctype html>\n<meta charset="utf-8">\n<title>Models</title>\n'
        return _delivered(self._repr_html_() + "\n", start, path, overwrite)

    def to_latex(
        self,
        path: _Path = None,
        *,
        caption: str = "Estimates",
        label: str = "tab:models",
        overwrite: bool = False,
    ) -> str | None:
        """It needs the package booktabs, and longtable if it exceeds a page. The `caption` is plain text."""
        flat, first = flattened(self._cells()), 2 * len(self.estimates)
        cells = flat.map(_latex_cell).set_axis(range(flat.shape[1]), axis=1)
        cells.iloc[:, 0] = flat.iloc[:, 0].map(latex_text)
        if 0 < first < len(cells):
            cells.iloc[first, 0] = f"\\midrule {cells.iloc[first, 0]}"
        headings = [latex_text(name).replace("{", "{{").replace("}", "}}") for name in flat]  # as templates
        styler = cells.style.hide().relabel_index(headings, axis=1)
        form = {"column_format": "l" + "c" * (flat.shape[1] - 1), "hrules": True}
        title, key = latex_text(printable(caption)), re.sub(r"[^\w:.-]", "-", label, flags=re.ASCII)
        note = rf"\parbox{{0.9\linewidth}}{{\footnotesize {latex_text(self._note)}}}"
        if len(cells) > _ROWS_A_PAGE:
            table = styler.to_latex(environment="longtable", caption=title, label=key, **form)
            lines = [r"\begingroup\small", table + rf"\centerline{{{note}}}", r"\endgroup"]
        else:
            lines = [
                r"\begin{table}[tbp]",
                r"\centering\small",
                rf"\caption{{{title}}}\label{{{key}}}\smallskip",
            ]
            lines += [styler.to_latex(**form) + r"\par\smallskip", note, r"\end{table}"]
        start = f"% {_MARK}. It needs \\usepackage{{booktabs,longtable}}.\n"
        return _delivered("\n".join([*lines, ""]), start, path, overwrite)

    def blocks(self) -> Iterator[Block]:
        yield self._cells()
        yield from self.notes

    @property
    def _note(self) -> str:
        return printable(" ".join(self.notes))

    def _cells(self) -> pd.DataFrame:
        """Each estimate has its standard error in the row below."""
        values, errors = (self.estimates.xs(key, axis=1, level="figure") for key in ("estimate", "std_error"))
        form, rows = number_format(values.to_numpy(), errors.to_numpy()), []
        for name in values.index:
            rows.append([name, *(number_text(value, form) for value in values.loc[name])])
            rows.append(["", *("" if np.isnan(error) else f"({error:{form}})" for error in errors.loc[name])])
        for key, (heading, text) in _FIGURES.items():
            if key in self.statistics.index and (found := self.statistics.loc[key]).notna().any():
                rows.append([heading, *("" if pd.isna(value) else text(value) for value in found)])
        return pd.DataFrame([row[1:] for row in rows], [row[0] for row in rows], values.columns)


def _latex_cell(text: str) -> str:
    if not _NUMBER.fullmatch(text):
        return latex_text(text)
    return "$" + re.sub(r"e\+?(-?)0*(\d+)", r"\\times10^{\1\2}", text.replace(",", "{,}")) + "$"


def _delivered(text: str, start: str, path: _Path, overwrite: bool) -> str | None:
    """A file has a `start`, by which it is known again."""
    if path is None:
        return text
    if not overwrite:
        require_kind(Path(path), TABLE_OF_MODELS, "Give another name, or overwrite=True.")
    with replacing(Path(path)) as partial:
        partial.write_text(start + text, encoding="utf-8")
    return None
