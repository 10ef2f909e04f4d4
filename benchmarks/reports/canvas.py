"""The look that all figures share: colours, panels and axes."""

import io
import itertools
import re
import sys
import textwrap
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import matplotlib
import numpy as np
import pandas as pd
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.transforms import Bbox
from PIL import Image

from benchmarks.reports.frames import PROBLEM
from benchmarks.reports.selection import HOW_CHOSEN, Selection
from benchmarks.trials.titles import data_title, size_title
from estimators.fits.plots.look import shortened
from estimators.fits.replacing import replacing

AXES = {
    "seconds": "fit time (seconds)",
    "rmse": "error of the parameters (RMSE)",
    "probability_error": "error of the probabilities (RMSE)",
    "log_score_out": "held-out log score (higher is better)",
    "divergence": "log score below the true model's",
    "hit_rate_out": "held-out hit rate",
    "brier_out": "held-out Brier score",
}
DPI, NOTES = 130, "notes"  # the second is the id of a figure's footnote

# Okabe and Ito's palette, which colour-blind readers can tell apart.
_COLOURS = {
    "choix": "#88AA33",
    "cvi": "#0072B2",
    "logit-mixture": "#AA3377",
    "cvi-debiased": "#56B4E9",
    "ep-em": "#BBAA00",
    "gibbs": "#E69F00",
    "hmc": "#7744CC",
    "lmn": "#009E73",
    "logit": "#661100",
    "msl": "#225555",
    "msm": "#D55E00",
    "nested-logit": "#AA7744",
    "pybhatlib": "#CC79A7",
    "r-bayesm": "#882255",
    "r-mnp": "#332288",
    "loyalty-logit": "#117733",
    "msm:random=all": "#EE3377",
    "gibbs:random=all": "#997700",
    "r-bayesm-mixed": "#004488",
    "xlogit": "#33BBEE",
    "msm:cov=factor": "#FF8C42",
    "msm:cov=factor,factors=2": "#B30000",
    "cvi:argmax=gumbel": "#999933",
    "cvi:argmax=ste": "#AA4499",
    "lmn:factors=d": "#6699CC",
    "sauss": "#7788EE",
    "winning": "#5566AA",
    "floor": "#000000",
    "independent": "#999999",
    "truth": "#000000",
}
_SPARE_COLOURS = ("#999933", "#44AA99", "#AA4499", "#555555", "#6699CC")
_MARKERS = "os^Dv<>P"
_MOST_COLUMNS = 3
_FINE_DIGITS = re.compile(
    r"(?<=\.\d\d)\d+"
)  # of a coordinate: they are much of the page's size, and no eye sees them


class View(NamedTuple):
    """A figure in the page itself, where the controls act on it."""

    svg: str
    notes: str


class Drawn(NamedTuple):
    png: bytes
    title: str
    views: Sequence[View] = ()


class Styles:
    """One colour and marker for each label in a report, and so the same in each of its figures.

    It also numbers the estimators and the problems for the page's controls, and knows whom to leave out.
    """

    def __init__(self, frame: pd.DataFrame) -> None:
        spare, markers = itertools.cycle(_SPARE_COLOURS), itertools.cycle(_MARKERS)
        self.lines: dict[str, dict[str, Any]] = {}
        for label, status in frame[["label", "status"]].drop_duplicates("label").itertuples(index=False):
            shape = {"linestyle": ":", "marker": ""} if status == "reference" else {"marker": next(markers)}
            self.lines[label] = {"color": _COLOURS.get(label) or next(spare), **shape}
        self.estimators = {label: number for number, label in enumerate(self.lines)}
        problems = frame[PROBLEM].drop_duplicates().itertuples(index=False, name=None)
        self.problems = {problem: number for number, problem in enumerate(problems)}
        self.selection = Selection(frame)

    def problem_of(self, row: dict[str, Any]) -> int | None:
        return self.problems.get(tuple(map(row.get, PROBLEM)))

    def colour(self, label: str) -> str:
        return self.lines[label]["color"]

    def gid(self, label: str, problem: tuple[str, int, int] | None = None) -> str:
        """For whatever the page's controls are to hide with this estimator, or this problem."""
        return f"point-{self.estimators[label]}" + ("" if problem is None else f"-{self.problems[problem]}")


def panel_title(data: str, d: int, n: int) -> str:
    return f"{wrapped_title(data)}\n{size_title(d, n)}"


def wrapped_title(data: str) -> str:
    return textwrap.fill(shortened(data_title(data), 120), 44)


def with_caveats(label: str, *caveats: str) -> str:
    """An axis's label, over a line for each caveat that is not empty."""
    return label + "".join(f"\n({caveat})" for caveat in caveats if caveat)


