"""Ways to draw a sample from one population. Each leaves the truth of `simulate` as the right answer."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from datagen.choice_data import ChoiceData
from datagen.parameters import Parameters
from datagen.simulated.simulation import redraw_choices, simulate

CHOICES_A_HOUSEHOLD = 10
_LASTING = 0.5  # the share of the errors' covariance that a household keeps from one choice to the next
_RARE = 0.25  # the chance that a chooser of an even-numbered alternative is sampled
_CHOICES_A_MARKET = 100
_STREAM = 104


def _random(d: int, n: int, seed: int, family: str, number: int) -> tuple[ChoiceData, Parameters]:
    return simulate(d, n, seed, family=family, truth=number)


def _households(d: int, n: int, seed: int, family: str, number: int) -> tuple[ChoiceData, Parameters]:
    """Households differ in their liking for each alternative, and in the covariates that they meet."""
    data, truth = simulate(d, n, seed, family=family, truth=number)
    rng, owner = np.random.default_rng([_STREAM, d, seed]), np.arange(n) // CHOICES_A_HOUSEHOLD
    usual = data.columns[:, owner * CHOICES_A_HOUSEHOLD]
    columns = np.where(rng.random(usual.shape) < 0.5, usual, data.columns)
    data = replace(data, columns=columns, households=owner)
    likings = rng.multivariate_normal(np.zeros(d - 1), _LASTING * truth.cov, owner[-1] + 1, method="cholesky")
    fleeting = Parameters(truth.coef, (1 - _LASTING) * truth.cov)
    return redraw_choices(data, fleeting, rng, likings[owner]), truth


def _choice_based(d: int, n: int, seed: int, family: str, number: int) -> tuple[ChoiceData, Parameters]:
    """The weights undo the sampling, as in Manski and Lerman (1977)."""
    data, truth = simulate(d, round(n / _RARE) + 1000, seed, family=family, truth=number)
    chance = np.where(data.choices % 2, 1.0, _RARE)
    kept = np.argsort(np.random.default_rng([_STREAM, d, seed]).random(data.n) / chance)[:n]
    return replace(data, weights=1 / chance).take(np.sort(kept)), truth


def _counts(d: int, n: int, seed: int, family: str, number: int) -> tuple[ChoiceData, Parameters]:
    """Markets of a hundred choices, which share their covariates, and of which only the counts are kept."""
    markets, truth = simulate(d, -(-n // _CHOICES_A_MARKET), seed, family=family, truth=number)
    owner, rng = np.arange(n) // _CHOICES_A_MARKET, np.random.default_rng([_STREAM, d, seed])
    choices = redraw_choices(markets.take(owner), truth, rng).choices
    pairs, counts = np.unique(owner * d + choices, return_counts=True)
    return replace(markets.take(pairs // d), choices=pairs % d, counts=counts), truth


def drawn_for_one(sampling: str) -> int:
    """A bound on the choices that are simulated for each that is kept."""
    return round(1 / _RARE) + 1 if sampling == "choice-based" else 1


SAMPLINGS: dict[str, Callable[[int, int, int, str, int], tuple[ChoiceData, Parameters]]] = {
    "random": _random,
    "households": _households,
    "choice-based": _choice_based,
    "counts": _counts,
}
