"""What the torch estimators share: the design by rows, minibatches, and seeding."""

import math

import numpy as np
import torch
from torch import Tensor, nn

from estimators.kernels.lanes.blocks import Design
from estimators.methods.common.devices import send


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
            self._rows = self._rows[send(order, self._rows.device)]
            self._unseen = len(self._rows)
        self._unseen -= self.size
        return self._rows[self._unseen : self._unseen + self.size]


def new_generator(rng: np.random.Generator) -> torch.Generator:
    return torch.Generator().manual_seed(int(rng.integers(2**63)))


class Linear(nn.Linear):
    """It starts as torch's own does, but from `generator`, since other threads share the global one."""

    def __init__(self, inputs: int, outputs: int, generator: torch.Generator, bias: bool = True) -> None:
        self._generator = generator
        super().__init__(inputs, outputs, bias)

    def reset_parameters(self) -> None:
        nn.init.kaiming_uniform_(self.weight, math.sqrt(5), generator=self._generator)
        if self.bias is not None:
            bound = 1 / math.sqrt(self.in_features)
            nn.init.uniform_(self.bias, -bound, bound, self._generator)
