"""Starting values for classes, by EM from several starts.

A fit of one normal gives each household a Gaussian stand-in for its likelihood. Under those, EM is in closed
form, and costs next to nothing.
"""

from typing import NamedTuple

import numpy as np

from estimators.models.household_posteriors import HouseholdPosteriors

_STARTS, _FIRST_STEPS, _STEPS = 12, 8, 30
_MOST_HOUSEHOLDS = 3000
# As shares of the tastes' variance: what is first left within a normal class, and the least within any.
_WITHIN, _LEAST_WITHIN = 0.4, 0.1
_RIDGE = 0.5  # households at the overall mean


class _Classes(NamedTuple):
    value: float
    sizes: np.ndarray
    means: np.ndarray


class _StandIns:
    """A class of the mean m gives a household the log-likelihood h'm - m'Λm/2, up to a constant."""

    def __init__(self, mean: np.ndarray, root: np.ndarray, within: np.ndarray) -> None:
        precision, identity = np.linalg.inv(root @ root.mT), np.eye(len(within))
        own = precision - identity
        found = np.linalg.solve(identity + own @ within, np.dstack([own, precision @ mean[..., None]]))
        self.precisions, self.pulls = found[..., :-1].reshape(len(mean), -1), found[..., -1]

    def improved(self, classes: _Classes, steps: int) -> _Classes:
        (value, sizes, means), (k, r) = classes, classes.means.shape
        for _ in range(steps):
            squares = (means[:, :, None] * means[:, None]).reshape(k, -1)
            logs = means @ self.pulls.T - squares @ self.precisions.T / 2 + np.log(sizes)[:, None]
            shares = np.exp(logs - (top := logs.max(axis=0)))
            shares /= (totals := shares.sum(axis=0))
            value, sizes = (
                float((top + np.log(totals)).sum()),
                (shares.sum(axis=1) + 1) / (shares.shape[1] + k),
            )
            firm = (shares @ self.precisions).reshape(k, r, r) + _RIDGE * np.eye(r)
            means = np.linalg.solve(firm, (shares @ self.pulls)[..., None])[..., 0]
        return _Classes(value, sizes, means)


def class_starts(
    known: HouseholdPosteriors, k: int, has_spread: bool, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Their sizes, their mean tastes, and one covariance within them."""
    some = rng.permutation(len(known.traits))[:_MOST_HOUSEHOLDS]
    mean, root, identity = known.mean[0, some], known.root[0, some], np.eye(known.mean.shape[2])
    stand_ins = _StandIns(mean, root, identity * (_WITHIN if has_spread else _LEAST_WITHIN))
    starts = (_Classes(0, np.full(k, 1 / k), rng.choice(mean, k, k > len(mean))) for _ in range(_STARTS))
    best = max((stand_ins.improved(start, _FIRST_STEPS) for start in starts), key=lambda each: each.value)
    _, sizes, means = stand_ins.improved(best, _STEPS)
    apart = means - sizes @ means
    values, vectors = np.linalg.eigh(identity - apart.T * sizes @ apart)
    (centre,), (whole,) = known.population.means, known.population.roots
    loadings = whole @ vectors * np.sqrt(np.maximum(values, _LEAST_WITHIN))
    return sizes, centre + means @ whole.T, loadings @ loadings.T
