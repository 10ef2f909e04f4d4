"""The look that all figures share: colours, panels, axes and the legend."""

import itertools
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib
import pandas as pd
import seaborn as sns
from matplotlib import font_manager, ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

# Okabe and Ito's palette, which colour-blind readers can tell apart.
_COLOURS = {
    "cvi": "#0072B2",
    "cvi-debiased": "#56B4E9",
    "gibbs": "#E69F00",
    "lmn": "#009E73",
    "msm": "#D55E00",
    "pybhatlib": "#CC79A7",
    "r-bayesm": "#882255",
    "r-mnp": "#332288",
    "floor": "#000000",
    "independent": "#999999",
    "truth": "#000000",
}
_SPARE_COLOURS = ("#999933", "#44AA99", "#661100", "#AA4499", "#117733", "#6699CC")
_EAST_ASIAN_FONTS = ("Noto Sans CJK JP", "Hiragino Sans", "PingFang SC", "Microsoft YaHei", "Malgun Gothic")
_MARKERS = "os^Dv<>P"
_MOST_COLUMNS = 3


class Styles:
    """One colour and marker for each label in a report, and so the same in each of its figures."""

    def __init__(self, frame: pd.DataFrame) -> None:
        spare, markers = itertools.cycle(_SPARE_COLOURS), itertools.cycle(_MARKERS)
        self.lines: dict[str, dict[str, Any]] = {}
        for label, status in frame[["label", "status"]].drop_duplicates("label").itertuples(index=False):
            shape = {"linestyle": ":", "marker": "x"} if status == "reference" else {"marker": next(markers)}
            self.lines[label] = {"color": _COLOURS.get(label) or next(spare), **shape}

    def colour(self, label: str) -> str:
        return self.lines[label]["color"]

    def legend(self, figure: Figure, labels: Iterable[str], hollow: str | None = None) -> None:
        present = set(labels)
        handles = [
            Line2D([], [], label=label, **line) for label, line in self.lines.items() if label in present
        ]
        if hollow:
            handles.append(Line2D([], [], label=hollow, color="0.3", marker="o", mfc="white", linestyle=""))
        columns = max(
            1, int(figure.get_figwidth() / (0.55 + 0.065 * max(len(str(h.get_label())) for h in handles)))
        )
        figure.legend(
            handles=handles, loc="outside lower center", ncols=min(len(handles), columns), frameon=False
        )


@contextmanager
def theme() -> Iterator[None]:
    """Labels are users' text, so dollar signs in them are not mathematics, and they may be in any script."""
    installed = set(font_manager.get_font_names())
    fonts = ["DejaVu Sans", *(name for name in _EAST_ASIAN_FONTS if name in installed)]
    with (
        sns.axes_style("whitegrid"),
        sns.plotting_context("paper"),
        matplotlib.rc_context({"text.parse_math": False, "font.family": fonts}),
    ):
        yield


def panels(count: int, columns: int | None = None) -> tuple[Figure, list[Axes]]:
    columns = columns or (2 if count == 4 else min(count, _MOST_COLUMNS))
    rows = -(-count // columns)
    figure = Figure(figsize=(max(5.0, 3.6 * columns), 2.9 * rows + 0.5), layout="constrained")
    return figure, [figure.add_subplot(rows, columns, index + 1) for index in range(count)]


def log_axis(axes: Axes, which: str) -> None:
    """A log scale with plain numbers, and enough of them however short its range."""
    axes.set(**{f"{which}scale": "log"})
    axis = getattr(axes, f"{which}axis")
    low, high = axis.get_view_interval()
    steps = (1,) if high > 200 * low else (1, 2, 5) if high > 6 * low else (1, 1.5, 2, 3, 4, 5, 7)
    axis.set_major_locator(ticker.LogLocator(subs=steps) if high > 2 * low else ticker.MaxNLocator(5))
    axis.set_major_formatter(ticker.FuncFormatter(lambda value, _: f"{value:,.10g}"))
    axis.set_minor_locator(ticker.NullLocator())
