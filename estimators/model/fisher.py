"""The Fisher information of a choice, from GHK. It shares no approximation with any estimator."""

import numpy as np

from datagen import ChoiceData, Parameters
from estimators.kernels.derivatives import orthant_moments
from estimators.model.probabilities import over_rows, sobol_points, sobol_shifts

_ENTRIES_AT_ONCE = 2_000_000


def fisher_information(
    parameters: Parameters, data: ChoiceData, rng: np.random.Generator, points: int = 256
) -> np.ndarray:
    """The mean outer product of the scores, for `data` whose choices were drawn at `parameters`.

    Its order is that of `Parameters.to_vector`. Simulation noise in a score would add to its square, so each
    product is of two independent simulations of the score.
    """
    products, share = np.zeros(()), _ENTRIES_AT_ONCE // data.d**2 + 1
    for start in range(0, data.n, share):
        part = data.take(slice(start, start + share))
        products = products + scores(parameters, part, rng, points).T @ scores(parameters, part, rng, points)
    return (products + products.T) / (2 * data.n)


def scores(parameters: Parameters, data: ChoiceData, rng: np.random.Generator, points: int) -> np.ndarray:
    """Each row's gradient of log P(choice): the mean, given the choice, of that of log p(utilities)."""
    means, cov = data.mean_utilities(parameters.coef).copy(), np.pad(parameters.cov, (1, 0))
    available, choices = data.available.copy(), data.choices.copy()
    uniforms, shifts = sobol_points(data.d - 1, points), sobol_shifts(data, rng)

    def run(rows: slice) -> tuple[np.ndarray, ...]:
        return orthant_moments(means[rows], cov, available[rows], choices[rows], uniforms, shifts[rows])

    whitener, first, second = map(np.concatenate, zip(*over_rows(run, data.n, uniforms.size), strict=True))
    on_mean, on_coef = np.einsum("ik,ikj->ji", first, whitener), np.zeros((data.p, data.n))
    for slot in data.slots:
        on_coef[slot.coef] += on_mean[slot.alternative] * data.values(slot)
    rows, columns = np.tril_indices(data.d - 1)
    on_cov = (whitener.mT @ second @ whitener)[:, rows + 1, columns + 1] * np.where(rows == columns, 0.5, 1)
    return np.hstack([on_coef.T, on_cov])
