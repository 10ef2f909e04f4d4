"""Which of our problems stand for the paper's."""

import pandas as pd

from benchmarks.trials.problems import ALL_FAMILIES, NEW_TRUTHS

_GRIDS = f"{ALL_FAMILIES}, {NEW_TRUTHS}", "factor"  # at d = 3, the second is the paper's own truth
_MARKETS = "complete-journey", "pasta-simulated"


def grid(frame: pd.DataFrame) -> pd.DataFrame:
    return frame[frame["data"].isin(_GRIDS)]


def market(frame: pd.DataFrame) -> pd.DataFrame:
    """The first that was run."""
    return frame[frame["data"] == next((name for name in _MARKETS if frame["data"].eq(name).any()), "")]
