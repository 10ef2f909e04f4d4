"""The parts of a fit's figure. Each draws one table into a subfigure."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import TwoSlopeNorm
from matplotlib.figure import SubFigure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from datagen.display.escapes import printable
from datagen.display.numbers import number_format
from estimators.fits.plots.look import shortened

_COLOURS = "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9"  # Okabe and Ito's
_MOST_NUMBERED, _MOST_NAMED = 10, 40  # alternatives in a matrix
TASTES_A_ROW = 4


def intervals(figure: SubFigure, table: pd.DataFrame, unit: str) -> None:
    """A row for each estimate. Its value is written too, since one axis cannot suit every unit."""
    panel, places = figure.add_subplot(), np.arange(len(table))
    panel.axvline(0, color="0.3", linewidth=0.8)
    if "p10" in table:
        about = "the middle 80% of households"
        panel.hlines(places, table["p10"], table["p90"], _COLOURS[-1], linewidth=8, alpha=0.4, label=about)
        panel.legend(loc="lower right", bbox_to_anchor=(1, 1), frameon=False, borderaxespad=0)
    bounded = np.isfinite(table["lower"]).to_numpy()
    panel.hlines(
        places[bounded], table["lower"][bounded], table["upper"][bounded], _COLOURS[0], linewidth=1.6
    )
    panel.plot(table["estimate"], places, "o", color=_COLOURS[0], markersize=4.5)
    panel.set_yticks(places, map(_label, table.index))
    remark = ", with 95% intervals" if bounded.any() else "; there are no intervals"
    panel.set(ylim=(len(table) - 0.4, -0.6), xlabel=unit + remark)
    form, values = number_format(table["estimate"], table["std_error"]), panel.secondary_yaxis("right")
    values.set_yticks(places, [format(value, form) for value in table["estimate"]])
    values.tick_params(length=0)


def correlations(figure: SubFigure, names: list[str], estimate: np.ndarray) -> None:
    """`estimate` has the SDs, and then the correlations by rows. The colours part at independence."""
    panel, size = figure.add_subplot(), len(names)
    matrix = np.full((size, size), np.nan)
    matrix[np.tril_indices(size, -1)] = estimate[size:]
    image = panel.imshow(matrix, cmap="RdBu_r", norm=TwoSlopeNorm(0.5, -1, 1))
    bar = figure.colorbar(image, panel.inset_axes((1.05, 0, 0.05, 1)), label="0.5 if they are independent")
    bar.ax.set_yscale("linear")
    bar.set_ticks([-1, -0.5, 0, 0.5, 1])
    named = range(0, size, -(-size // _MOST_NAMED))
    panel.set_xticks(
        named, [_label(names[j]) for j in named], rotation=45, ha="right", rotation_mode="anchor"
    )
    panel.set_yticks(named, [_label(names[j]) for j in named])
    panel.grid(False)
    for j, k in np.transpose(np.tril_indices(size * (size <= _MOST_NUMBERED))).tolist():
        text = f"SD\n{estimate[j]:.2f}" if j == k else f"{matrix[j, k]:z.2f}"
        dark = j != k and not -0.4 < matrix[j, k] < 0.8
        panel.text(k, j, text, ha="center", va="center", size=8, color="white" if dark else "black")


def tastes(figure: SubFigure, drawn: pd.DataFrame) -> None:
    """`drawn` has a column for each random coefficient, and a row for each household."""
    columns = min(drawn.shape[1], TASTES_A_ROW)
    for place, (name, values) in enumerate(drawn.items()):
        panel = figure.add_subplot(-(-drawn.shape[1] // columns), columns, place + 1)
        ends = tuple(values.quantile([0.001, 0.999]))
        panel.hist(values, 40, range=ends, density=True, color=_COLOURS[0], linewidth=0)
        panel.axvline(0, color="0.3", linewidth=0.8)
        panel.set(yticks=[], xlabel=f"{_label(name, 24)}\n{(values > 0).mean():.0%} above 0")
        panel.set_ylabel("" if place % columns else "density")
        panel.xaxis.set_major_locator(MaxNLocator(4))


def demand(figure: SubFigure, table: pd.DataFrame) -> None:
    panel, ends = figure.add_subplot(), {}
    for colour, (label, rows) in zip(_COLOURS, table.groupby("alternative", sort=False), strict=False):
        steps = rows.index.get_level_values("step")
        panel.fill_between(steps, rows["lower"], rows["upper"], color=colour, alpha=0.2, linewidth=0)
        panel.plot(steps, rows["estimate"], color=colour, marker="o", markersize=3)
        ends[label, colour] = rows["estimate"].iloc[-1]
    price, unit = _label(table.attrs["price"]), " (%)" * table.attrs["relative"]
    bands = "; bands are 95% intervals" * bool(table["lower"].notna().any())
    panel.set(
        xlabel=f"change in the alternative's own {price}{unit}{bands}", ylabel="its share", ylim=(0, None)
    )
    panel.yaxis.set_major_formatter(PercentFormatter(1))
    panel.margins(x=0.01)
    _label_ends(panel, ends)


def _label_ends(panel: Axes, ends: dict[tuple[str, str], float]) -> None:
    height = -1.0
    for (label, colour), end in sorted(ends.items(), key=lambda item: item[1]):
        height = max(end / panel.get_ylim()[1], height + 0.06)
        panel.text(1.01, height, _label(label), color=colour, va="center", transform=panel.transAxes)


def _label(name: object, most: int = 36) -> str:
    return shortened(printable(str(name)), most)
