"""The parameters that a design has room for."""

from copy import copy
from typing import Self

import numpy as np

from datagen import Parameters
from datagen.parameters import independent_cov
from datagen.structure import Structure
from estimators.inference.covariances import cov_size
from estimators.inference.geometry import Chart
from estimators.inference.tastes import NO_TASTES
from estimators.kernels.lanes.blocks import Design
from estimators.layout.design import whitening


class Space:
    """The coefficients are `basis` times the whitened ones, and the covariance is `size` by `size`."""

    tastes = NO_TASTES

    def __init__(self, design: Design) -> None:
        self.design, self.basis, self.size = design, whitening(design), design.roles.shape[1] - 1
        self._whiten = self.basis.T * np.sqrt(np.diag(design.information))
        self.structure: Structure | None = None

    @property
    def count(self) -> int:
        """Of θ's entries."""
        return len(self.basis) + cov_size(self.size + 1, self.structure) + len(self.tastes.entries)

    def shaped(self, structure: Structure | None) -> Self:
        """One on the same data, for a covariance of this kind. `start` has these very values."""
        other = copy(self)
        other.structure = structure
        return other

    def start(self) -> Parameters:
        """Zero coefficients, independent utilities, and whitened taste variances of 1."""
        tastes = self.tastes.natural(np.eye(len(self.tastes.random)))
        cov = independent_cov(self.size + 1) if self.structure is None else self.structure.cov()
        return Parameters(np.zeros(len(self.basis)), cov, structure=self.structure, tastes=tastes)

    def chart(self, parameters: Parameters) -> Chart:
        return Chart(parameters, self.basis, self.tastes)
