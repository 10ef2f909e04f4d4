"""Adam, by torch's function.

Its class asks at every step whether CUDA is available, even for a fit on the CPU. A process that has asked
cannot use CUDA in a child that it forks.
"""

from collections.abc import Iterable
from typing import Any

import torch
from torch import Tensor
from torch.optim.adam import adam

_TORCH_DEFAULTS: dict[str, Any] = {"beta1": 0.9, "beta2": 0.999, "eps": 1e-8, "weight_decay": 0}


class Adam:
    def __init__(self, parameters: Iterable[Tensor]) -> None:
        self._parameters = list(parameters)
        self._fused = self._parameters[0].device.type in ("cpu", "cuda")
        self._means = [torch.zeros_like(tensor) for tensor in self._parameters]
        self._squares = [torch.zeros_like(tensor) for tensor in self._parameters]
        self._steps = [
            tensor.new_zeros(()) if self._fused else torch.zeros(()) for tensor in self._parameters
        ]

    def descend(self, loss: Tensor, learning_rate: float) -> None:
        """One step. A parameter that `loss` does not depend on keeps its value and its count of steps."""
        for tensor in self._parameters:
            tensor.grad = None
        loss.backward()
        states = zip(self._parameters, self._means, self._squares, self._steps, strict=True)
        moved = [(tensor, tensor.grad, *state) for tensor, *state in states if tensor.grad is not None]
        parameters, gradients, means, squares, steps = map(list, zip(*moved, strict=True))
        settings = {"lr": learning_rate, "fused": self._fused, **_TORCH_DEFAULTS}
        with torch.no_grad():
            adam(parameters, gradients, means, squares, [], steps, amsgrad=False, maximize=False, **settings)
