"""The independent units behind a sandwich variance: households, or else single choices."""

from collections.abc import Iterable

import numpy as np

from datagen import ChoiceData

_ENOUGH = 50


class Clusters:
    """`order` puts each one's rows together."""

    def __init__(self, data: ChoiceData) -> None:
        ids = np.arange(data.n) if data.households is None else data.households
        count = len(np.unique(ids))
        self.kind, self.degrees, self.warnings = "sandwich", None, tuple[str, ...]()
        if data.households is not None and count > 1:
            self.kind, self.degrees = "clustered by household", count - 1
            self.warnings = (count < _ENOUGH) * (
                f"There are only {count} households, and clustered errors need about {_ENOUGH}. They may be "
                "too small, so read the intervals as a least width.",
            )
        elif data.households is not None:
            ids = np.arange(data.n)
            self.warnings = ("There is only one household, so the errors take its choices as independent.",)
        self.order = np.argsort(ids, kind="stable")
        self._ids = ids[self.order]

    def products(self, parts: Iterable[np.ndarray]) -> np.ndarray:
        """Σ g g' over the clusters' sums g. The `parts`, of shape (K, rows), have every row in `order`."""
        done, whole, unfinished = 0, np.zeros(()), np.zeros(())
        for part in parts:
            ids = self._ids[done : done + part.shape[1]]
            done += len(ids)
            starts = np.flatnonzero(np.append(True, ids[1:] != ids[:-1]))
            sums = np.add.reduceat(part, starts, axis=1, dtype=np.float64)
            sums[:, 0] += unfinished
            goes_on = done < len(self._ids) and self._ids[done] == ids[-1]
            sums, unfinished = (sums[:, :-1], sums[:, -1]) if goes_on else (sums, np.zeros(()))
            whole = whole + sums @ sums.T
        return whole
