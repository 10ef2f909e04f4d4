"""The simulated scores behind an information matrix: which of them are kept, and their products.

A score's products cost K², and the score itself about K. So among many alternatives it is cheap to search
many rows for the rare choices, and dear to keep the common ones that are found on the way.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

_GOLDEN = (5**0.5 - 1) / 2


class Kept(NamedTuple):
    scores: np.ndarray  # (K, count)
    weights: np.ndarray | None = None  # of each score's unit
    copies: np.ndarray | None = None  # that each score stands for, if they were thinned

    def thinned(self, chances: np.ndarray, first: int) -> "Kept":
        """The scores are numbered from `first`. Their choices are random, so an even pattern will do."""
        places = np.flatnonzero((first + np.arange(len(chances))) * _GOLDEN % 1 < chances)
        weights = None if self.weights is None else self.weights[places]
        return Kept(self.scores[:, places], weights, (1 / chances[places]).astype(np.float32))

    def products(self, centred: bool, noise: bool) -> list[np.ndarray]:
        """The information's sum, and if wanted the `noise`'s. It overwrites the scores."""
        scores, weights, copies = self
        if centred and scores.size:
            scores -= (scores.mean(axis=1) if copies is None else scores @ copies / copies.sum())[:, None]
        if copies is not None:
            scores *= np.sqrt(copies)
        sides = [scores if weights is None else scores * np.sqrt(weights)]
        if noise:
            sides.append(scores * weights)
        return [side @ side.T for side in sides]


def joined(parts: Sequence[Kept]) -> Kept:
    if len(parts) == 1:
        return parts[0]
    scores, *rest = zip(*parts, strict=True)
    weights, copies = (None if values[0] is None else np.concatenate(values) for values in rest)
    return Kept(np.hstack(scores), weights, copies)


def keeping_chances(counts: np.ndarray, wanted: float) -> np.ndarray:
    """For each alternative. They cut its expected `counts` to one ceiling, so that `wanted` are left."""
    ordered = np.sort(counts)
    ceilings = (wanted - np.cumsum(ordered) + ordered) / np.arange(len(counts), 0, -1)
    return np.ones(len(counts)) if counts.sum() <= wanted else np.minimum(1, ceilings.max() / counts)
