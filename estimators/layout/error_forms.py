"""The errors' covariance, in the forms that kernels read."""

import numpy as np

from datagen.parameters import Parameters, triangle
from datagen.structure import Structure
from estimators.kernels.ep.factor import Factors
from estimators.kernels.ep.full import HIGHEST

_SWEEPS = 3  # with two, the weakest directions lose half their precision at d = 100


def gap_variances(cov: np.ndarray) -> np.ndarray:
    """Of the difference between each two alternatives' errors, (d, d)."""
    whole = np.pad(cov, (1, 0))
    return np.add.outer(np.diag(whole), np.diag(whole)) - 2 * whole


def kernel_factors(structure: Structure) -> Factors:
    loadings = structure.loadings - structure.loadings.mean(axis=0)
    loadings, variances = (part.astype(np.float32).ravel() for part in (loadings, structure.variances))
    last = int(structure.variance_places[-1])
    return Factors(loadings, variances, structure.factors, last, _SWEEPS, HIGHEST)


def scored_errors(parameters: Parameters) -> np.ndarray | Factors:
    """As the kernels that score a choice take them."""
    if parameters.structure is not None:
        return kernel_factors(parameters.structure)
    return triangle(parameters.cov).astype(np.float32)


def drawn_errors(parameters: Parameters) -> np.ndarray | Factors:
    """As the kernels that simulate a choice take them."""
    if parameters.structure is not None:
        return kernel_factors(parameters.structure)
    return np.ascontiguousarray(np.linalg.cholesky(parameters.cov), np.float32)
