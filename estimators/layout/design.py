"""The differenced design ΔX, in the compact float32 form that the estimators compute with."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np

from datagen import ChoiceData
from datagen.choice_data import Slot
from datagen.identification import require_identified
from datagen.orders import Ladder, above_last
from datagen.parameters import independent_cov
from estimators.kernels.lanes.alignment import aligned_zeros
from estimators.kernels.lanes.blocks import Design
from estimators.kernels.lanes.vectors import LANES
from estimators.kernels.threads.pool import open_pool
from estimators.layout.covariates import slots_by_coef

# Of the whitened coefficients: a prior, or a ridge, worth a hundredth of one observed utility vector.
COEF_PRIOR_VARIANCE = 100.0
_BLOCKS_AT_ONCE = 64
_LEAST_SHARED = 500_000  # utilities, which repay a second thread


def build_design(data: ChoiceData, order: np.ndarray | None = None, identified: bool = True) -> Design:
    """The design of `data`, or of its rows in `order` if that is given. One to fit must be `identified`."""
    rows, n = (slice(None), data.n) if order is None else (order, len(order))
    blocks, sources = -(-n // LANES), list(_differences(data))
    columns = aligned_zeros((blocks, len(sources), LANES))
    roles, choices = aligned_zeros((blocks, data.d, LANES), np.int8), data.choices[rows]

    above, ladders = None, aligned_zeros((blocks, 0, LANES), np.int16)
    if data.tiers is not None:
        above, ladders = above_last(tiers := data.tiers[rows]), blocked(np.hstack(Ladder.of(tiers)))

    def set_column(c: int) -> float:
        values = sources[c][1]()
        peak = np.abs(values).max()
        size = peak * np.sqrt(np.mean((values / peak) ** 2)) if peak else 1.0
        columns[:, c] = blocked(values[rows] / size)
        return float(size)

    def set_roles(j: int) -> None:
        wins = choices == j if above is None else above[:, j]
        roles[:, j] = blocked((2 * wins.view(np.int8) - 1) * data.available[:, j][rows])

    def products(start: int) -> np.ndarray:
        part = columns[start : start + _BLOCKS_AT_ONCE].transpose(1, 0, 2).astype(float, order="C")
        return (flat := part.reshape(len(sources), -1)) @ flat.T

    with open_pool(None if n * data.d > _LEAST_SHARED else 1) as pool:
        scale, _ = list(pool.map(set_column, range(len(sources)))), list(pool.map(set_roles, range(data.d)))
        starts = range(0, blocks if sources else 0, _BLOCKS_AT_ONCE)
        gram = sum(pool.map(products, starts), np.zeros((len(sources), len(sources))))

    terms = [(j, k, c) for c, (entries, _) in enumerate(sources) for j, k in entries]
    table, scales = np.array(terms, dtype=np.int64).reshape(-1, 3), np.array(scale)
    row, coef, column = table.T
    pairs = gram[np.ix_(column, column)] * np.linalg.inv(independent_cov(data.d))[np.ix_(row, row)]
    owner = (coef[:, None] == np.arange(data.p)) * scales[column, None]
    information = owner.T @ pairs @ owner / n
    if identified:
        require_identified(information, data.coef_names)
    return Design(n, columns, roles, ladders, table, scales, gram, information)


def whitening(design: Design, coefs: Sequence[int] | None = None) -> np.ndarray:
    """W, such that coef = W θ makes every direction of θ equally well determined, whatever the units."""
    information = design.information if coefs is None else design.information[np.ix_(coefs, coefs)]
    size = np.sqrt(np.diag(information))
    values, vectors = np.linalg.eigh(information / np.outer(size, size))
    return (vectors / np.sqrt(values)) @ vectors.T / size[:, None]


def with_rows(design: Design, rows: np.ndarray) -> Design:
    """With just these `rows` in its lanes, which they must fill."""

    def gathered(blocks: np.ndarray) -> np.ndarray:
        out = aligned_zeros((len(rows) // LANES, blocks.shape[1], LANES), blocks.dtype)
        for column in range(blocks.shape[1]):
            out[:, column] = blocks[:, column].ravel()[rows].reshape(-1, LANES)
        return out

    columns, roles, ladders = map(gathered, (design.columns, design.roles, design.ladders))
    return design._replace(columns=columns, roles=roles, ladders=ladders)


def blocked(values: np.ndarray) -> np.ndarray:
    """Rows (n, ...) as (blocks, ..., LANES), with zeros past the last."""
    padded = np.pad(values, [(0, -len(values) % LANES), *[(0, 0)] * (values.ndim - 1)])
    return np.ascontiguousarray(
        np.moveaxis(padded.reshape(len(padded) // LANES, LANES, *values.shape[1:]), 1, -1)
    )


def _differences(data: ChoiceData) -> Iterator[tuple[list[tuple[int, int]], Callable[[], np.ndarray]]]:
    """Each distinct column of ΔX: the entries (j, k) that equal it, and a function that makes it."""
    shared: dict[int | None, list[tuple[int, int]]] = {}
    gaps = not data.available.all()
    for k, slots in slots_by_coef(data):
        if all(slot.alternative != 0 for slot in slots):
            for slot in slots:
                shared.setdefault(slot.column, []).append((slot.alternative - 1, k))
            continue
        values = {slot.alternative: data.values(slot) for slot in slots}
        fill = gaps and len(values) > 1
        value = _filler(values, data.available) if fill else values.__getitem__
        base, owners = value(0), range(data.d) if fill else values
        for j in owners:
            if j:
                yield [(j - 1, k)], partial(_less, value, j, base)
        if others := [(j - 1, k) for j in range(1, data.d) if j not in owners]:
            yield others, partial(np.negative, base)
    for column, entries in shared.items():
        yield entries, partial(data.values, Slot(0, 0, column))


def _less(value: Callable[[int], np.ndarray], j: int, base: np.ndarray) -> np.ndarray:
    return value(j) - base


def _filler(values: dict[int, np.ndarray], available: np.ndarray) -> Callable[[int], np.ndarray]:
    """It gives an unavailable alternative the value of the row's first available one.

    Its covariates have no bearing on the likelihood, but large differences in them would slow every method
    that draws its utility, and would hide a coefficient that cancels out.
    """
    first = available.argmax(axis=1)
    stand_in = sum(array * (first == j) for j, array in values.items())
    return lambda j: np.where(available[:, j], values.get(j, 0.0), stand_in)
