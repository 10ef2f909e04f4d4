"""Rows that each stand for many choices, and what that means for a simulation."""

from dataclasses import replace

import numpy as np

from datagen import ChoiceData

_ROWS = 16_384


def evened(data: ChoiceData) -> ChoiceData:
    """With the largest counts shared among copies of their rows. It adds 16,384 rows at most.

    Every row is simulated as often, so a few of far larger counts would own the simulation's noise.
    """
    if data.counts is None:
        return data
    copies = -(-data.counts // -(-data.size // _ROWS))
    rows = np.repeat(np.arange(data.n), copies)
    within = np.arange(len(rows)) - (np.cumsum(copies) - copies)[rows]
    return replace(data.take(rows), counts=(data.counts[rows] + within) // copies[rows])


def load(data: ChoiceData) -> float:
    """How many times more noise a simulation of the rows has, than one of every choice."""
    if data.counts is None:
        return 1.0
    squares = np.square(data.relative_weights)
    return float(squares.sum() / (squares / data.counts).sum())


def worth(data: ChoiceData) -> float:
    """The number of choices of equal weight that would say as much (Kish 1965)."""
    return data.size**2 / float(np.square(data.relative_weights).sum()) * load(data)


def held_apart(data: ChoiceData, share: float, rng: np.random.Generator) -> tuple[ChoiceData, np.ndarray]:
    """The same choices, with a random `share` of each row's in a row apart; and a mask of those rows."""
    assert data.counts is not None
    held = rng.binomial(data.counts, share)
    counts = np.append(held, data.counts - held)
    rows = np.flatnonzero(counts)
    return replace(data.take(rows % data.n), counts=counts[rows]), rows < data.n
