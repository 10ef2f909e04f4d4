"""What a model says that people do, on a test set. Its errors depend on neither the base nor the scale."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from benchmarks.trials.metrics import POINTS, divergence, log_probabilities, spaced_rows
from datagen import ChoiceData, Parameters
from datagen.simulated.wrong_models import Mixture
from estimators.fits.averages import Moves, Simulator

_THINNING, _LEAST_ROWS = 10, 100  # for the elasticities, which are means over the rows
_TASTES_A_ROW = 16


class Behaviour(NamedTuple):
    """For households that have no history."""

    logs: np.ndarray  # (n, d), of the probabilities
    shares: np.ndarray  # (d,)
    slopes: np.ndarray  # (d, d): of each share, in the log of each column's price

    @property
    def elasticities(self) -> np.ndarray:
        """A share that underflows has none, and counts as not responding."""
        shares = self.shares[:, None]
        return np.divide(self.slopes, shares, out=np.zeros(self.slopes.shape), where=shares > 0)


def behaviour(parameters: Parameters, test: ChoiceData) -> Behaviour:
    rows = spaced_rows(test.n, max(_LEAST_ROWS, test.n // _THINNING))
    few = test.take(np.repeat(rows, _TASTES_A_ROW if parameters.random else 1))
    simulator = Simulator(few, POINTS // 4 if parameters.random else POINTS)
    coef = simulator.coef(parameters)
    # An alternative's first covariate is a market's price, and stands for one in the paper's design.
    # An outside option has none.
    prices = {slot.alternative: slot for slot in reversed(few.slots) if slot.column is not None}
    sizes = np.array(
        [
            coef[own.coef] * few.values(own) if (own := prices.get(j)) else np.zeros(few.n)
            for j in range(few.d)
        ]
    )
    shares, slopes = simulator.slopes(parameters, few.mean_utilities(coef), Moves(np.arange(few.d), sizes))
    return Behaviour(log_probabilities(parameters, test), shares, slopes)


def mixed_behaviour(mixture: Mixture, test: ChoiceData) -> Behaviour:
    weights: Sequence[float] = [weight for weight, _ in mixture]
    logs, shares, slopes = map(np.array, zip(*(behaviour(part, test) for _, part in mixture), strict=True))
    return Behaviour(
        logsumexp(logs + np.log(weights)[:, None, None], axis=0),
        np.average(shares, axis=0, weights=weights),
        np.average(slopes, axis=0, weights=weights),
    )


def behaviour_errors(own: Behaviour, true: Behaviour) -> dict[str, float]:
    """docs/benchmarks.md defines them. An elasticity weighs as much as the true share that responds."""
    diagonal = np.eye(len(true.shares), dtype=bool)
    errors = {
        "probability_error": np.sqrt(np.mean((np.exp(own.logs) - np.exp(true.logs)) ** 2)),
        "divergence": divergence(own.logs, true.logs),
    }
    for name, entries in (("own", diagonal), ("cross", ~diagonal)):
        gap, size = (
            true.shares @ (entries * values**2).sum(axis=1)
            for values in (own.elasticities - true.elasticities, true.elasticities)
        )
        errors[f"{name}_elasticity_error"] = np.sqrt(gap / size)
    return {name: float(value) for name, value in errors.items()}
