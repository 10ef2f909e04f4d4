"""The stored draws of all chains, and their convergence diagnostics."""

from typing import NamedTuple

import numpy as np
from arviz_stats.base import array_stats

MOST_RHAT, LEAST_ESS = 1.01, 400
_CAPACITY = 8000  # draws a chain; when it is full, every other draw is dropped
_FEWEST_TO_DIAGNOSE = 8


class Diagnostics(NamedTuple):
    """The worst rank-normalised split R-hat and bulk ESS over the parameters (Vehtari et al. 2021)."""

    rhat: float
    ess: float

    @property
    def passed(self) -> bool:
        return self.rhat <= MOST_RHAT and self.ess >= LEAST_ESS

    def __str__(self) -> str:
        verdict = "passed" if self.passed else f"failed (they need R-hat <= {MOST_RHAT}, ESS >= {LEAST_ESS})"
        return f"diagnostics {verdict}: R-hat {self.rhat:.3f}, ESS {self.ess:.0f}"


class Trace:
    def __init__(self, chains: int, parameters: int, burn_in: int | None = None) -> None:
        self.iterations, self._burn_in = 0, burn_in
        self._draws = np.empty((chains, _CAPACITY, parameters))
        self._stored, self._stride = 0, 1

    @classmethod
    def of(cls, draws: np.ndarray) -> "Trace":
        """From whole chains, of shape (chains, iterations, parameters)."""
        trace = cls(len(draws), draws.shape[2])
        for start in range(0, draws.shape[1], _CAPACITY // 2):
            trace.extend(draws[:, start : start + _CAPACITY // 2])
        return trace

    def extend(self, draws: np.ndarray) -> None:
        """Add the next draws, of shape (chains, count, parameters), for a count up to half the capacity."""
        if self.iterations + draws.shape[1] > _CAPACITY * self._stride:
            kept = self._draws[:, : self._stored : 2].copy()
            self._stored, self._stride = kept.shape[1], 2 * self._stride
            self._draws[:, : self._stored] = kept
        new = draws[:, -self.iterations % self._stride :: self._stride]
        self._draws[:, self._stored : self._stored + new.shape[1]] = new
        self._stored += new.shape[1]
        self.iterations += draws.shape[1]

    @property
    def kept(self) -> np.ndarray:
        """Each chain past its burn-in, which is at most its first half."""
        first = self._stored // 2
        if self._burn_in is not None:
            first = min(first, -(-self._burn_in // self._stride))
        return self._draws[:, first : self._stored]

    def diagnose(self) -> Diagnostics:
        """NaN if the chains are too short to tell."""
        if self.kept.shape[1] < _FEWEST_TO_DIAGNOSE:
            return Diagnostics(np.nan, np.nan)
        # With two alternatives the trace rule fixes the only variance.
        draws = self.kept[:, :, np.ptp(self.kept, axis=(0, 1)) > 0]
        ess = array_stats.ess(draws, chain_axis=0, draw_axis=1, method="bulk")
        if len(draws) == 1:
            draws = draws[0, draws.shape[1] % 2 :].reshape(2, -1, draws.shape[2])
        return Diagnostics(float(array_stats.rhat(draws, chain_axis=0, draw_axis=1).max()), float(ess.min()))

    def might_reach(self, ess: float) -> bool:
        """A cheap screen before `diagnose`: whether batch means put the smallest ESS above half of `ess`."""
        chains, length, parameters = self.kept.shape
        size = length // 20
        if size == 0:
            return False
        between = self.kept[:, -20 * size :].reshape(chains * 20, size, parameters).mean(axis=1).var(axis=0)
        return bool((between * ess / 2 <= chains * 20 * self.kept.var(axis=(0, 1))).all())
