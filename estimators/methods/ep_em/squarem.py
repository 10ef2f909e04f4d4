"""Varadhan and Roland's (2008) squared extrapolation of EM."""

import numpy as np
from scipy import linalg

from datagen import Parameters
from estimators.methods.ep_em.steps import Iteration

_MOST_CHANGE = 0.5  # of an eigenvalue of the covariance, relative to EM's own


class Squarem:
    """A call makes two iterations, leaps along them, and makes a third."""

    def __init__(self, iterate: Iteration) -> None:
        self._iterate, self._longest = iterate, 4.0
        self._whiten = np.linalg.inv(iterate.scorer.basis)

    def __call__(self, start: Parameters) -> Parameters:
        second = self._iterate(first := self._iterate(start))
        coefs = np.array([start.coef, first.coef, second.coef])
        covs = np.array([start.cov, first.cov, second.cov])
        path = np.hstack([coefs @ self._whiten.T, covs.reshape(3, -1)])
        pace, bend = (float(np.linalg.norm(np.diff(path, order, axis=0)[0])) for order in (1, 2))
        length = float(np.clip(pace / max(bend, 1e-300), 1, self._longest))
        self._longest *= 4 if length == self._longest else 1
        while True:
            mix = np.array([(1 - length) ** 2, 2 * length * (1 - length), length**2])
            cov = np.tensordot(mix, covs, 1)
            if np.abs(linalg.eigvalsh(cov, second.cov) - 1).max() < _MOST_CHANGE:
                return self._iterate(Parameters(mix @ coefs, cov))
            length = (1 + length) / 2
