"""Draws of a mixture of normal tastes, as the vectors of a logit whose classes keep their places."""

import numpy as np
from scipy.optimize import linear_sum_assignment

from datagen.parameters import symmetric
from datagen.population import Population
from datagen.tastes import Tastes
from estimators.models.logits import Logit


def as_mixtures(draws: np.ndarray, k: int, p: int, cov: np.ndarray) -> tuple[Logit, np.ndarray]:
    """A draw has each component's mean and covariance, and then their sizes. A thinned chain repeats some.

    A sampler may swap its components, so they are matched to those of the last draw, largest first.
    """
    distinct, places = np.unique(draws.reshape(-1, draws.shape[2]), axis=0, return_inverse=True)
    last, every = distinct[places.ravel()[-1]], tuple(range(p))
    guide = last[:-k].reshape(k, -1)[np.argsort(-last[-k:]), :p]
    spread = np.sqrt(last[-k:] @ [np.diag(symmetric(part[p:])) for part in last[:-k].reshape(k, -1)])

    def model(draw: np.ndarray) -> Logit:
        parts, sizes = draw[:-k].reshape(k, -1), draw[-k:]
        order = linear_sum_assignment(
            np.square((guide[:, None] - parts[:, :p]) / spread).sum(axis=2) * sizes
        )[1]
        covs = np.array([symmetric(part[p:]) for part in parts])
        mixture = Population(means=parts[:, :p], covs=covs, spread=every, signs=(0,) * p, odds=np.log(sizes))
        return Logit(np.zeros(p), cov, tastes=Tastes.of(every, mixture.in_order(order)))

    vectors = np.array([model(draw).to_vector() for draw in distinct])
    return model(last), vectors[places.ravel()].reshape(*draws.shape[:2], -1)