def save_figure(figure: Figure, stem: Path) -> bytes:
    """As PNG and PDF. Returns the PNG, whose 256 colours make it a third of the size."""
    stem.parent.mkdir(parents=True, exist_ok=True)
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    pixels, png = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB"), io.BytesIO()
    pixels.quantize(method=Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE).save(png, "PNG")
    with replacing(stem.with_suffix(".png")) as partial:
        partial.write_bytes(png.getvalue())
    with replacing(stem.with_suffix(".pdf")) as partial:
        figure.savefig(partial, format="pdf", metadata={"CreationDate": None})
    return png.getvalue()


def views(name: str, first: Figure, redraw: Callable[[int], Figure]) -> list[View]:
    """The `first` figure, and one with every estimator if it left some out."""
    found = [_view(first, name)]
    return [*found, _view(redraw(sys.maxsize), f"{name} whole")] if HOW_CHOSEN in found[0].notes else found


def _view(figure: Figure, name: str) -> View:
    """The footnote is cut off, since the page's own text is easier to read on a narrow screen."""
    width, height = figure.get_size_inches()
    bottom = 0.0
    for note in figure.texts:
        if note.get_gid() == NOTES:
            bottom = note.get_window_extent().y1 / figure.dpi
            note.set_visible(False)
    notes = figure.get_supxlabel().replace("\n", " ")
    return View(_inline_svg(figure, name, Bbox.from_extents(0, bottom, width, height)), notes)


def _inline_svg(figure: Figure, name: str, part: Bbox) -> str:
    """For a page of several, so the `name` keeps their ids apart. A point's numbers become its attributes."""
    svg, blank = io.StringIO(), dict.fromkeys(("Creator", "Date", "Format", "Type"))
    with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": name}):
        figure.savefig(svg, format="svg", metadata=blank, bbox_inches=part)
    text = svg.getvalue()
    text = re.sub(r'<g id="point-(\d+)-(\d+)">', r'<g data-estimator="\1" data-problem="\2">', text)
    text = re.sub(r'<g id="point-(\d+)">', r'<g data-estimator="\1">', text)
    text = re.sub(r' transform="rotate\(-0 [^"<>]*"(?=[^<>]*>)', "", text)
    text = re.sub(r' (?:d|x|y)="[^"<>]*"(?=[^<>]*>)', lambda place: _FINE_DIGITS.sub("", place[0]), text)
    return re.sub(r"\n\s*", " ", re.sub(r'<g id="[^"]*">', "<g>", text[text.index("<svg") :]))


def panels(count: int, columns: int | None = None) -> tuple[Figure, list[Axes]]:
    columns = columns or (2 if count == 4 else min(count, _MOST_COLUMNS))
    rows = -(-count // columns)
    figure = Figure(figsize=(max(4.9, 4.0 * columns), 3.3 * rows + 0.2), layout="constrained")
    return figure, [figure.add_subplot(rows, columns, index + 1) for index in range(count)]


def problem_panels(frame: pd.DataFrame) -> tuple[Figure, list[tuple[Axes, pd.DataFrame]]]:
    """A titled panel for each problem, with that problem's rows."""
    groups = frame.groupby(PROBLEM, sort=False)
    figure, axes = panels(len(groups))
    for panel, (problem, _) in zip(axes, groups, strict=True):
        panel.set_title(panel_title(*problem))
    return figure, [(panel, rows) for panel, (_, rows) in zip(axes, groups, strict=True)]


def panel_rows(rows: int, columns: int) -> tuple[Figure, list[list[Axes]]]:
    figure, axes = panels(rows * columns, columns)
    return figure, [axes[start : start + columns] for start in range(0, len(axes), columns)]


def log_axis(axes: Axes, which: str) -> None:
    """A log scale with plain numbers, and enough of them however short its range."""
    axes.set(**{f"{which}scale": "log"})
    axes.autoscale_view()
    axis = getattr(axes, f"{which}axis")
    low, high = axis.get_view_interval()
    steps = (1,) if high > 200 * low else (1, 2, 5) if high > 6 * low else (1, 1.5, 2, 3, 4, 5, 7)
    axis.set_major_locator(ticker.LogLocator(subs=steps) if high > 2 * low else ticker.MaxNLocator(4))
    axis.set_major_formatter(ticker.FuncFormatter(lambda value, _: f"{value:,.10g}"))
    axis.set_minor_locator(ticker.NullLocator())


def room_on_the_right(panel: Axes) -> None:
    """For the labels at the ends of its lines."""
    scale = panel.xaxis.get_transform()
    left, right = scale.transform(np.array(panel.get_xlim()))
    panel.set_xlim(*scale.inverted().transform(np.array([left, right + 0.3 * (right - left)])))
