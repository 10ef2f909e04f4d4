"""The look of every figure, a fit's or a report's."""

from collections.abc import Iterator
from contextlib import contextmanager

import matplotlib
import seaborn as sns
from matplotlib import font_manager

_EAST_ASIAN_FONTS = ("Noto Sans CJK JP", "Hiragino Sans", "PingFang SC", "Microsoft YaHei", "Malgun Gothic")


@contextmanager
def theme() -> Iterator[None]:
    """Labels are users' text, so dollar signs in them are not mathematics, and they may be in any script."""
    installed = set(font_manager.get_font_names())
    fonts = ["DejaVu Sans", *(name for name in _EAST_ASIAN_FONTS if name in installed)]
    with (
        sns.axes_style("whitegrid"),
        sns.plotting_context("paper"),
        matplotlib.rc_context({"text.parse_math": False, "font.family": fonts, "pdf.fonttype": 42}),
    ):
        yield


def shortened(text: str, most: int) -> str:
    return text if len(text) <= most else f"{text[: most // 2 - 1]}…{text[-most // 2 :]}"
