"""The look that all figures share: colours, panels, axes and the legend."""

import io
import itertools
import re
import textwrap
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

import matplotlib
import numpy as np
import pandas as pd
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from PIL import Image

from benchmarks.reports.frames import PROBLEM
from benchmarks.reports.notes import mark, mark_of
from benchmarks.reports.summary import root_mean_square
from benchmarks.trials.titles import data_title, size_title
from estimators.fits.plots.look import shortened
from estimators.fits.replacing import replacing

AXES = {
    "seconds": "fit time (s)",
    "rmse": "RMSE of the parameters",
    "probability_error": "RMSE of the probabilities",
    "log_score_out": "held-out log score (nats a choice)",
    "divergence": "score lost to the truth (nats)",
    "hit_rate_out": "held-out hit rate (share)",
    "brier_out": "held-out Brier score",
}

# Okabe and Ito's palette, which colour-blind readers can tell apart.
_COLOURS = {
    "cvi": "#0072B2",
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
    "gibbs:whole-budget": "#8A5A00",
    "lmn:epsilon=1e-6": "#555555",
    "lmn:epsilon=1e-8": "#44AA99",
    "lmn:factors=d": "#6699CC",
    "winning": "#5566AA",
    "floor": "#000000",
    "independent": "#999999",
    "truth": "#000000",
}
_SPARE_COLOURS = ("#999933", "#44AA99", "#AA4499", "#555555", "#6699CC")
_MARKERS = "os^Dv<>P"
_CAPPED: dict[str, Any] = {"marker": "|", "markersize": 14, "color": "black", "linestyle": "", "zorder": 1.8}
_MOST_COLUMNS, _DPI = 3, 130
_SIGNS = {"‡": "not converged", "†": "hit its budget"}


class Drawn(NamedTuple):
    png: bytes
    title: str
    svg: str = ""  # of a figure that the page's controls act on


class Styles:
    """One colour and marker for each label in a report, and so the same in each of its figures.

    It also numbers the estimators and the problems, for the page's controls.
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

    def problem_of(self, row: dict[str, Any]) -> int | None:
        return self.problems.get(tuple(map(row.get, PROBLEM)))

    def colour(self, label: str) -> str:
        return self.lines[label]["color"]

    def point(
        self,
        panel: Axes,
        label: str,
        x: float,
        y: float,
        unconverged: bool,
        capped: bool,
        problem: tuple[str, int, int] | None = None,
    ) -> None:
        line, gid = self.lines[label], f"point-{self.estimators[label]}"
        gid += "" if problem is None else f"-{self.problems[problem]}"
        panel.plot(x, y, **line, markersize=6.5, mfc="white" if unconverged else line["color"], gid=gid)
        if capped:
            panel.plot(x, y, **_CAPPED, gid=gid)

    def references(self, panel: Axes, trials: pd.DataFrame, axis: str, column: str = "rmse") -> set[str]:
        """The errors of the floor and of the independent guess, as lines. It returns those that it drew."""
        draw = panel.axhline if axis == "y" else panel.axvline
        rows = trials[trials["label"].isin(["floor", "independent"])].dropna(subset=column)
        for label, errors in rows.groupby("label")[column]:
            draw(root_mean_square(errors), color=self.colour(label), linestyle=":")
        return set(rows["label"])

    def legend(
        self,
        figure: Figure,
        labels: Iterable[str],
        marks: pd.DataFrame | None = None,
        extra: Iterable[Line2D] = (),
        trials: pd.DataFrame | None = None,
    ) -> None:
        """`marks` are the trials that were drawn with `point`. Any other `trials` are marked by name."""
        present = set(labels)
        handles = [
            Line2D([], [], label=shortened(label, 60) if trials is None else named(label, trials, 60), **line)
            for label, line in self.lines.items()
            if label in present
        ]
        handles += extra
        if marks is not None and marks["converged"].eq(False).any():
            handles.append(Line2D([], [], label="not converged", color="0.3", marker="o", mfc="white", ls=""))
        if marks is not None and marks["capped"].any():
            handles.append(Line2D([], [], label="hit its budget", **_CAPPED))
        if trials is not None:
            signs = [f"{sign} {words}" for sign, words in _SIGNS.items() if sign in mark(trials)]
            handles += [Line2D([], [], label=words, linestyle="") for words in signs]
        if handles:
            texts = [str(handle.get_label()) for handle in handles]
            fitting = int(figure.get_figwidth() / (0.55 + 0.065 * max(map(len, texts))))
            columns = max(1, min(len(handles), fitting))
            figure.legend(handles, texts, loc="outside lower center", ncols=columns, frameon=False)


def named(label: str, trials: pd.DataFrame, most: int) -> str:
    return shortened(label, most) + mark_of(label, trials)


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
    figure.set_dpi(_DPI)
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    figure.set_layout_engine("none")  # the PDF keeps this layout, which is slow to find
    pixels, png = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB"), io.BytesIO()
    pixels.quantize(method=Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE).save(png, "PNG")
    with replacing(stem.with_suffix(".png")) as partial:
        partial.write_bytes(png.getvalue())
    with replacing(stem.with_suffix(".pdf")) as partial:
        figure.savefig(partial, format="pdf", metadata={"CreationDate": None})
    return png.getvalue()


def inline_svg(figure: Figure, name: str) -> str:
    """For a page of several, so the `name` keeps their ids apart. A point's numbers become its attributes."""
    svg, blank = io.StringIO(), dict.fromkeys(("Creator", "Date", "Format", "Type"))
    with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": name}):
        figure.savefig(svg, format="svg", metadata=blank)
    text = svg.getvalue()
    text = re.sub(r'<g id="point-(\d+)-(\d+)">', r'<g data-estimator="\1" data-problem="\2">', text)
    text = re.sub(r'<g id="point-(\d+)">', r'<g data-estimator="\1">', text)
    return re.sub(r"\n\s*", " ", re.sub(r'<g id="[^"]*">', "<g>", text[text.index("<svg") :]))


def panels(count: int, columns: int | None = None) -> tuple[Figure, list[Axes]]:
    columns = columns or (2 if count == 4 else min(count, _MOST_COLUMNS))
    rows = -(-count // columns)
    figure = Figure(figsize=(max(5.0, 3.6 * columns), 2.9 * rows + 0.5), layout="constrained")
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
    axis = getattr(axes, f"{which}axis")
    low, high = axis.get_view_interval()
    steps = (1,) if high > 200 * low else (1, 2, 5) if high > 6 * low else (1, 1.5, 2, 3, 4, 5, 7)
    axis.set_major_locator(ticker.LogLocator(subs=steps) if high > 2 * low else ticker.MaxNLocator(4))
    axis.set_major_formatter(ticker.FuncFormatter(lambda value, _: f"{value:,.10g}"))
    axis.set_minor_locator(ticker.NullLocator())
