"""What the torch estimators share: the design by rows, minibatches, and seeding."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import torch
from torch import Tensor

from estimators.kernels.blocks import Design


def design_rows(design: Design) -> Tensor:
    """The design's columns with one observation in each row, of shape (n, columns), for minibatches."""
    columns = design.columns
    return torch.from_numpy(columns.transpose(0, 2, 1).reshape(-1, columns.shape[1])[: design.n])


class Minibatches:
    """Batches of `rows` on the device, drawn without replacement and shuffled for each epoch."""

    def __init__(self, rows: np.ndarray, size: int, device: torch.device, rng: np.random.Generator) -> None:
        self.size = min(size, len(rows))
        self._rows, self._unseen, self._rng = torch.from_numpy(rows).to(device), 0, rng

    def next(self) -> Tensor:
        if self._unseen < self.size:
            order = torch.from_numpy(self._rng.permutation(len(self._rows)))
            self._rows = self._rows[order.to(self._rows.device, non_blocking=True)]
            self._unseen = len(self._rows)
        self._unseen -= self.size
        return self._rows[self._unseen : self._unseen + self.size]


@contextmanager
def seeded(rng: np.random.Generator) -> Iterator[None]:
    """For making a network, whose starting weights come from torch's global generator. That is put back."""
    with torch.random.fork_rng(devices=[]):
        torch.default_generator.manual_seed(int(rng.integers(2**63)))
        yield
