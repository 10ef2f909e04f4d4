"""A probit's probabilities of weak orders, and their scores, by GHK."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from datagen import Parameters
from datagen.orders import Ladder
from estimators.kernels.ghk.ladder_integral import Orders, order_integrals
from estimators.kernels.lanes.vectors import LANES
from estimators.kernels.threads.pool import open_pool
from estimators.layout.design import blocked
from estimators.layout.error_forms import LadderShape
from estimators.layout.points import digital_net

_WORK_A_TASK, _MOST_VALUES = 30_000, 20_000  # draws of a block, which take some milliseconds; rows of scores


class OrderIntegrals:
    """Of the rows of `tiers`. Each row shifts the points in its own way, so its errors cancel in a sum."""

    def __init__(self, tiers: np.ndarray, rng: np.random.Generator) -> None:
        self._ladder = ladder = Ladder.of(tiers)
        self._ladders = blocked(np.hstack(ladder))
        found = LadderShape.of(self._ladders)
        assert found is not None
        self._shape = found
        shape = len(self._ladders), self._shape.rungs - 1, LANES
        self._shifts, self._tilts = (
            rng.integers(2**32, size=shape, dtype=np.uint32),
            np.zeros(shape, np.float32),
        )

    def logs(
        self, parameters: Parameters, means: np.ndarray, points: int, loadings: np.ndarray | None = None
    ) -> np.ndarray:
        """For utilities of `means` (n, d), the errors, and `loadings` (n, d, r) times N(0, I).

        It also sets the tilts to suit these.
        """
        parts = self._over_tasks(parameters, means, points, 0, True, lambda _, found: found[0], loadings)
        return np.minimum(np.concatenate(list(parts), dtype=float), 0)

    def scores(
        self, parameters: Parameters, means: np.ndarray, points: int, use: Callable[[slice, np.ndarray], Any]
    ) -> Iterator[Any]:
        """`use` gets some rows, and for them the logs, their slopes in the J differenced means, and then
        those in the covariance's `Parameters.coordinates`.

        The tilts stay as they were, so these are the exact slopes of one smooth function.
        """
        size, structure = len(parameters.cov), parameters.structure
        count = size + (size * (size + 1) // 2 if structure is None else structure.size)
        return self._over_tasks(parameters, means, points, count, False, use, None)

    def _over_tasks(
        self,
        parameters: Parameters,
        means: np.ndarray,
        points: int,
        scores: int,
        tilting: bool,
        use: Callable[[slice, np.ndarray], Any],
        loadings: np.ndarray | None,
    ) -> Iterator[Any]:
        gaps, net = self._shape.gaps(parameters), digital_net(self._shape.rungs - 1, points)
        share = max(1, min(_WORK_A_TASK // net.size, _MOST_VALUES // (1 + scores), len(self._ladders) // 4))

        def run(first: int) -> Any:
            blocks, rows = (
                slice(first, first + share),
                slice(first * LANES, min((first + share) * LANES, len(means))),
            )
            rungs = self._ladder.alternatives[rows]
            apart = means[rows] - np.take_along_axis(means[rows], rungs[:, :1], 1)
            tastes = (
                np.empty((len(rungs), 0))
                if loadings is None
                else np.take_along_axis(loadings[rows], rungs[..., None], 1)
            )
            lanes = (blocked(part.reshape(len(rungs), -1).astype(np.float32)) for part in (apart, tastes))
            orders = Orders(
                self._ladders[blocks], next(lanes), next(lanes), self._shifts[blocks], self._tilts[blocks]
            )
            found = order_integrals(gaps, orders, net, tilting, scores)
            return use(rows, found.swapaxes(0, 1).reshape(1 + scores, -1)[:, : len(rungs)])

        with open_pool() as pool:
            yield from pool.map(run, range(0, len(self._ladders), share))
