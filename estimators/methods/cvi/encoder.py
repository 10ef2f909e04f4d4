"""The amortised variational distribution q(u | y, X) = N(mean, L D L')."""

import math
from typing import NamedTuple

import torch
from torch import Tensor, nn

from estimators.methods.common.torch_data import Linear
from estimators.methods.cvi.recipe import Recipe

_ACTIVATIONS = {"relu": nn.ReLU, "silu": nn.SiLU, "tanh": nn.Tanh}


class Gaussian(NamedTuple):
    mean: Tensor  # (m, d)
    root: Tensor  # (m, d, d): L √D, lower triangular


class Encoder(nn.Module):
    """A fully connected network from the one-hot choice and the covariates to a Gaussian over d utilities."""

    placement: Tensor
    identity: Tensor

    def __init__(self, inputs: int, d: int, recipe: Recipe, generator: torch.Generator) -> None:
        super().__init__()
        rows, columns = torch.tril_indices(d, d, offset=-1)
        self.sizes = [d, d, len(rows)]
        layers: list[nn.Module] = []
        for size in [inputs] + [recipe.width] * (recipe.depth - 1):
            layers += [Linear(size, recipe.width, generator), _ACTIVATIONS[recipe.activation]()]
        self.hidden, self.shortcut = nn.Sequential(*layers), recipe.shortcut
        self.head = Linear(recipe.width + inputs * recipe.shortcut, sum(self.sizes), generator)
        with torch.no_grad():
            self.head.weight.zero_()
            self.head.bias.zero_()
            self.head.bias[d : 2 * d] = math.log(math.expm1(recipe.start_sd**2))
        self.register_buffer("placement", rows * d + columns)
        self.register_buffer("identity", torch.eye(d).flatten())

    def forward(self, features: Tensor) -> Gaussian:
        hidden = self.hidden(features)
        outputs = self.head(torch.cat([hidden, features], dim=1) if self.shortcut else hidden)
        mean, diagonal, below = outputs.split(self.sizes, dim=1)
        m, d = mean.shape
        unit_lower = self.identity.expand(m, -1).index_copy(1, self.placement, below).view(m, d, d)
        return Gaussian(mean, unit_lower * (nn.functional.softplus(diagonal) + 1e-8).sqrt()[:, None, :])
