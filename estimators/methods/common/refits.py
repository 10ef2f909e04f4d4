"""A quick bootstrap of the simulated moments' root, for a full covariance.

Each refit starts at the estimate, weights the households in place of copying them, and simulates little: its
noise adds about 4% to the variance. The refits run side by side.
"""

from collections.abc import Callable, Iterator

import numpy as np

from datagen import ChoiceData, Parameters
from estimators.interface.bootstrap import Replicate
from estimators.interface.monitor import Monitor
from estimators.kernels.pool import open_pool
from estimators.methods.common.solver import Solver
from estimators.model.clusters import Clusters
from estimators.model.household_scorer import scorer_for
from estimators.model.scorer import OutOfTimeError

_STREAM = 202  # keeps the resampling apart from the estimator's own draws
_DRAWS, _LEAST_STEPS, _AVERAGED = 7, 3, 5


def quick_refits(
    data: ChoiceData, estimate: Parameters, count: int, seed: int, clock: Callable[[], Monitor]
) -> Iterator[Replicate]:
    """`clock` gives each refit its time budget. Call it with a pool open."""
    first, *rngs = np.random.default_rng([_STREAM, seed]).spawn(1 + count)
    clusters = Clusters(data)
    scorer = scorer_for(data, estimate, clusters.order, first)
    owners = np.arange(scorer.units) if estimate.random else clusters.places[clusters.order]

    def refit(rng: np.random.Generator) -> Replicate:
        times = np.bincount(rng.integers(owners[-1] + 1, size=owners[-1] + 1), minlength=owners[-1] + 1)
        solver = Solver(own := scorer.resampled(times[owners], rng), clock())
        solver.parameters, draws = estimate, own.draws_near(_DRAWS, own.blocks)
        try:
            with open_pool(1):
                converged = solver.approach(own.blocks, draws, _LEAST_STEPS)
                solver.average(draws, _AVERAGED)
        except OutOfTimeError:
            return Replicate(None, refusal="They ran out of time.")
        except (FloatingPointError, np.linalg.LinAlgError):
            converged = False
        return Replicate(solver.parameters, converged)

    with open_pool() as pool:
        yield from pool.map(refit, rngs)
