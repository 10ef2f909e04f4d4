"""Alternatives that are mere positions: an order of them that no file decides."""

from dataclasses import replace

import numpy as np

from datagen import ChoiceData
from estimators.layout.row_keys import shuffled

_STREAM = 203  # keeps this order apart from the estimator's own draws


def in_drawn_order(data: ChoiceData, seed: int) -> ChoiceData:
    """Each case's alternatives in a random order, which the seed and what the case holds decide.

    A file's own order may follow the choice, and an estimator must not learn from that.
    """
    first, cases = int(data.has_outside), np.arange(data.n)
    columns = np.zeros((data.p, data.d), int) - 1
    for slot in data.slots:
        columns[slot.coef, slot.alternative] = -1 if slot.column is None else slot.column
    columns = columns[columns[:, first] >= 0, first:]
    outcomes = np.arange(data.d)[:, None] == data.choices if data.tiers is None else data.tiers.T
    offered, keys = data.available.T[first:], np.e * outcomes[first:]
    for k, places in enumerate(columns):
        keys += np.cos(1 + k) / (np.abs(data.columns[places]).max() or 1) * data.columns[places]
    ranked = np.argsort(np.where(offered, keys, np.inf), axis=0)
    keys = np.take_along_axis(np.where(offered, np.cos(keys), 0), ranked, 0).sum(axis=0)
    keys += data.relative_weights + data.available[:, 0] * first
    if data.households is not None:
        keys += np.pi * np.bincount(data.households, np.round(keys * 2**20))[data.households]
    rng, turns = np.random.default_rng([_STREAM, seed]), np.empty(keys.shape, int)
    turns[shuffled(keys, rng)] = cases
    draws = rng.random(ranked.shape)[:, turns] + ~np.take_along_axis(offered, ranked, 0)
    order = np.take_along_axis(ranked, np.argsort(draws, axis=0), 0)

    def moved(values: np.ndarray) -> np.ndarray:
        return np.vstack([values[:first], np.take_along_axis(values[first:], order, 0)])

    stored = np.array(data.columns)
    for places in columns:
        stored[places] = np.take_along_axis(data.columns[places], order, 0)
    drawn = replace(
        data,
        columns=stored,
        choices=moved(np.arange(data.d)[:, None] == data.choices).argmax(axis=0),
        available=data.available if offered.all() else np.ascontiguousarray(moved(data.available.T).T),
        inputs={name: moved(values) if values.ndim == 2 else values for name, values in data.inputs.items()},
    )
    return drawn.with_outcomes(moved(outcomes).T) if data.ranked else drawn
