"""A fit's figure: the parts that were asked for, one above another."""

import io
import textwrap
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.backend_bases import RendererBase
from matplotlib.figure import Figure, SubFigure

from datagen import InputError
from datagen.checks import require_known
from datagen.display.escapes import printable
from estimators.fits.plots import panels
from estimators.fits.plots.look import theme
from estimators.fits.printing import view_table
from estimators.inference.uncertainty import Estimate
from estimators.models.model import Labels

_WIDTH, _ROW = 7.0, 0.24  # inches
_HOUSEHOLDS, _MOST_TASTES = 2**14, 24


class Subject(NamedTuple):
    fitted: Estimate
    labels: Labels
    base: str | None
    scale: str
    cost: str | None
    willingness: Callable[[], pd.DataFrame] | None
    demand: Callable[[], pd.DataFrame] | None


class _Part(NamedTuple):
    title: str
    height: float
    draw: Callable[[SubFigure], None]


class FitFigure(Figure):
    """It keeps its look whenever it is drawn, and shows in a notebook without pyplot."""

    def draw(self, renderer: RendererBase) -> None:
        with theme():
            super().draw(renderer)

    def savefig(self, *arguments: Any, **options: Any) -> None:
        with theme():
            super().savefig(*arguments, **options)

    def _repr_png_(self) -> bytes:
        self.savefig(png := io.BytesIO(), format="png")
        return png.getvalue()


def fit_figure(subject: Subject, kind: str | None) -> Figure:
    model = subject.fitted.model
    applies = {
        "correlations": model.free_covariances(),
        "tastes": model.varying_coefficients(),
        "wtp": subject.willingness,
        "shares": subject.demand,
    }
    if kind is not None:
        require_known("kind of plot", kind, _PARTS)
    parts = [
        _PARTS[name](subject) for name in _PARTS if name == kind or (not kind and applies.get(name, True))
    ]
    with theme():
        heights = [part.height for part in parts]
        figure = FitFigure(figsize=(_WIDTH, sum(heights)), dpi=120, layout="constrained")
        for part, place in zip(
            parts, figure.subfigures(len(parts), squeeze=False, height_ratios=heights).flat, strict=True
        ):
            place.suptitle(
                textwrap.fill(printable(part.title), 76), x=0.01, ha="left", weight="bold", size=10
            )
            part.draw(place)
    return figure


def _coefficients(subject: Subject) -> _Part:
    view = subject.fitted.model.view(subject.labels, subject.base, subject.scale)
    table = view_table(subject.fitted, view)
    table = table.iloc[np.delete(np.arange(len(table)), view.on_cov)]
    table = table[~table.index.str.startswith("corr.") | table.index.isin(subject.labels.coef_names)]
    if not len(table):
        raise InputError(
            "This model names no parameters, so there are none to plot. Give it named_parameters."
        )
    title = f"Coefficients: {view.normalisation.partition(' (scale')[0]}"
    return _Part(title, 1 + _ROW * len(table), partial(panels.intervals, table=table, unit="estimate"))


def _correlations(subject: Subject) -> _Part:
    view = subject.fitted.model.correlation_view(subject.labels, subject.base, subject.scale)
    size = len(subject.labels.alternatives) - 1
    names = [name.removeprefix("error_sd.") for name in view.names[:size]]
    draw = partial(panels.correlations, names=names, estimate=view.estimate)
    return _Part(f"Correlations of the errors, {view.normalisation}", min(2.2 + 0.3 * size, 6.5), draw)


def _tastes(subject: Subject) -> _Part:
    model = subject.fitted.model
    drawn = pd.DataFrame(model.drawn_tastes(subject.labels, _HOUSEHOLDS, subject.base, subject.scale))
    title = "How the coefficients spread across households"
    title += f": the last {_MOST_TASTES} of {drawn.shape[1]}" * (drawn.shape[1] > _MOST_TASTES)
    rows = -(-min(drawn.shape[1], _MOST_TASTES) // panels.TASTES_A_ROW)
    return _Part(title, 0.4 + 1.7 * rows, partial(panels.tastes, drawn=drawn.iloc[:, -_MOST_TASTES:]))


def _willingness(subject: Subject) -> _Part:
    if subject.willingness is None:
        raise InputError('Willingness to pay needs the cost, as in plot("wtp", cost="price").')
    table = subject.willingness()
    draw = partial(panels.intervals, table=table, unit=f"in units of {printable(str(subject.cost))}")
    title = "Willingness to pay for one more unit, or if negative to avoid it"
    return _Part(title, 1.4 + _ROW * len(table), draw)


def _shares(subject: Subject) -> _Part:
    if subject.demand is None:
        raise InputError('Shares need the data and the price, as in plot("shares", data, cost="price").')
    title = "Each share against its own price, with the other prices as they are"
    return _Part(title, 3.4, partial(panels.demand, table=subject.demand()))


_PARTS = {
    "coefficients": _coefficients,
    "correlations": _correlations,
    "tastes": _tastes,
    "wtp": _willingness,
    "shares": _shares,
}
