"""A simulated MaxDiff study: each task shows a few of many items, and asks for the best and the worst."""

from dataclasses import replace

import numpy as np

from datagen.choice_data import ChoiceData, Slot
from datagen.orders import BEST_WORST, to_depth
from datagen.parameters import Parameters
from datagen.simulated.simulation import draw_choices
from datagen.structure import Structure
from datagen.tastes import Tastes

_STREAM, _SHOWN = 111, 4


def maxdiff(
    items: int, n: int, seed: int = 0, respondents: int | None = None
) -> tuple[ChoiceData, Parameters]:
    """Items have N(0, 1) scores and independent errors. Any `respondents` differ in theirs, by as much."""
    rng, structure = np.random.default_rng([_STREAM, items, seed]), Structure.independent(items)
    scores, tiers = rng.standard_normal(items), np.zeros((n, items), np.int16)
    tiers[:, :_SHOWN] = np.arange(1, _SHOWN + 1)
    tiers = to_depth(rng.permuted(tiers, axis=1), BEST_WORST)
    data = ChoiceData(
        columns=np.empty((0, n)),
        slots=tuple(Slot(j, j - 1, None) for j in range(1, items)),
        choices=(tiers == 1).argmax(axis=1),
        tiers=tiers,
        available=tiers > 0,
        alternatives=tuple(map(str, range(items))),
        coef_names=tuple(f"intercept.{j}" for j in range(1, items)),
        households=None if respondents is None else np.arange(n) * respondents // n,
    )
    truth = Parameters(scores[1:] - scores[0], structure.cov(), structure=structure)
    if respondents:
        truth = replace(truth, tastes=Tastes(tuple(range(items - 1)), np.eye(items - 1), diagonal=True))
    return draw_choices(data, truth, seed), truth
