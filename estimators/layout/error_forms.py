"""The errors' covariance, in the forms that kernels read."""

from typing import Any, NamedTuple

import numpy as np

from datagen.parameters import Parameters, triangle
from datagen.structure import Structure
from estimators.kernels.ep.factor import Factors
from estimators.kernels.ep.full import HIGHEST
from estimators.kernels.ep.ladder import FULL, Gaps

_SWEEPS = 3  # with two, the weakest directions lose half their precision at d = 100
_ORDER_SWEEPS, _TIED_SWEEPS = 2, 3  # the sites of a tie overlap, and take longer to settle


def gap_variances(cov: np.ndarray) -> np.ndarray:
    """Of the difference between each two alternatives' errors, (d, d)."""
    whole = np.pad(cov, (1, 0))
    return np.add.outer(np.diag(whole), np.diag(whole)) - 2 * whole


def kernel_factors(structure: Structure) -> Factors:
    loadings = structure.loadings - structure.loadings.mean(axis=0)
    loadings, variances = (part.astype(np.float32).ravel() for part in (loadings, structure.variances))
    last = int(structure.variance_places[-1])
    return Factors(loadings, variances, structure.factors, last, _SWEEPS, HIGHEST)


class LadderShape(NamedTuple):
    """As `Gaps` has them."""

    rungs: int
    ties: np.ndarray

    @classmethod
    def of(cls, ladders: np.ndarray) -> "LadderShape | None":
        """From a `Design`'s. None for single choices."""
        if not (m := ladders.shape[1] // 3):
            return None
        widest = (ladders[:, m : 2 * m] - ladders[:, 2 * m :]).max(axis=(0, 2))
        ties = [(s, above) for s in range(m) for above in range(1, widest[s])]
        return cls(m, np.array(ties, np.int64).reshape(-1, 2))

    def gaps(self, parameters: Parameters) -> Gaps:
        d, none = len(parameters.cov) + 1, np.zeros(0, np.float32)
        table = np.append(np.zeros(d), triangle(gap_variances(parameters.cov))).astype(np.float32)
        structure = parameters.structure
        errors: Any = (none, table[:d], FULL, 0) if structure is None else kernel_factors(structure)[:4]
        return Gaps._make([table, *errors, *self, _TIED_SWEEPS if len(self.ties) else _ORDER_SWEEPS])


def scored_errors(parameters: Parameters, ladders: LadderShape | None) -> np.ndarray | Factors | Gaps:
    """As the kernels that score a choice or an order take them."""
    if ladders is not None:
        return ladders.gaps(parameters)
    if parameters.structure is not None:
        return kernel_factors(parameters.structure)
    return triangle(parameters.cov).astype(np.float32)


def drawn_errors(parameters: Parameters, ladders: LadderShape | None) -> np.ndarray | Factors | Gaps:
    """As the kernels that simulate one take them."""
    if ladders is not None or parameters.structure is not None:
        return scored_errors(parameters, ladders)
    return np.ascontiguousarray(np.linalg.cholesky(parameters.cov), np.float32)
