"""The warm-up, in which the chains tune their leaps and their common frame."""

import numpy as np
from scipy import linalg

from estimators.methods.hmc.density import Target
from estimators.methods.hmc.steps import State

_WINDOWS = (0.1, 0.25, 0.5, 0.8)  # shares of the warm-up; each window but the first ends in a new frame
_FEWEST = 20  # draws behind a new frame


class Tuning:
    def __init__(self, target: Target, states: list[State], iterations: int) -> None:
        self.target, self.states, self.done = target, states, 0
        self._ends = [*(int(share * iterations) for share in _WINDOWS), iterations]
        self._seen: list[np.ndarray] = []

    def gains(self, most: int) -> np.ndarray:
        """For the next round, which stops at the end of a window. They are zero after the warm-up."""
        if self.done >= self._ends[-1]:
            return np.zeros(most)
        first = max(end for end in (0, *self._ends) if end <= self.done)
        last = min(end for end in self._ends if end > self.done)
        return 2 / (5 + np.arange(self.done, min(last, self.done + most)) - first) ** 0.75

    def learn(self, starts: np.ndarray) -> None:
        """From a round's positions and gradients, (chains, iterations, 2 K)."""
        if self._ends[0] <= self.done < self._ends[-2]:
            self._seen.extend(np.concatenate(starts))
        self.done += starts.shape[1]
        if self.done in self._ends and len(self._seen) >= _FEWEST:
            seen, self._seen = np.array(self._seen), []
            if np.isfinite(seen).all():
                self._reshape(*np.hsplit(seen, 2))

    def _reshape(self, positions: np.ndarray, gradients: np.ndarray) -> None:
        """To the geometric mean of the positions' covariance and the inverse of the gradients'.

        For a normal the two have the same sampling error, which cancels, so few draws are enough.
        """
        draws, count = positions.shape
        spread, pull = (
            (draws * np.cov(values.T) + count / 4 * np.eye(count)) / (draws + count / 4)
            for values in (positions, gradients)
        )
        values, vectors = linalg.eigh(pull @ spread @ pull, pull)
        change = vectors * np.maximum(values, 1e-12) ** 0.25
        self.target.frame.axes[:] = self.target.frame.axes @ change
        for state in self.states:
            state.position[:] = np.linalg.solve(change, state.position)
