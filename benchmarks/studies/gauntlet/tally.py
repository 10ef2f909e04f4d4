"""A design's replications so far: coverage, error and width, and whether the verdict is still in doubt."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from scipy.special import ndtri

LEAST_COVERAGE = 0.92
MOST_ERROR = 3.0  # times the reference's
_LEAST_TO_FAIL, _LEAST_TO_PASS = 10, 20  # replications
_SURE_TO_FAIL, _SURE_TO_PASS = 3.0, 1.5  # Monte Carlo errors between the coverage and its least
_MEDIAN_ERROR, _WIDTH = ndtri(0.75), 2 * ndtri(0.975)  # of a normal estimate, in standard errors


@dataclass
class Tally:
    """`truth` and `reference`, the reference errors, have an entry for each parameter that is judged."""

    truth: np.ndarray
    reference: np.ndarray
    shares: list[float] = field(default_factory=list)  # of each replication's intervals, those that cover
    _errors: list[pd.Series] = field(default_factory=list)
    _widths: list[pd.Series] = field(default_factory=list)

    def add(self, summary: pd.DataFrame) -> None:
        """From `Fit.summary`. An interval that it leaves out is not counted."""
        rows = summary.iloc[: len(self.truth)]
        self._errors.append((rows["estimate"] - self.truth).abs() / (_MEDIAN_ERROR * self.reference))
        printed = rows["lower"].notna() & rows["upper"].notna()
        if printed.any():
            covers = (rows["lower"] <= self.truth) & (self.truth <= rows["upper"])
            self.shares.append(float(covers[printed].mean()))
            self._widths.append(((rows["upper"] - rows["lower"]) / (_WIDTH * self.reference))[printed])

    @property
    def fits(self) -> int:
        return len(self._errors)

    @property
    def coverage(self) -> float:
        return float(np.mean(self.shares))

    @property
    def monte_carlo_error(self) -> float:
        """A fit's intervals miss together, so a replication is the unit. A run without a miss has no spread,
        so the variance is at least that of independent intervals at the least coverage."""
        least = LEAST_COVERAGE * (1 - LEAST_COVERAGE) / len(self.truth)
        spread = np.var(self.shares, ddof=1) if len(self.shares) > 1 else 0.0
        return float(np.sqrt(max(spread, least) / len(self.shares)))

    @property
    def covers(self) -> bool:
        return not self.shares or round(self.coverage, 12) >= LEAST_COVERAGE

    @property
    def settled(self) -> bool:
        if not self.shares:
            return self.fits >= _LEAST_TO_PASS
        margin, count = (self.coverage - LEAST_COVERAGE) / self.monte_carlo_error, len(self.shares)
        if margin < 0:
            return count >= _LEAST_TO_FAIL and margin <= -_SURE_TO_FAIL
        return count >= _LEAST_TO_PASS and margin >= _SURE_TO_PASS

    def worst_error(self) -> tuple[str, float]:
        """The parameter whose median error is the largest multiple of the reference's, and that multiple."""
        return _worst(self._errors)

    def worst_width(self) -> tuple[str, float]:
        """The same, for the intervals' median width."""
        return _worst(self._widths)


def _worst(ratios: list[pd.Series]) -> tuple[str, float]:
    medians = pd.DataFrame(ratios).median()
    return str(medians.idxmax()), float(medians.max())
