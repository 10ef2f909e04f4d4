"""The probit's parameters as a torch module: the prior N(ΔX coef, cov) of the differenced utilities."""

from typing import Literal

import numpy as np
import torch
from torch import Tensor, nn

from datagen import Parameters
from datagen.parameters import difference_matrix, independent_cov
from estimators.kernels.lanes.blocks import Design
from estimators.layout.design import whitening


class ProbitModel(nn.Module):
    """It starts at zero coefficients and independent utilities. The coefficients are learnt whitened."""

    loadings: Tensor
    difference: Tensor

    def __init__(
        self, design: Design, cov_form: Literal["differenced", "full"], cov_scale: float, coef_scale: float
    ) -> None:
        super().__init__()
        d, p = design.roles.shape[1], len(design.information)
        self.basis = coef_scale * whitening(design)
        loadings = np.zeros((len(design.scale), d - 1, p))
        for j, k, c in design.terms:
            loadings[c, j] += design.scale[c] * self.basis[k]
        self.full = cov_form == "full"
        root = np.eye(d) / np.sqrt(2) if self.full else np.linalg.cholesky(independent_cov(d))
        self.register_buffer("loadings", torch.tensor(loadings, dtype=torch.float32))
        self.register_buffer("difference", torch.tensor(difference_matrix(d), dtype=torch.float32))
        self.weights = nn.Parameter(torch.zeros(p))
        self.root = nn.Parameter(torch.tensor(cov_scale * root, dtype=torch.float32))

    def mean(self, rows: Tensor) -> Tensor:
        """ΔX coef, of shape (m, J), for some of `design_rows`."""
        return rows @ (self.loadings @ self.weights)

    def cov(self) -> Tensor:
        """The differenced covariance, scaled to trace J."""
        root = self.difference @ self.root if self.full else self.root.tril()
        return root @ root.T * (len(root) / root.square().sum())

    @torch.no_grad()
    def snapshot(self) -> Tensor:
        """The whitened coefficients and the covariance in one vector, which can be averaged over steps."""
        return torch.cat([self.weights, self.cov().flatten()])

    def to_parameters(self, snapshot: Tensor) -> Parameters:
        """In the user's units. It raises a ValueError if training has diverged."""
        weights, cov = np.split(snapshot.cpu().numpy().astype(float), [len(self.basis)])
        return Parameters(self.basis @ weights, cov.reshape(len(self.difference), -1))
