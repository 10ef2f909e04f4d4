"""The logits that the probit is compared with: plain or mixed, and with loyalty."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd
from scipy.special import log_ndtr, log_softmax, logsumexp

from datagen import ChoiceData, InputError
from datagen.checks import float_array
from datagen.parameters import LOGIT_VARIANCE, independent_cov
from datagen.tastes import NO_TASTES, Tastes
from estimators.kernels.threads.pool import over_rows
from estimators.layout.points import normal_points
from estimators.models.household_posteriors import Moments
from estimators.models.linear import MOST_POINTS, LinearModel
from estimators.models.logit_posteriors import logit_posteriors
from estimators.models.model import Labels
from estimators.models.plackett_luce import order_logs
from estimators.models.rescaling import Rescaling
from estimators.models.sample import Moves, Sample


class Logit(LinearModel):
    """Independent Gumbel errors, of which `cov` only sets the scale."""

    saved_as, error_law = "logit", "gumbel"

    @staticmethod
    def standard(coef: np.ndarray, d: int, tastes: Tastes = NO_TASTES) -> "Logit":
        """From a logit's usual figures."""
        return Logit(coef, LOGIT_VARIANCE * independent_cov(d), tastes=tastes)

    @property
    def gumbel_scale(self) -> float:
        """The factor that takes its utilities to the scale of standard Gumbel errors."""
        return float(np.sqrt(LOGIT_VARIANCE / np.diag(self.cov).mean()))

    def log_chances_at(
        self,
        means: np.ndarray,
        available: np.ndarray,
        targets: np.ndarray,
        points: int,
        loadings: np.ndarray | None = None,
    ) -> np.ndarray:
        """With tastes it takes four times the points, since a rare choice gets none of GHK's help."""
        means = self.gumbel_scale * means
        if loadings is None:
            return np.take_along_axis(self._standard_logs(means, available), targets, axis=1)
        spread = self.gumbel_scale * loadings
        noise = normal_points(spread.shape[2], min(4 * points, MOST_POINTS)).T

        def run(rows: slice) -> np.ndarray:
            logs = self._standard_logs(means[rows, :, None] + spread[rows] @ noise, available[rows, :, None])
            return logsumexp(logs, axis=2) - np.log(noise.shape[1])

        logs = np.concatenate(over_rows(run, len(means), means.shape[1] * noise.shape[1]))
        return np.take_along_axis(logs, targets, axis=1)

    def _order_logs(
        self, means: np.ndarray, tiers: np.ndarray, points: int, loadings: np.ndarray | None
    ) -> np.ndarray:
        if type(self) is not Logit or self.random:
            raise self._lacks_orders()
        return order_logs(self.gumbel_scale * means, tiers)

    def _errors(self, normal: np.ndarray) -> np.ndarray:
        return -np.log(-log_ndtr(normal)) / self.gumbel_scale

    def _standard_logs(self, utilities: np.ndarray, available: np.ndarray) -> np.ndarray:
        return log_softmax(np.where(available, utilities, -np.inf), axis=1)

    def _cross_slopes(self, sample: Sample, means: np.ndarray, moves: Moves) -> tuple[np.ndarray, np.ndarray]:
        chances = np.exp(self._standard_logs(self.gumbel_scale * means, sample.available)).T
        pulls = chances[moves.alternatives] * moves.sizes * sample.weights
        return chances @ sample.weights, -self.gumbel_scale * chances @ pulls.T

    def _expected_maxima(self, means: np.ndarray) -> np.ndarray:
        return logsumexp(self.gumbel_scale * means, axis=1) / self.gumbel_scale

    @property
    def _family(self) -> str:
        return "Multinomial logit"

    def _errors_contain(self, other: LinearModel, labels: Labels, its_labels: Labels) -> bool:
        return type(other) in (Logit, type(self))

    def _posterior_moments(self, history: ChoiceData) -> Moments:
        if history.ranked:
            raise self._lacks_orders()
        return logit_posteriors(self.scaled(self.gumbel_scale**2), history)

    def for_alternatives(self, d: int) -> Self:
        return self if d == len(self.cov) + 1 else replace(self, cov=self.cov[0, 0] * independent_cov(d))


@dataclass(frozen=True, eq=False, kw_only=True)
class LoyaltyLogit(Logit):
    """It adds `loyalty` times log(`shares` + the household's past choices) to the utilities."""

    saved_as = "loyalty-logit"

    loyalty: float
    shares: np.ndarray

    def __post_init__(self) -> None:
        super().__post_init__()
        shares, d = float_array("shares", self.shares), len(self.cov) + 1
        usable = shares.shape == (d,) and (shares > 0).all() and np.isfinite([*shares, self.loyalty]).all()
        if self.random or not usable:
            raise InputError(f"loyalty is for a logit with fixed coefficients, and needs {d} shares above 0.")

    @property
    def learns(self) -> bool:
        return True

    @property
    def _family(self) -> str:
        return "Multinomial logit with loyalty"

    def _habits(self, history: ChoiceData | None) -> np.ndarray:
        if history is not None and history.ranked:
            raise self._lacks_orders()
        counts = np.zeros((1, len(self.shares))) if history is None else _choice_counts(history)
        return self.loyalty * np.log(self.shares + counts)

    def total_log_likelihood(self, data: ChoiceData) -> float:
        """Of each choice, given its household's earlier ones."""
        data = data if data.turns is None else data.take(np.argsort(data.turns, kind="stable"))
        chosen = pd.DataFrame(data.choices[:, None] == np.arange(data.d), dtype=np.int32)
        earlier = (chosen.groupby(data.household_index()[0]).cumsum() - chosen).to_numpy()
        means = data.mean_utilities(self.coef) + self.loyalty * np.log(self.shares + earlier)
        return data.relative_weights @ self.log_likelihoods_at(means, data, 1)

    def free_parameters(self, data: ChoiceData) -> float:
        """The overall shares count where they do the work of missing intercepts."""
        intercepts = {slot.coef for slot in data.slots if slot.column is None}
        return len(self.coef) + 1 + max(0, data.d - 1 - len(intercepts))

    def _extras(self) -> dict[str, float]:
        return {"loyalty": self.loyalty}

    def to_vector(self) -> np.ndarray:
        return np.append(super().to_vector(), self.loyalty)

    def with_vector(self, vector: np.ndarray) -> Self:
        return replace(super().with_vector(vector[:-1]), loyalty=float(vector[-1]))

    def scaled(self, factor: float) -> Self:
        return replace(super().scaled(factor), loyalty=float(self.loyalty * np.sqrt(factor)))

    def rescaled(self, rescaling: Rescaling) -> Self:
        return replace(rescaling.apply(self), shares=self.shares[rescaling.order])


def other_choices(data: ChoiceData) -> np.ndarray:
    """For each row, the counts (n, d) of its household's choices in the other rows."""
    return _choice_counts(data)[data.household_index()[0]] - (data.choices[:, None] == np.arange(data.d))


def _choice_counts(history: ChoiceData) -> np.ndarray:
    """How often each household of `household_index` chose each alternative; and a last row of zeros."""
    (places, ids), d = history.household_index(), history.d
    return np.bincount(places * d + history.choices, minlength=(len(ids) + 1) * d).reshape(-1, d)
