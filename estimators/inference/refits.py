"""A quick bootstrap of the simulated moments' root, for a full covariance.

Each refit weights the households in place of copying them, and simulates little: its noise adds about 3% to
the variance. The refits run side by side. They start half way from the estimate to independent utilities,
since near a singular covariance the moments can have a second root, which a fit from scratch would find.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from datagen import ChoiceData, Parameters
from datagen.parameters import independent_cov
from estimators.inference.clusters import Clusters
from estimators.inference.ep_scorer import EPScorer
from estimators.inference.household_scorer import scorer_for
from estimators.inference.monitor import INTERRUPTIONS, Monitor, OutOfTimeError
from estimators.inference.solver import Solver
from estimators.kernels.threads.pool import open_pool
from estimators.models.model import Model
from estimators.models.probit import Probit

_STREAM = 202  # keeps the resampling apart from the estimator's own draws
_DRAWS, _AVERAGED = 7, 4
_MOST_DRAWS = 2048  # of a row that stands for many choices
_SHARED_WORK = 200_000  # rows times d²
_PILOT_SCORES, _PILOT_DRAWS = 400_000, 256  # in a pass; the most for a unit


class Replicate(NamedTuple):
    model: Model | None
    converged: bool = True
    refusal: str = ""  # why it has no model


def quick_refits(
    data: ChoiceData, estimate: Parameters, count: int, seed: int, clock: Callable[[], Monitor]
) -> Iterator[Replicate]:
    """`clock` gives each refit its time budget. Call it with a pool open."""
    first, *rngs = np.random.default_rng([_STREAM, seed]).spawn(1 + count)
    clusters = Clusters(data)
    scorer = scorer_for(data, estimate, clusters.order, first)
    owners = np.arange(scorer.units) if estimate.random else clusters.places[clusters.order]

    start = replace(estimate, cov=(estimate.cov + independent_cov(data.d)) / 2)
    steps = _steps_needed(scorer, start, clock())

    def refit(rng: np.random.Generator) -> Replicate:
        resampled, solver = scorer.resampled(clusters.times_drawn(rng)[owners], rng), Solver(start, clock())
        wanted = min(round(_DRAWS * resampled.load), _MOST_DRAWS)
        resampled = resampled.using(resampled.draws_near(wanted, resampled.blocks))
        try:
            with open_pool(1):
                converged = solver.approach(resampled, steps)
                solver.average(resampled, _AVERAGED)
        except OutOfTimeError:
            return Replicate(None, refusal="They ran out of time.")
        except INTERRUPTIONS:
            converged = False
        return Replicate(Probit.of(solver.parameters), converged)

    # A small refit is mostly Python, and threads would only wait for each other.
    with open_pool(None if scorer.cost * data.n * data.d**2 > _SHARED_WORK else 1) as pool:
        yield from pool.map(refit, rngs)


def _steps_needed(scorer: EPScorer, start: Parameters, monitor: Monitor) -> int:
    """By the data themselves, with many draws. A refit has too few to tell a gentle slope from the root."""
    wanted = int(np.clip(_PILOT_SCORES // (scorer.cost * scorer.design.n), _DRAWS, _PILOT_DRAWS))
    solver = Solver(start, monitor)
    with suppress(*INTERRUPTIONS):
        solver.approach(scorer.using(scorer.draws_near(wanted, scorer.blocks)))
    return solver.passes
