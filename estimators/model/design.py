"""The differenced design ΔX, in the compact float32 form that the estimators compute with."""

from collections.abc import Iterator, Sequence

import numpy as np

from datagen import ChoiceData
from datagen.identification import require_identified
from datagen.parameters import independent_cov
from estimators.kernels.alignment import aligned_zeros
from estimators.kernels.blocks import Design
from estimators.kernels.lanes import LANES

# Of the whitened coefficients: a prior, or a ridge, worth a hundredth of one observed utility vector.
COEF_PRIOR_VARIANCE = 100.0
_BLOCKS_AT_ONCE = 256


def build_design(data: ChoiceData, order: np.ndarray | None = None, identified: bool = True) -> Design:
    """The design of `data`, with its rows in `order` if that is given. One to fit must be `identified`."""
    rows = slice(None) if order is None else order
    blocks, terms, scale = -(-data.n // LANES), [], []
    fill = not data.available.all()
    columns = aligned_zeros((blocks, sum(1 for _ in _differences(data.take(slice(1)), fill)), LANES))
    for c, (entries, values) in enumerate(_differences(data, fill)):
        peak = np.abs(values).max()
        scale.append(peak * np.sqrt(np.mean((values / peak) ** 2)) if peak else 1.0)
        columns[:, c] = _blocked(values[rows] / scale[-1])
        terms += [(j, k, c) for j, k in entries]
    roles = aligned_zeros((blocks, data.d, LANES), np.int8)
    for j in range(data.d):
        roles[:, j] = _blocked((np.where(data.choices == j, 1, -1) * data.available[:, j])[rows])
    gram = np.zeros((len(scale), len(scale)))
    for start in range(0, blocks if scale else 0, _BLOCKS_AT_ONCE):
        part = (
            columns[start : start + _BLOCKS_AT_ONCE].transpose(1, 0, 2).reshape(len(scale), -1).astype(float)
        )
        gram += part @ part.T

    table, scales = np.array(terms, dtype=np.int64).reshape(-1, 3), np.array(scale)
    row, coef, column = table.T
    pairs = gram[np.ix_(column, column)] * np.linalg.inv(independent_cov(data.d))[np.ix_(row, row)]
    owner = (coef[:, None] == np.arange(data.p)) * scales[column, None]
    information = owner.T @ pairs @ owner / data.n
    if identified:
        require_identified(information, data.coef_names)
    return Design(data.n, columns, roles, table, scales, gram, information)


def whitening(design: Design, coefs: Sequence[int] | None = None) -> np.ndarray:
    """W, such that coef = W θ makes every direction of θ equally well determined, whatever the units."""
    information = design.information if coefs is None else design.information[np.ix_(coefs, coefs)]
    size = np.sqrt(np.diag(information))
    values, vectors = np.linalg.eigh(information / np.outer(size, size))
    return (vectors / np.sqrt(values)) @ vectors.T / size[:, None]


def _blocked(values: np.ndarray) -> np.ndarray:
    return np.pad(values, (0, -len(values) % LANES)).reshape(-1, LANES)


def _differences(data: ChoiceData, fill: bool) -> Iterator[tuple[list[tuple[int, int]], np.ndarray]]:
    """Each distinct column of ΔX, after the entries (j, k) that equal it."""
    shared: dict[int | None, list[tuple[int, int]]] = {}
    for k in range(data.p):
        slots = [slot for slot in data.slots if slot.coef == k]
        if all(slot.alternative != 0 for slot in slots):
            for slot in slots:
                shared.setdefault(slot.column, []).append((slot.alternative - 1, k))
            continue
        values = {slot.alternative: data.values(slot) for slot in slots}
        if fill and len(values) > 1:
            values = _fill_unavailable(values, data.available)
        base = values.pop(0)
        for j, own in values.items():
            yield [(j - 1, k)], own - base
        if others := [(j - 1, k) for j in range(1, data.d) if j not in values]:
            yield others, -base
    for column, entries in shared.items():
        yield entries, np.ones(data.n) if column is None else data.columns[column]


def _fill_unavailable(values: dict[int, np.ndarray], available: np.ndarray) -> dict[int, np.ndarray]:
    """Give an unavailable alternative the value of the row's first available one.

    Its covariates have no bearing on the likelihood, but large differences in them would slow every method
    that draws its utility, and would hide a coefficient that cancels out.
    """
    first = available.argmax(axis=1)
    stand_in = sum(own * (first == j) for j, own in values.items())
    return {j: np.where(available[:, j], values.get(j, 0.0), stand_in) for j in range(available.shape[1])}
