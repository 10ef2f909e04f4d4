"""Ballots as the Plackett-Luce baselines take them: a run of choices among those that are left."""

from typing import NamedTuple

import numpy as np

from datagen import ChoiceData
from datagen.orders import above_last
from estimators.interface.contract import SkipError


class Stages(NamedTuple):
    rows: np.ndarray  # (stages,): the ballot of each
    winners: np.ndarray
    offered: np.ndarray  # (stages, d)

    @classmethod
    def of(cls, name: str, tiers: np.ndarray) -> "Stages":
        rows, winners = np.nonzero(above_last(tiers))
        own = tiers[rows, winners, None]
        if np.count_nonzero(tiers[rows] == own) > len(rows):
            raise SkipError(f"{name} takes no ties above the last place. Use logit.")
        return cls(rows, winners, tiers[rows] >= own)


def require_intercepts_alone(name: str, data: ChoiceData) -> None:
    """Coefficient k is then that of alternative k + 1."""
    if data.slots != tuple((j, j - 1, None) for j in range(1, data.d)):
        raise SkipError(f"{name} takes an intercept for each alternative, and no covariates. Use logit.")
