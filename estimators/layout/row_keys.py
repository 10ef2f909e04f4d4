"""An order of the rows that comes from what they hold, so that a file's own order moves no simulated draw."""

import numpy as np

from datagen import ChoiceData

_MOST_READ = 4_000_000


def row_keys(data: ChoiceData) -> np.ndarray:
    """A number for each row, from its choice and covariates. Of large data it reads only some columns."""
    columns = data.columns[:: 1 + data.columns.size // _MOST_READ]
    mix, spans = np.cos(np.arange(1, 1 + len(columns) + data.d)), np.ptp(columns, axis=1)
    keys = mix[data.d :] / np.where(spans > 0, spans, 1) @ columns + np.e * data.choices
    if data.tiers is not None:
        keys += np.einsum("ij,j->i", data.tiers, mix[: data.d])
    elif not data.available.all():
        keys += np.einsum("ij,j->i", data.available, mix[: data.d])
    return keys + data.relative_weights if data.weighted else keys


def shuffled(keys: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """A random order of the `keys`' places, which the seed and the keys' values decide."""
    return rng.permutation(np.argsort(keys))
