"""Samples of ordinary shapes on which estimators go wrong. In each the model holds, with a known truth."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from scipy.special import log_ndtr

from datagen.choice_data import ChoiceData
from datagen.orders import cut_like, tiers_of
from datagen.parameters import LOGIT_VARIANCE, Parameters, difference_matrix, independent_cov
from datagen.simulated.panels import simulate_panel
from datagen.tastes import Tastes

Errors = Literal["correlated", "independent", "gumbel"]

_STREAM = 109
_TASTE_SDS = (3.0, 0.5)  # of the intercepts, and of the slopes


@dataclass(frozen=True, kw_only=True)
class HardDesign:
    """Utilities have intercepts, a price and a quality. Unless a field says otherwise, both are N(0, 1)."""

    d: int = 3
    n: int = 2000
    price_spread: float | None = None  # the SD of the logarithm of a lognormal price
    quality_share: float | None = None  # the share of ones, where quality is a dummy
    last_intercept: float = 0.4
    strength: float = 1.0  # it multiplies the slopes
    households: tuple[int, ...] = ()  # their sizes, which sum to n
    lasting: float = 0.0  # the share of the errors' variance that a household keeps from choice to choice
    tastes: bool = False  # whether every coefficient varies among the households
    first_sampled: float = 1.0  # the chance that a chooser of the first alternative is sampled
    weight_spread: float = 0.0  # the SD of the logarithm of a factor in each weight
    first_weight: float = 1.0
    twins: float = 0.0  # if not 0, the last two alternatives share their price, and this correlation
    same_quality: bool = False  # whether those two share their quality
    offered: int | None = None  # the size of each choice set
    tiers: tuple[tuple[int, ...], ...] = ()  # the shapes of its rankings, which the rows take in turn
    population: str | None = None  # a panel of this kind from `simulate_panel`, in place of all that

    def truth(self, errors: Errors) -> Parameters:
        intercepts = np.linspace(0.2, 0.4, self.d - 1)
        intercepts[-2 if self.twins else -1 :] = self.last_intercept
        coef = np.append(intercepts, self.strength * np.array([-1.0, 0.5]))
        if errors == "correlated":
            root = difference_matrix(self.d) @ self._error_root(errors)
            truth = Parameters(coef, root @ root.T)
        else:
            truth = Parameters(coef, independent_cov(self.d))
        if not self.tastes:
            return truth
        sds = np.repeat(_TASTE_SDS, [self.d - 1, 2])
        return replace(truth, tastes=Tastes(tuple(range(len(coef))), np.diag(sds**2), diagonal=True))

    def sample(self, errors: Errors, seed: int) -> ChoiceData:
        """The rows are in random order, so a household's are not together."""
        if self.population:
            return simulate_panel(self.population, self.d, len(self.households), self.households[0], seed)[0]
        rng, truth = np.random.default_rng([_STREAM, seed]), self.truth(errors)
        rows = round(self.n / self.first_sampled)
        X, offered = self._covariates(rows, rng), self._choice_sets(rows, rng)
        sizes = self.households or (1,) * rows
        owners = rng.permutation(np.repeat(np.arange(len(sizes)), sizes))
        coef = np.tile(truth.coef, (len(sizes), 1))
        if self.tastes:
            coef += rng.standard_normal(coef.shape) * np.sqrt(np.diag(truth.taste_cov))
        utilities = np.einsum("ijk,ik->ij", X, coef[owners]) + self._errors(errors, owners, rng)
        choices = np.where(offered, utilities, -np.inf).argmax(axis=1)
        chances = np.where(choices == 0, self.first_sampled, 1.0)
        kept = np.flatnonzero(rng.random(rows) < chances)[: self.n]
        weights = rng.lognormal(0, self.weight_spread, self.n) / chances[kept]
        weights[0] *= self.first_weight
        data = ChoiceData.from_arrays(
            X[kept],
            choices[kept],
            offered[kept],
            coef_names=[*(f"intercept.{j}" for j in range(1, self.d)), "price", "quality"],
            households=owners[kept] if self.households else None,
            weights=weights if np.ptp(weights) else None,
        )
        if not self.tiers:
            return data
        shapes = np.resize(np.array(self.tiers, np.int16), (self.n, len(self.tiers[0])))
        return data.with_outcomes(cut_like(tiers_of(-utilities[kept], offered[kept]), shapes))

    def _covariates(self, rows: int, rng: np.random.Generator) -> np.ndarray:
        price, quality = rng.standard_normal((2, rows, self.d))
        if self.price_spread:
            price = np.exp(self.price_spread * price)
        if self.quality_share:
            quality = rng.random((rows, self.d)) < self.quality_share
        if self.twins:
            price[:, -1] = price[:, -2]
        if self.same_quality:
            quality[:, -1] = quality[:, -2]
        varying = np.stack([price, quality], axis=2)
        return np.concatenate([np.tile(np.eye(self.d)[:, 1:], (rows, 1, 1)), varying], axis=2)

    def _choice_sets(self, rows: int, rng: np.random.Generator) -> np.ndarray:
        return rng.permuted(np.tile(np.arange(self.d) < (self.offered or self.d), (rows, 1)), axis=1)

    def _errors(self, errors: Errors, owners: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """The lasting part enters by a normal copula, so each row's errors are exactly the model's."""
        lasting, fleeting = rng.standard_normal((2, len(owners), self.d))
        normal = np.sqrt(self.lasting) * lasting[owners] + np.sqrt(1 - self.lasting) * fleeting
        if errors == "gumbel":
            return -np.log(-log_ndtr(normal)) / np.sqrt(LOGIT_VARIANCE)
        return normal @ self._error_root(errors).T

    def _error_root(self, errors: Errors) -> np.ndarray:
        """Of the utilities' covariance, which has at most one factor, on the scale trace(cov) = d - 1."""
        cov = np.eye(self.d)
        if errors == "correlated" and self.twins:
            cov[-1, -2] = cov[-2, -1] = self.twins
        elif errors == "correlated":
            loadings = np.linspace(0, 1.5, self.d)
            cov += np.outer(loadings, loadings)
        differences = difference_matrix(self.d)
        return np.linalg.cholesky(cov / np.diag(differences @ cov @ differences.T).mean())


_UNEQUAL = HardDesign(n=5000, households=(1,) * 1000 + (2000,) * 2)
RANKED = HardDesign(d=4, n=1000, tiers=((1, 2, 3, 4), (1, 2, 3, 3), (1, 2, 2, 2)))

HARD_DESIGNS = {
    "plain": HardDesign(),
    "large": HardDesign(d=4, n=20_000),
    "skewed": HardDesign(price_spread=2.5),
    "very-skewed": HardDesign(price_spread=4.0),
    "rare-covariate": HardDesign(quality_share=0.01),
    "rare-choice": HardDesign(n=4000, last_intercept=-3.1),
    "strong": HardDesign(strength=5.0),
    "panel": HardDesign(households=(20,) * 100, lasting=0.5),
    "unequal": _UNEQUAL,
    "unequal-lasting": replace(_UNEQUAL, lasting=0.5),
    "weights": HardDesign(first_sampled=0.25, weight_spread=1.0),
    "one-weight": HardDesign(first_weight=1e6),
    "near-twins": HardDesign(d=4, n=5000, twins=0.99),
    "twins": HardDesign(d=4, n=5000, twins=0.99, same_quality=True),
    "small-sets": HardDesign(d=10, n=5000, offered=3),
    "ranked": RANKED,
    "ranked-large": replace(RANKED, n=20_000),
    "ranked-skewed": replace(RANKED, price_spread=4.0),
    "ranked-strong": replace(RANKED, strength=5.0),
    "ranked-panel": replace(RANKED, households=(10,) * 100, lasting=0.5),
    "ranked-weights": replace(RANKED, first_sampled=0.25, weight_spread=1.0),
    "ranked-twins": replace(RANKED, twins=0.99),
    "ties": HardDesign(d=6, n=1000, tiers=((1, 1, 3, 3, 5, 5), (1, 1, 1, 4, 4, 4), (1, 2, 2, 4, 4, 6))),
    "best-worst": HardDesign(d=8, n=3000, offered=4, tiers=((1, 2, 2, 4),)),
}
