"""A map of a fit's alternatives, in its first two factors."""

from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.transforms import Bbox

from datagen.display.escapes import printable
from estimators.fits.plots.look import shortened, theme
from estimators.fits.replacing import replacing

_PLACES = ((5, 3, "left"), (-5, 3, "right"), (5, -8, "left"), (-5, -8, "right"))
_ONE_FACTOR = "Only horizontal distances show competition"
_TWO_FACTORS = "Only distances are identified: the origin and the axes are a convention"


def draw_map(table: pd.DataFrame, shares: np.ndarray, path: Path, title: str) -> None:
    """`table` is a `Fit.product_map`. With one factor, the own SDs take the second's place.

    `title` goes into the file's metadata.
    """
    x, y, flat = table.iloc[:, 0].to_numpy(), table.iloc[:, 1].to_numpy(), "factor2" in table
    with theme():
        figure = Figure(figsize=(9, 7), dpi=130, layout="constrained")
        panel = figure.add_subplot()
        panel.scatter(x, y, s=8 + 300 * shares / shares.max(), color="#D55E00", alpha=0.5, linewidths=0)
        panel.set_xlabel("loading on factor 1 (utility, at trace Σ = J)")
        panel.set_ylabel("loading on factor 2" if flat else "SD of the own error")
        caveat = _TWO_FACTORS if flat else _ONE_FACTOR
        panel.set_title(f"Alternatives that lie close compete; a dot's size shows its share\n{caveat}")
        panel.margins(0.1)
        if flat:
            panel.set_aspect("equal", "datalim")
        FigureCanvasAgg(figure).draw()
        figure.set_layout_engine("none")
        taken: list[Bbox] = []
        for j in np.argsort(-shares):  # a label with no free place is left out
            for right, up, side in _PLACES:
                text = shortened(printable(str(table.index[j])), 32)
                label = panel.annotate(
                    text, (x[j], y[j]), (right, up), textcoords="offset points", ha=side, size=6.5
                )
                if not (box := label.get_window_extent()).count_overlaps(taken):
                    taken.append(box)
                    break
                label.remove()
        with replacing(path) as partial:
            figure.savefig(partial, format=path.suffix.lower()[1:], metadata={"Title": title})
