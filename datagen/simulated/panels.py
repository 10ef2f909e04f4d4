"""Simulated panels whose tastes are more than one normal, or whose choices have memory.

Each alternative has an intercept, a U(0.5, 2.5) price and an N(0, 1) quality.
"""

from dataclasses import replace

import numpy as np

from datagen.arrays import all_available
from datagen.checks import require_known, whole_number
from datagen.choice_data import ChoiceData, Slot
from datagen.memory import LAST_CHOICE, remembered, turns_of
from datagen.parameters import Parameters
from datagen.population import Population
from datagen.simulated.families import dense
from datagen.simulated.simulation import draw_choices, true_parameters
from datagen.tastes import Tastes
from datagen.terms import with_variables

# Each kind, in the words of a problem's name.
POPULATIONS = {
    "lognormal": "a lognormal taste for price",
    "money": "tastes in money",
    "segments": "two normal segments",
    "classes": "three latent classes",
    "traits": "segments led by a trait",
    "memory": "habit",
    "old-habits": "habit from before the first choice",
}
_TRUTH_STREAM, _DATA_STREAM = 112, 113
_UNSEEN = 20  # choices before the first that is observed, where habits are old
_TRAIT, _GROUPS = "income", 16


def panel_truth(kind: str, d: int, family: str = "factor", number: int = 0) -> Parameters:
    require_known("population", kind, POPULATIONS)
    rng, errors = np.random.default_rng([_TRUTH_STREAM, d, number]), true_parameters(d, family, number)
    coef, every = np.append(rng.normal(0, 0.3, d - 1), [-1.0, 0.5]), tuple(range(d + 1))
    shape, sds = dense(d + 1, rng), np.append(rng.uniform(0.5, 0.9, d), rng.uniform(0.3, 0.5))
    cov = shape * np.outer(*[sds / np.sqrt(np.diag(shape))] * 2)
    if kind in ("memory", "old-habits"):
        coef, tastes = np.append(coef, rng.uniform(0.3, 0.7)), Tastes(every, cov)
    elif kind in ("lognormal", "money"):
        signs, money = (0,) * (d - 1) + (-1, 0), d - 1 if kind == "money" else None
        means = np.where(signs, -0.2, coef)
        tastes = Tastes.of(every, Population(means=means, covs=cov, spread=every, signs=signs, money=money))
    elif kind == "classes":
        means = np.column_stack([rng.normal(0, 0.7, (3, d - 1)), [-1.6, -0.3, -0.9], [0.2, 0.4, 1.2]])
        odds = np.log([1, 0.6, 0.35])
        classes = Population(means=means, covs=np.zeros(0), spread=(), signs=(0,) * (d + 1), odds=odds)
        tastes = Tastes.of(every, classes)
    else:
        tastes = Tastes.of(every[-2:], _segments(kind == "traits", rng))
    return Parameters(coef, errors.cov, structure=errors.structure, tastes=tastes)


def _segments(with_trait: bool, rng: np.random.Generator) -> Population:
    """Of the tastes for price and quality: most mind the first, and the rest the second."""
    means = np.array([[-1.7, 0.1], [-0.3, 1.1]]) + rng.normal(0, 0.1, (2, 2))
    sds, correlations = rng.uniform(0.25, 0.45, (2, 2, 1)), rng.uniform(-0.4, 0.4, (2, 1, 1))
    covs = sds * sds.mT * np.where(np.eye(2), 1, correlations)
    segments = Population(means=means, covs=covs, spread=(0, 1), signs=(0, 0), odds=np.array([0, -0.6]))
    if not with_trait:
        return segments
    values, weights = np.polynomial.hermite_e.hermegauss(_GROUPS)
    odds = np.array([[0, 0], [-0.7, 1.0]])
    return replace(segments, odds=odds, traits=(_TRAIT,), groups=values, group_weights=weights)


def simulate_panel(
    kind: str, d: int, households: int, choices: int, seed: int = 0, family: str = "factor", truth: int = 0
) -> tuple[ChoiceData, Parameters]:
    """So many `choices` by each of the `households`, and the parameters that made them.

    The `kind` is lognormal, money, segments, classes, traits, memory or old-habits. `family` is that of the
    errors' covariance, and `truth` the number of the parameters, as in `simulate`.
    """
    households, choices = whole_number("households", households, 1), whole_number("choices", choices, 1)
    true, rng = panel_truth(kind, d, family, truth), np.random.default_rng([_DATA_STREAM, d, seed])
    unseen = _UNSEEN * (kind == "old-habits")
    data = draw_choices(_undecided(true, households, unseen + choices, rng), true, seed)
    if unseen:
        data = data.take(data.turns >= unseen)  # type: ignore[operator]
        owners = data.household_index()[0]
        held = remembered(0, data.choices, owners, turns := turns_of(owners), d)
        data = with_variables(data, {LAST_CHOICE: held}).in_turns(turns)
    return data, true


def _undecided(truth: Parameters, households: int, choices: int, rng: np.random.Generator) -> ChoiceData:
    d, n, owners = len(truth.cov) + 1, households * choices, np.repeat(np.arange(households), choices)
    attributes = {"price": rng.uniform(0.5, 2.5, (d, n)), "quality": rng.standard_normal((d, n))}
    memory = {LAST_CHOICE: np.zeros((d, n))} if len(truth.coef) > d + 1 else {}
    slots = [Slot(j, j - 1, None) for j in range(1, d)]
    slots += [Slot(j, d - 1 + k, k * d + j) for k in range(2 + len(memory)) for j in range(d)]
    data = ChoiceData(
        columns=np.vstack([*attributes.values(), *memory.values()]),
        slots=tuple(slots),
        choices=np.zeros(n, np.int64),
        available=all_available(n, d),
        alternatives=tuple(map(str, range(d))),
        coef_names=(*(f"intercept.{j}" for j in range(1, d)), *attributes, *memory),
        households=owners,
        inputs=memory,
        traits={name: rng.standard_normal(households)[owners] for name in truth.population.traits},
    )
    return data.in_turns(turns_of(owners)) if memory else data
