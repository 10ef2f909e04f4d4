"""What households' choices say of their own tastes: a normal posterior for each."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from datagen import ChoiceData, InputError, Parameters
from datagen.parameters import symmetric
from estimators.kernels.ep.household import household_beliefs
from estimators.kernels.lanes.vectors import LANES
from estimators.kernels.threads.pool import open_pool
from estimators.layout.households import Households

_SWEEPS = 12


class HouseholdPosteriors(NamedTuple):
    """In the order of `household_index`. A household's tastes are L x, where x is N(0, I) beforehand."""

    taste_root: np.ndarray  # L, (r, r)
    mean: np.ndarray  # of x, (households, r)
    root: np.ndarray  # the Cholesky factor of x's covariance, (households, r, r)

    @classmethod
    def of(cls, taste_root: np.ndarray, mean: np.ndarray, cov: np.ndarray) -> "HouseholdPosteriors":
        values, vectors = np.linalg.eigh(cov)  # rounding may have left an eigenvalue below zero
        root = np.linalg.cholesky(vectors * np.maximum(values, 1e-7)[:, None] @ vectors.mT)
        return cls(taste_root, mean, root)

    def of_rows(self, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The mean and a root of the tastes, for households at `places`; -1 is one that is not known."""
        known, r = places >= 0, len(self.taste_root)
        mean, root = np.zeros((len(places), r)), np.tile(np.eye(r), (len(places), 1, 1))
        mean[known], root[known] = self.mean[places[known]], self.root[places[known]]
        return mean @ self.taste_root.T, self.taste_root @ root


def history_places(data: ChoiceData, history: ChoiceData | None) -> np.ndarray:
    """For each row of `data`, its household's place among those of `history`, or -1.

    The ids 7, 7.0 and "7" are one.
    """
    if history is None:
        return np.full(data.n, -1)
    for name, panel in (("The data", data), ("The history", history)):
        if panel.households is None:
            raise InputError(f"{name} must name households, to match the two. Add the column of their ids.")
    (places, ids), known = data.household_index(), history.household_index()[1]
    found = known.get_indexer(ids)
    loose = _spellings(known)
    single = np.flatnonzero(~loose.duplicated(keep=False))
    respelt = np.append(single, -1)[loose[single].get_indexer(_spellings(ids))]
    return np.where(found >= 0, found, respelt)[places]


def _spellings(ids: pd.Index) -> pd.Index:
    return pd.Index([str(name) for name in ids]).str.replace(r"^(-?\d+)\.0+$", r"\1", regex=True)


def probit_posteriors(
    parameters: Parameters, root: np.ndarray, history: ChoiceData
) -> tuple[np.ndarray, np.ndarray]:
    households, scale = Households(history, parameters.random), len(parameters.cov) / np.trace(parameters.cov)
    model, count = households.mixed(parameters.scaled(scale), root * scale**0.5), len(households.ids)
    owners = np.pad(np.arange(count), (0, -count % LANES), constant_values=-1).reshape(-1, LANES)

    def run(block: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return household_beliefs(households.design, households.panel, model, block, _SWEEPS)

    with open_pool() as pool:
        beliefs = list(pool.map(run, list(owners)))
    mean, packed = (np.hstack(part).T.astype(float) for part in zip(*beliefs, strict=True))
    back, places = np.argsort(households.order), symmetric(np.arange(packed.shape[1])).astype(int)
    return mean[back], packed[back][:, places]
