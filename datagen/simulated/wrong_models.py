"""Choices that no pooled probit made. There are no true parameters to recover, only true probabilities."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import special

from datagen.choice_data import ChoiceData
from datagen.parameters import LOGIT_VARIANCE, Parameters
from datagen.simulated.families import nest_places
from datagen.simulated.sampling import CHOICES_A_HOUSEHOLD
from datagen.simulated.simulation import draw_sample, true_parameters

NESTED = 0.5  # each nest's dissimilarity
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


def _nested_errors(truth: Parameters, rng: np.random.Generator, n: int) -> np.ndarray:
    """A nest shares the log of a positive stable variable, which is drawn as Kanter (1975) does."""
    places, size = nest_places(len(truth.cov) + 1), NESTED
    angle, wait = rng.uniform(0, np.pi, shape := (n, places[-1] + 1)), rng.exponential(size=shape)
    shared = size * np.log(np.sin(size * angle)) - np.log(np.sin(angle))
    shared += (1 - size) * np.log(np.sin((1 - size) * angle) / wait)
    errors = (size * rng.gumbel(size=(n, len(places))) + shared[:, places]) / np.sqrt(LOGIT_VARIANCE)
    return errors[:, 1:] - errors[:, :1]


def student_scales() -> tuple[np.ndarray, np.ndarray]:
    """The heavy tails are a mixture of probits. These are their weights, and their coefficients' sizes.

    Student's errors are the probit's over a χ variable, which is integrated by Gauss and Legendre's rule.
    """
    nodes, weights = np.polynomial.legendre.leggauss(_NODES)
    sizes = (nodes + 1) / 2 * np.sqrt(special.chdtri(_DEGREES, 1e-5))
    weights = weights * sizes ** (_DEGREES - 1) * np.exp(-(sizes**2) / 2)
    return weights / weights.sum(), sizes / np.sqrt(_DEGREES - 2)


def _student_errors(truth: Parameters, rng: np.random.Generator, n: int) -> np.ndarray:
    """Their covariance is the probit's."""
    normal = rng.standard_normal((n, len(truth.cov))) @ np.linalg.cholesky(truth.cov).T
    return normal * np.sqrt((_DEGREES - 2) / rng.chisquare(_DEGREES, (n, 1)))


WRONG_MODELS = {
    "logit": WrongModel("logit errors", _gumbel_errors),
    "nested-logit": WrongModel("nested logit errors", _nested_errors),
    "heavy-tails": WrongModel("heavy tails", _student_errors),
    "tastes": WrongModel("tastes that differ", None),
}
