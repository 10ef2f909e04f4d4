"""Choices that no pooled probit made. There are no true parameters to recover, only true probabilities."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import stats

from datagen.choice_data import ChoiceData
from datagen.parameters import LOGIT_VARIANCE, Parameters
from datagen.simulated.sampling import CHOICES_A_HOUSEHOLD
from datagen.simulated.simulation import draw_sample, true_parameters

_STREAM = 107
_DEGREES, _NODES = 4, 10  # of Student's t, and of the integral over its scale


class WrongModel(NamedTuple):
    words: str  # in a problem's name
    errors: Callable[[Parameters, np.random.Generator, int], np.ndarray] | None  # differenced; else tastes

    def truth(self, d: int, family: str, number: int) -> Parameters:
        return true_parameters(d, family, number, tastes=self.errors is None)

    def sample(self, truth: Parameters, family: str, n: int, seed: int, panel: bool) -> ChoiceData:
        """Unless it is a `panel`, every choice is by a new household."""
        if self.errors is None:
            data = draw_sample(truth, n, seed, -(-n // CHOICES_A_HOUSEHOLD) if panel else n, seed, family)
            return data if panel else replace(data, households=None)
        data = draw_sample(truth, n, seed, None, seed, family)
        utilities = data.mean_utilities(truth.coef)
        utilities[:, 1:] += self.errors(truth, np.random.default_rng([_STREAM, data.d, seed]), n)
        return replace(data, choices=utilities.argmax(axis=1))


def _gumbel_errors(truth: Parameters, rng: np.random.Generator, n: int) -> np.ndarray:
    errors = rng.gumbel(size=(n, len(truth.cov) + 1)) / np.sqrt(LOGIT_VARIANCE)
    return errors[:, 1:] - errors[:, :1]


def student_scales() -> tuple[np.ndarray, np.ndarray]:
    """The heavy tails are a mixture of probits. These are their weights, and their coefficients' sizes.

    Student's errors are the probit's over a χ variable, which is integrated by Gauss and Legendre's rule.
    """
    nodes, weights = np.polynomial.legendre.leggauss(_NODES)
    sizes = (nodes + 1) / 2 * stats.chi.isf(1e-5, _DEGREES)
    weights = weights * stats.chi.pdf(sizes, _DEGREES)
    return weights / weights.sum(), sizes / np.sqrt(_DEGREES - 2)


def _student_errors(truth: Parameters, rng: np.random.Generator, n: int) -> np.ndarray:
    """Their covariance is the probit's."""
    normal = rng.standard_normal((n, len(truth.cov))) @ np.linalg.cholesky(truth.cov).T
    return normal * np.sqrt((_DEGREES - 2) / rng.chisquare(_DEGREES, (n, 1)))


WRONG_MODELS = {
    "logit": WrongModel("logit errors", _gumbel_errors),
    "heavy-tails": WrongModel("heavy tails", _student_errors),
    "tastes": WrongModel("tastes that differ", None),
}
