"""What a structure may have left out of the covariance, and the error which that would cause.

The true covariance of the utilities is taken as the structure's plus a remainder, whose entries are
independent with an unknown SD τ. A few probes, which are further factors of next to no size, score random
directions of that remainder. Their scores tell τ, or that the data cannot tell it.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import linalg

from datagen import Parameters
from estimators.inference.ep_scorer import EPScorer
from estimators.inference.geometry import Chart

_SIZE = 0.02  # of a probe's loadings
_ALL_PROBED = 8  # alternatives up to which every direction is probed
_DIRECTIONS = 100  # that are probed past that, or one probe's
_DRAWS, _MOST_DRAWS = 2, 1024  # for each choice; for a row that stands for many
_GRID = np.linspace(0, 0.5, 501)  # τ is uniform on it beforehand, in correlations


class Remainder(NamedTuple):
    """The error's covariance is root' root, in the coordinates of the chart, which has the probes."""

    chart: Chart
    root: np.ndarray


def remainder(
    scorer: EPScorer, parameters: Parameters, design_effect: float, chosen: bool, rng: np.random.Generator
) -> Remainder:
    """`parameters` have a structure. The moments' variance is `design_effect` times the model's own."""
    structure = parameters.structure
    assert structure is not None
    (d, k), probes = structure.loadings.shape, _probes(scorer.size + 1, rng)
    m, loadings = probes.shape[1], np.hstack([structure.loadings, _SIZE * probes])
    probed = parameters.with_structure(replace(structure, loadings=loadings)).normalised()
    scorer = scorer.shaped(probed.structure)
    least = min(round(_DRAWS * scorer.load), _MOST_DRAWS)
    draws = scorer.filled(max(least, scorer.draws_to_inform(scorer.blocks)))
    gradient, information, _ = scorer.using(draws).moments(probed)

    extra = np.zeros(scorer.count, bool)
    extra[len(parameters.coef) :][: loadings.size] = np.tile(np.arange(k + m) >= k, d)
    unit = 0.5 / (_SIZE * np.sqrt(2 * m))  # the move of a probe's loading that stands for a τ of 1
    chart, cross = scorer.chart(parameters), information[~extra][:, extra] * unit
    pull, penalty = chart.penalty()
    absorbed = chart.solve(information[~extra][:, ~extra] + penalty, cross)
    sizes, axes = np.linalg.eigh(information[extra][:, extra] * unit**2 - cross.T @ absorbed)
    scores = (gradient[extra] * unit - absorbed.T @ (gradient[~extra] + pull)) @ axes

    share, sizes = m * (2 * d - 1 - m) / (d * (d - 1)), np.maximum(sizes, 1e-6 * sizes[-1])
    noise = max(design_effect, 1.0) + scorer.load / draws
    left = _left_by(k, d) if chosen else 1.0
    squares = _mean_squares(scores**2 / sizes / noise / left, share * sizes / noise, chosen)
    errors = np.zeros((scorer.count, m * d))
    errors[~extra], errors[extra] = absorbed, -unit * np.eye(m * d)
    return Remainder(chart := scorer.chart(probed), chart.carry(errors @ (axes * np.sqrt(squares))))


def _probes(d: int, rng: np.random.Generator) -> np.ndarray:
    """Loadings (d, probes) whose mean square is about one."""
    if d <= _ALL_PROBED:
        return linalg.helmert(d).T * np.sqrt(d - 1)
    count = int(np.clip(_DIRECTIONS // d, 1, d // 2))
    return np.column_stack([rng.permutation(np.arange(d) % 2 * 2.0 - 1) for _ in range(count)])


def _left_by(factors: int, d: int) -> float:
    """The share of the scores' squares that chosen factors leave, beyond their degrees of freedom.

    A factor is the top eigenvector of what those before it left. Among m alternatives, one of pure noise
    takes a further 2/m of the squares, and a strong one none. This allows 1/m for each.
    """
    return 1 - factors / d


def _mean_squares(squares: np.ndarray, gains: np.ndarray, chosen: bool) -> np.ndarray:
    """The posterior mean of each x², where x is N(0, τ²), given the `squares` of N(x √`gains`, 1).

    A structure that was `chosen` is one whose scores happened to be small, so its prior is uniform in τ².
    """
    grid = np.square(_GRID[:, None])
    variances = 1 + grid * gains
    logs = -(np.log(variances) + squares / variances).sum(axis=1) / 2
    given = grid / variances * (1 + grid * gains * squares / variances)
    return np.average(given, axis=0, weights=np.exp(logs - logs.max()) * _GRID**chosen)
