"""A figure while it is drawn: its points, error bars and labels, and the notes that explain them."""

import textwrap
from collections import defaultdict
from collections.abc import Callable

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from numpy.typing import ArrayLike

from benchmarks.reports.canvas import DPI, NOTES, Styles
from benchmarks.reports.error_bars import BARS, NO_BARS
from benchmarks.reports.glossary import REFERENCES
from benchmarks.reports.labels import Label, place_labels
from benchmarks.reports.notes import key_to_marks, mark, mark_of
from benchmarks.reports.paired import Interval
from benchmarks.reports.selection import HOW_CHOSEN, MOST_SHOWN
from benchmarks.reports.summary import root_mean_square
from estimators.fits.plots.look import shortened

HOLLOW = "A hollow point has a fit that did not converge or ran out of time."
_LONGEST_LABEL, _LONGEST_BAR = 34, 2.5  # characters; and the factor past which a bar may leave a log axis
_NOTE_SIZE, _CHARACTERS_AN_INCH = 8, 16


class Chart:
    def __init__(self, figure: Figure, styles: Styles, most: int = MOST_SHOWN, marks: bool = True) -> None:
        """It shows `most` estimators in a panel. Without `marks`, a name has no ‡ or †."""
        self.figure, self._styles, self._most, self._with_marks = figure, styles, most, marks
        self._labels: dict[Axes, list[Label]] = defaultdict(list)
        self._left_out: dict[Axes, list[str]] = {}
        self._lines: list[Callable[[], None]] = []  # the labels that wait for the final limits
        self._notes: set[str] = set()
        self._marks = ""

    def shown(self, panel: Axes, trials: pd.DataFrame) -> pd.DataFrame:
        """Without the estimators that there is no room for, whom a note will name."""
        self._left_out[panel] = self._styles.selection.left_out(trials, self._most)
        return trials[~trials["label"].isin(self._left_out[panel])]

    def name(self, label: str, trials: pd.DataFrame) -> str:
        signs = mark_of(label, trials) * self._with_marks
        self._marks += signs
        return REFERENCES[label][0] if label in REFERENCES else shortened(label, _LONGEST_LABEL) + signs

    def label(
        self, panel: Axes, label: str, trials: pd.DataFrame, x: ArrayLike, y: ArrayLike, text: str = ""
    ) -> None:
        """Beside a point, or any one of several. It is the estimator's name, unless there is a `text`."""
        places = np.column_stack([x, y]).astype(float)
        if len(places := places[np.isfinite(places).all(axis=1)]):
            ink = tuple(0.72 * np.array(to_rgb(self._styles.colour(label))))  # pale colours are hard to read
            size = 6.5 if text else 8.5
            named = Label(text or self.name(label, trials), places, ink, self._styles.gid(label), size)
            self._labels[panel].append(named)

    def point(
        self,
        panel: Axes,
        fits: pd.DataFrame,
        x: float | Interval,
        y: float | Interval,
        problem: tuple[str, int, int] | None = None,
        size: float = 6.5,
    ) -> None:
        """It stands for one estimator's `fits`. An interval is drawn as an error bar."""
        label, hollow = fits["label"].iloc[0], bool(mark(fits))
        line, gid = self._styles.lines[label], self._styles.gid(label, problem)
        centre = np.array([value.mean if isinstance(value, Interval) else value for value in (x, y)], float)
        panel.plot(
            *centre, **line, markersize=size, mfc="white" if hollow else line["color"], gid=gid, zorder=3
        )
        self._notes |= {HOLLOW} if hollow else set()
        bars = {axis: value for axis, value in enumerate((x, y)) if isinstance(value, Interval)}
        for axis, bar in bars.items():
            if len(fits) == 1:
                self._notes.add(NO_BARS)
            elif np.isfinite(bar).all():
                self._notes.add(BARS)
                _draw_bar(panel, centre, axis, bar, line["color"], gid)

    def references(self, panel: Axes, trials: pd.DataFrame, axis: str, column: str = "rmse") -> None:
        """The errors of the bound and of the independent guess, as lines."""
        rows = trials[trials["label"].isin(["floor", "independent"])].dropna(subset=column)
        for label, errors in rows.groupby("label")[column]:
            self.reference(panel, label, root_mean_square(errors), axis)

    def reference(self, panel: Axes, label: str, value: float, axis: str = "y") -> None:
        (panel.axhline if axis == "y" else panel.axvline)(
            value, color=self._styles.colour(label), linestyle=":"
        )

        def name_it() -> None:
            along = np.linspace(0.02, 0.98, 7)
            places = panel.transData.inverted().transform(panel.transAxes.transform(np.c_[along, along]))
            places[:, "xy".index(axis)] = value
            self._labels[panel].append(Label(REFERENCES[label][0], places, "0.35", size=7.5))

        self._lines.append(name_it)

    def finish(self, *notes: str) -> Figure:
        """It writes the notes, fixes the layout, and then sets the labels."""
        figure = self.figure
        bars, hollow = sorted(self._notes - {HOLLOW}, reverse=True), self._notes & {HOLLOW}
        sentences = *bars, *notes, *hollow, key_to_marks(self._marks), self._omissions()
        if text := " ".join(filter(None, sentences)):
            lines = _wrapped(text, figure.get_figwidth())
            figure.supxlabel("\n".join(lines), x=0.01, ha="left", size=_NOTE_SIZE, color="0.3", gid=NOTES)
            figure.set_figheight(figure.get_figheight() + len(lines) * 1.25 * _NOTE_SIZE / 72)
        figure.set_dpi(DPI)
        FigureCanvasAgg(figure)
        if engine := figure.get_layout_engine():
            engine.execute(figure)
        figure.set_layout_engine(None)
        for name_it in self._lines:
            name_it()
        for panel, labels in self._labels.items():
            place_labels(panel, labels)
        return figure

    def _omissions(self) -> str:
        """Where the panels differ in whom they leave out, each says so under its axis."""
        named = {
            panel: ", ".join(shortened(label, 60) for label in out) for panel, out in self._left_out.items()
        }
        if not any(named.values()):
            return ""
        if len(lists := set(named.values())) == 1:
            return f"Left out: {lists.pop()}. {HOW_CHOSEN}"
        for panel, names in named.items():
            if names:
                panel.set_xlabel("\n".join([panel.get_xlabel(), *_wrapped(f"(left out: {names})", 3.2)]))
        return HOW_CHOSEN


def _draw_bar(panel: Axes, centre: np.ndarray, axis: int, bar: Interval, colour: str, gid: str) -> None:
    ends = np.array([centre, centre])
    ends[:, axis] = bar.lower, bar.upper
    panel.add_artist(Line2D(*ends.T, color=colour, linewidth=1, alpha=0.8, gid=gid, in_layout=False))
    # Two replications give a bar so long that to show it whole would squash the points together.
    if (panel.get_xscale(), panel.get_yscale())[axis] == "log":
        ends[:, axis] = ends[:, axis].clip(bar.mean / _LONGEST_BAR, bar.mean * _LONGEST_BAR)
    panel.update_datalim(ends)


def _wrapped(text: str, inches: float) -> list[str]:
    return textwrap.wrap(text, int(inches * _CHARACTERS_AN_INCH), break_on_hyphens=False)
