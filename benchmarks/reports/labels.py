"""Labels set beside what they name, clear of each other and of the points."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

# In points, as all lengths here.
_DISTANCES = np.array([1.5, 5.5, 9, 14, 20, 28, 38, 50, 65, 85, 110, 140])
_ANGLES = np.linspace(0, 2 * np.pi, 24, endpoint=False)
_PADDING, _MARKER_RADIUS, _ADJACENT, _SAMPLES = 1.2, 3.8, 9.5, 48
# What each fault costs, as a distance that a label would rather go.
_ON_A_LABEL, _OUTSIDE, _ON_A_POINT, _CROSSING, _AMBIGUOUS, _ON_A_LINE = 1e5, 1e4, 300, 40, 12, 9
_BACKING = {"boxstyle": "square,pad=0.05", "facecolor": "white", "alpha": 0.75, "linewidth": 0}


class Label(NamedTuple):
    text: str
    places: np.ndarray  # (count, 2), in the data's units. It may stand by any one of them
    colour: Any
    gid: str | None = None
    size: float = 8.5


def place_labels(panel: Axes, labels: Sequence[Label]) -> None:
    """The figure's layout and the panel's limits must be final. A label that stands apart gets a pointer."""
    scale = 72 / panel.figure.dpi
    points, strokes = (scale * found for found in _drawn(panel))
    frame = scale * np.array(panel.bbox.extents)
    boxes, pointers = np.zeros((0, 4)), np.zeros((0, 2))
    for label in _crowded_first(panel, labels):
        style = {"color": label.colour, "size": label.size, "gid": label.gid, "in_layout": False}
        text = panel.text(0, 0, label.text, transform=panel.transAxes, va="center", zorder=4, **style)
        half = scale * np.array(text.get_window_extent().size) / 2 + _PADDING
        anchors, tips, centres = _candidates(scale * panel.transData.transform(label.places), half)
        found = np.hstack([centres - half, centres + half])
        lengths = np.hypot(*(tips - anchors).T)
        paths = anchors[:, None] + np.linspace(0.15, 0.95, 10)[:, None] * (tips - anchors)[:, None]
        ambiguous = (_gaps(found, points) < lengths[:, None] - 0.5).any(axis=1)
        costs = (
            lengths
            + _ON_A_LABEL * _overlaps(found, boxes).sum(axis=1)
            + _OUTSIDE * ((found[:, :2] < frame[:2]) | (found[:, 2:] > frame[2:])).any(axis=1)
            + _ON_A_POINT * np.log1p((_gaps(found, points) < _MARKER_RADIUS).sum(axis=1))
            + _CROSSING * (_gaps(found, pointers) == 0).any(axis=1)
            + _CROSSING
            * (_gaps(boxes, paths.reshape(-1, 2)) == 0).any(axis=0).reshape(len(found), -1).any(axis=1)
            + _AMBIGUOUS * ambiguous
            + _ON_A_LINE * np.log1p((_gaps(found, strokes) == 0).sum(axis=1))
        )
        best = costs.argmin()
        # A browser's font may be narrower, so the text is tied to the side that faces its point.
        side = int(np.sign(np.round((centres[best, 0] - anchors[best, 0]) / half[0])))
        to_panel = panel.transAxes.inverted().transform
        x, y = to_panel((centres[best] - [side * (half[0] - _PADDING), 0]) / scale)
        text.set(x=x, y=y, ha=("center", "left", "right")[side], bbox=_BACKING)
        boxes = np.vstack([boxes, found[best]])
        if lengths[best] > _ADJACENT or ambiguous[best]:
            xs, ys = to_panel(np.array([anchors[best], tips[best]]) / scale).T
            pointer = Line2D(
                xs, ys, transform=panel.transAxes, color="0.35", lw=0.5, gid=label.gid, zorder=1.9
            )
            panel.add_artist(pointer)
            pointers = np.vstack([pointers, paths[best]])


def _crowded_first(panel: Axes, labels: Sequence[Label]) -> list[Label]:
    """Those with several places to choose from can wait."""
    spots = panel.transData.transform(np.array([label.places[0] for label in labels]))
    nearness = (1 / (20 + np.linalg.norm(spots[:, None] - spots, axis=2))).sum(axis=1)
    return [labels[k] for k in np.lexsort((-nearness, [len(label.places) for label in labels]))]


def _candidates(places: np.ndarray, half: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each: the place, the label's nearest edge to it, and the label's centre."""
    directions = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])
    distances = _DISTANCES if len(places) == 1 else _DISTANCES[:8]
    tips = places[:, None, None] + distances[:, None, None] * directions
    centres = tips + np.clip(2 * directions, -1, 1) * half
    anchors = np.broadcast_to(places[:, None, None], tips.shape)
    return anchors.reshape(-1, 2), tips.reshape(-1, 2), centres.reshape(-1, 2)


def _drawn(panel: Axes) -> tuple[np.ndarray, np.ndarray]:
    """In pixels: the markers, and spots along the lines."""
    points, strokes = [np.zeros((0, 2))], [np.zeros((0, 2))]
    for line in panel.lines:
        spots = line.get_transform().transform(np.asarray(line.get_path().vertices))
        if line.get_marker() not in ("", "None"):
            every: Any = line.get_markevery()
            points.append(spots if every is None else spots[every])
        if line.get_linestyle() != "None" and len(spots) > 1:
            spots = np.clip(spots, panel.bbox.min, panel.bbox.max)
            steps = np.linspace(0, len(spots) - 1, _SAMPLES)
            strokes.append(np.column_stack([np.interp(steps, range(len(spots)), side) for side in spots.T]))
    return _thinned(np.vstack(points)), _thinned(np.vstack(strokes))


def _thinned(spots: np.ndarray) -> np.ndarray:
    """Of the many in one small cell, one is enough."""
    spots = spots[np.isfinite(spots).all(axis=1)]
    return spots[np.unique(spots // 3, axis=0, return_index=True)[1]]


def _gaps(boxes: np.ndarray, spots: np.ndarray) -> np.ndarray:
    """(boxes, spots): the distance between each two, which is 0 inside a box."""
    x, y = (np.maximum(boxes[:, k, None] - spots[:, k], spots[:, k] - boxes[:, k + 2, None]) for k in (0, 1))
    return np.sqrt(x.clip(0) ** 2 + y.clip(0) ** 2)


def _overlaps(boxes: np.ndarray, others: np.ndarray) -> np.ndarray:
    sides = (boxes[:, None, :2] < others[:, 2:]) & (boxes[:, None, 2:] > others[:, :2])
    return sides[..., 0] & sides[..., 1]
