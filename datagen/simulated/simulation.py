"""Simulated choices, on the design of Kim et al. (arXiv 2507.10945) extended to any d."""

from dataclasses import replace

import numpy as np

from datagen.checks import require_known, whole_number
from datagen.choice_data import ChoiceData, Slot, all_available
from datagen.parameters import Parameters, difference_matrix
from datagen.simulated.families import FAMILIES

# Tags keep these streams apart from each other, and from an estimator that is given the same seed.
_COEF_STREAM, _COV_STREAM, _DATA_STREAM = 101, 102, 103
_ROWS_AT_ONCE = 65_536
_PAPER = Parameters(np.array([0.6, 0.55, 0.9, -0.25, 0.2]), np.array([[0.89, 0.31], [0.31, 1.11]]))


def simulate(d: int, n: int, seed: int = 0, *, family: str = "factor") -> tuple[ChoiceData, Parameters]:
    """`n` choices among `d` alternatives, and the parameters that generated them.

    There are d + 2 coefficients, all on U(0, 1) covariates: one for each alternative, a second for the last
    alternative, and a generic one. The truth depends on `d` and `family`, not on `n` or `seed`.
    """
    d, n, seed = whole_number("d", d, 2), whole_number("n", n, 1), whole_number("seed", seed, 0)
    truth = true_parameters(d, family)
    rng = np.random.default_rng([_DATA_STREAM, d, seed])
    pairs = [*((j, j) for j in range(d)), (d - 1, d), *((j, d + 1) for j in range(d))]
    undecided = ChoiceData(
        columns=rng.random((len(pairs), n)),
        slots=tuple(Slot(j, coef, column) for column, (j, coef) in enumerate(pairs)),
        choices=np.zeros(n, dtype=np.int64),
        available=all_available(n, d),
        alternatives=tuple(str(j) for j in range(d)),
        coef_names=(*(f"own.{j}" for j in range(d)), f"extra.{d - 1}", "generic"),
    )
    return redraw_choices(undecided, truth, rng), truth


def true_parameters(d: int, family: str) -> Parameters:
    require_known("covariance family", family, FAMILIES)
    if d == 3 and family == "factor":
        return _PAPER
    own = np.random.default_rng([_COEF_STREAM, d]).uniform(0.3, 1, d)
    full = FAMILIES[family](d, np.random.default_rng([_COV_STREAM, d, list(FAMILIES).index(family)]))
    cov = difference_matrix(d) @ full @ difference_matrix(d).T
    return Parameters(_PAPER.coef if d == 3 else np.append(own, [-0.25, 0.2]), cov * (d - 1) / np.trace(cov))


def redraw_choices(
    data: ChoiceData, parameters: Parameters, rng: np.random.Generator, offsets: np.ndarray | None = None
) -> ChoiceData:
    """The same covariates and choice sets, with choices drawn from the model.

    `offsets` (n, d - 1) are added to the differenced utilities.
    """
    root = np.linalg.cholesky(parameters.cov)
    choices = []
    for start in range(0, data.n, _ROWS_AT_ONCE):
        part = data.take(slice(start, start + _ROWS_AT_ONCE))
        utilities = part.mean_utilities(parameters.coef)
        utilities[:, 1:] += rng.standard_normal((part.n, data.d - 1)) @ root.T
        utilities[:, 1:] += 0 if offsets is None else offsets[start : start + part.n]
        choices.append(np.where(part.available, utilities, -np.inf).argmax(axis=1))
    return replace(data, choices=np.concatenate(choices))
