"""What the probit and the logits share: utilities that are linear in the covariates, and any tastes."""

from abc import abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import lru_cache
from typing import Self

import numpy as np
from scipy.special import logsumexp

from datagen import ChoiceData, InputError, Parameters
from datagen.checks import whole_number
from datagen.parameters import covariance_root, parameter_names, triangle
from datagen.structure import Structure
from datagen.tastes import Tastes
from estimators.kernels.ghk.top_chances import count_tops
from estimators.kernels.threads.pool import over_rows
from estimators.layout.design import blocked
from estimators.layout.points import normal_points
from estimators.models.household_posteriors import HouseholdPosteriors, history_places
from estimators.models.marginal import household_log_likelihoods
from estimators.models.model import DEFAULT_POINTS, Labels, Model, View
from estimators.models.ranges import ANY, FRACTION, POSITIVE, SIGNED_FRACTION, Range, covariance_run, joined
from estimators.models.rescaling import Rescaling
from estimators.models.sample import Moves, Sample

MOST_POINTS = 2**23  # float32 holds no finer a grid
_ROWS_AT_ONCE, _ENTRIES_AT_ONCE = 16_384, 4_000_000
_TASTES_A_ROW, _TOP_POINTS = 16, 16_384
_WORK, _PAIRS = 3_000_000, (4, 256)  # utilities simulated, and the pairs of tastes for a household


class LinearModel(Parameters, Model):
    """A subclass gives the errors' law, in the abstract methods."""

    _extras_range = ANY

    @classmethod
    def of(cls, values: Parameters) -> Self:
        return cls(values.coef, values.cov, structure=values.structure, tastes=values.tastes)

    @abstractmethod
    def log_chances_at(
        self,
        means: np.ndarray,
        available: np.ndarray,
        targets: np.ndarray,
        points: int,
        loadings: np.ndarray | None = None,
    ) -> np.ndarray:
        """Of the `targets`, for utilities of `means`, the errors, and `loadings` (n, d, r) times N(0, I)."""

    @abstractmethod
    def _order_logs(
        self, means: np.ndarray, tiers: np.ndarray, points: int, loadings: np.ndarray | None
    ) -> np.ndarray: ...

    @abstractmethod
    def _errors(self, normal: np.ndarray) -> np.ndarray:
        """Draws of them, from standard normal ones of the same shape, (draws, d)."""

    @abstractmethod
    def _cross_slopes(self, sample: Sample, means: np.ndarray, moves: Moves) -> tuple[np.ndarray, np.ndarray]:
        """As `share_slopes`, with anything in the place of each moved alternative's own slope."""

    @abstractmethod
    def _expected_maxima(self, means: np.ndarray) -> np.ndarray:
        """An alternative that is not on offer has the mean -inf."""

    @abstractmethod
    def _posterior_moments(self, root: np.ndarray, history: ChoiceData) -> tuple[np.ndarray, np.ndarray]:
        """For each household the mean and the covariance of x, where its tastes are `root` x."""

    def log_probabilities(self, data: ChoiceData) -> np.ndarray:
        return self.log_chances(data)

    def log_chances(
        self, data: ChoiceData, history: ChoiceData | None = None, points: int = DEFAULT_POINTS
    ) -> np.ndarray:
        points, logs = whole_number("points", points, 1, MOST_POINTS), np.empty((data.n, data.d))
        for rows, part, means, loadings in self._utilities(data, history):
            targets = np.broadcast_to(np.arange(data.d), means.shape)
            logs[rows] = self.log_chances_at(means, part.available, targets, points, loadings)
        logs -= logsumexp(logs, axis=1, keepdims=True)
        return logs

    def log_likelihoods(
        self, data: ChoiceData, history: ChoiceData | None = None, points: int = DEFAULT_POINTS
    ) -> np.ndarray:
        """At 1/d of the cost of every alternative's."""
        points, parts = whole_number("points", points, 1, MOST_POINTS), self._utilities(data, history)
        return np.concatenate(
            [self.log_likelihoods_at(means, part, points, spread) for _, part, means, spread in parts]
        )

    def log_likelihoods_at(
        self, means: np.ndarray, data: ChoiceData, points: int, loadings: np.ndarray | None = None
    ) -> np.ndarray:
        """As `log_chances_at`, of what the `data` observed."""
        if data.tiers is None:
            return self.log_chances_at(means, data.available, data.choices[:, None], points, loadings)[:, 0]
        return self._order_logs(means, data.tiers, points, loadings)

    def top_chances(self, data: ChoiceData, top: int, history: ChoiceData | None = None) -> np.ndarray:
        normal = normal_points(data.d + len(self.random), _TOP_POINTS)
        noise = blocked(
            np.hstack([self._errors(normal[:, : data.d]), normal[:, data.d :]]).astype(np.float32)
        )

        def count(_: slice, part: ChoiceData, means: np.ndarray, loadings: np.ndarray | None) -> np.ndarray:
            apart, offered = means - means[np.arange(part.n), part.choices, None], part.available.copy()
            spread = np.empty((*means.shape, 0)) if loadings is None else loadings

            def run(rows: slice) -> np.ndarray:
                return count_tops(apart[rows], offered[rows], spread[rows], noise, top)

            return np.concatenate(over_rows(run, part.n, noise.size))

        return np.concatenate([count(*part) for part in self._utilities(data, history)])

    def _utilities(
        self, data: ChoiceData, history: ChoiceData | None
    ) -> Iterator[tuple[slice, ChoiceData, np.ndarray, np.ndarray | None]]:
        """Some rows at a time, with their means and any loadings, as `log_chances_at` takes them."""
        self.require_shapes(data.p, data.d, "The model")
        places = history_places(data, history := history if self.learns else None)
        known, habits = self.household_posteriors(history), self._habits(history)
        size = 1 + _ENTRIES_AT_ONCE // (data.d + len(self.random)) ** 2 if self.random else _ROWS_AT_ONCE
        for start in range(0, data.n, size):
            part = data.take(rows := slice(start, start + size))
            means, loadings = part.mean_utilities(self.coef).copy(), None
            if habits is not None:
                means += habits[places[rows]]
            if self.random:
                covariates, (tastes, roots) = part.covariates(self.random), known.of_rows(places[rows])
                covariates -= covariates[np.arange(part.n), part.choices, None]
                covariates *= part.available[..., None]
                means, loadings = means + (covariates @ tastes[..., None])[..., 0], covariates @ roots
            yield rows, part, means, loadings

    def _habits(self, history: ChoiceData | None) -> np.ndarray | None:
        """What earlier choices add to each household's utilities, and in a last row to a new one's."""
        return None

    def household_posteriors(self, history: ChoiceData | None) -> HouseholdPosteriors:
        root, r = covariance_root(self.taste_cov), len(self.random)
        if history is None or not r:
            return HouseholdPosteriors(root, np.empty((0, r)), np.empty((0, r, r)))
        earlier = self if history.labelled else self.for_alternatives(history.d)
        earlier.require_shapes(history.p, history.d, "The model")
        return HouseholdPosteriors.of(root, *earlier._posterior_moments(root, history))

    @property
    def learns(self) -> bool:
        return bool(self.random)

    def total_log_likelihood(self, data: ChoiceData) -> float:
        if not self.random:
            return super().total_log_likelihood(data)
        places, pairs = data.household_index()[0], int(np.clip(_WORK // (data.n * data.d), *_PAIRS))
        known = self.household_posteriors(data)
        logs = household_log_likelihoods(self, self.log_likelihoods_at, data, known, pairs)
        return np.bincount(places, data.relative_weights) / np.bincount(places) @ logs

    def rows_to_average(self, data: ChoiceData, most: int) -> np.ndarray:
        """With random coefficients a row comes several times, to meet several tastes."""
        rows, most = super().rows_to_average(data, most), self.most_averaged(data.d, most)
        return np.repeat(rows, 1 << (2 * most // len(rows)).bit_length() - 1) if self.random else rows

    def average_shares(self, sample: Sample) -> np.ndarray:
        means = sample.data.mean_utilities(self.sample_coefficients(sample))
        return self.share_slopes(sample, means, sample.no_moves)[0]

    def price_response(self, data: ChoiceData, prices: Mapping[int, int], points: int) -> np.ndarray:
        if self.random:
            data, points = data.take(np.repeat(np.arange(data.n), _TASTES_A_ROW)), points // 4
        coef, sizes = self.drawn_coefficients(data.n), np.zeros((data.d, data.n))
        for slot in data.slots:
            if slot.column == prices.get(slot.alternative, -1):
                sizes[slot.alternative] += coef[slot.coef] * data.values(slot)
        moves = Moves(np.arange(data.d), sizes)
        shares, slopes = self.share_slopes(Sample(data, points), data.mean_utilities(coef), moves)
        return np.vstack([slopes, shares])

    def share_slopes(self, sample: Sample, means: np.ndarray, moves: Moves) -> tuple[np.ndarray, np.ndarray]:
        shares, slopes = self._cross_slopes(sample, self._with_habits(sample, means), moves)
        moved = moves.alternatives, np.arange(len(moves.sizes))
        slopes[moved] = 0
        slopes[moved] = -slopes.sum(axis=0)
        return shares, slopes

    def expected_maxima(self, sample: Sample, means: np.ndarray) -> np.ndarray:
        return self._expected_maxima(np.where(sample.available, self._with_habits(sample, means), -np.inf))

    def _with_habits(self, sample: Sample, means: np.ndarray) -> np.ndarray:
        habits = self._habits(sample.history)
        return means if habits is None else means + habits[sample.places]

    def mean_coefficients(self) -> np.ndarray:
        return self.coef

    def varying_coefficients(self) -> tuple[int, ...]:
        return self.random

    def drawn_coefficients(self, count: int) -> np.ndarray:
        if not self.random:
            return self.coef
        return self._shifted(covariance_root(self.taste_cov) @ normal_points(len(self.random), count).T)

    def sample_coefficients(self, sample: Sample) -> np.ndarray:
        if sample.history is None or not self.random:
            return super().sample_coefficients(sample)
        tastes, roots = _last_posteriors(self, sample.history).of_rows(sample.places)
        return self._shifted(
            (tastes + np.einsum("nij,nj->ni", roots, sample.taste_noise(len(self.random)))).T
        )

    def household_coefficients(self, history: ChoiceData) -> np.ndarray:
        if not self.random:
            return super().household_coefficients(history)
        if history.households is None:
            raise InputError("The history must name households. Add the column of their ids.")
        known = self.household_posteriors(history)
        return self._shifted(known.taste_root @ known.mean.T)

    def drawn_tastes(self, labels: Labels, count: int, base: str | None, scale: str) -> dict[str, np.ndarray]:
        if not self.random:
            return super().drawn_tastes(labels, count, base, scale)
        shown = self.rescaled(rescaling := Rescaling(labels, base, scale, gumbel=self.error_law == "gumbel"))
        drawn = shown.drawn_coefficients(count)
        return {rescaling.coef_names[k]: drawn[k] for k in shown.random}

    def _shifted(self, tastes: np.ndarray) -> np.ndarray:
        coef = np.tile(self.coef[:, None], tastes.shape[1])
        coef[list(self.random)] += tastes
        return coef

    @property
    def title(self) -> str:
        count, kind = len(self.random), "independent" if self.tastes.diagonal else "correlated"
        if count < 2:
            return self._family + ", and 1 random coefficient" * count
        return f"{self._family}, and {count} {kind} random coefficients"

    @property
    @abstractmethod
    def _family(self) -> str: ...

    def contains(self, other: Model, labels: Labels, its_labels: Labels) -> bool:
        """A taste's variance of 0 is on the edge of its range, so the same coefficients must vary in both."""
        return (
            isinstance(other, LinearModel)
            and set(its_labels.coef_names) <= set(labels.coef_names)
            and {its_labels.coef_names[k] for k in other.random}
            == {labels.coef_names[k] for k in self.random}
            and other.tastes.free <= self.tastes.free
            and self._errors_contain(other, labels, its_labels)
        )

    @abstractmethod
    def _errors_contain(self, other: "LinearModel", labels: Labels, its_labels: Labels) -> bool: ...

    def error_structure(self) -> Structure | None:
        return self.structure

    def coef_and_cov(self) -> Parameters:
        return self

    def as_parameters(self) -> Parameters | None:
        return self

    def spelled_out(self) -> Self:
        return replace(self, structure=None)

    def free_parameters(self, data: ChoiceData) -> float:
        return len(self.coef) + self.free_covariances() + self.tastes.free

    def require_shapes(self, p: int, d: int, what: str) -> None:
        if len(self.coef) != p:
            raise InputError(
                f"{what} has {len(self.coef)} coefficients, but the data have {p}. Give one for each of "
                "data.coef_names."
            )
        if (size := len(self.cov)) != d - 1:
            raise InputError(
                f"{what} has a {size} by {size} cov, but {d} alternatives need {d - 1} by {d - 1}. Give the "
                "covariance of the utilities' differences from alternative 0."
            )

    def vector_range(self) -> Range:
        tastes, extras = covariance_run(len(self.random)), (self._extras_range, len(self._extras()))
        return joined((ANY, len(self.coef)), self._cov_run(fixed_trace=True), tastes, extras)

    def _cov_run(self, fixed_trace: bool) -> tuple[Range, int]:
        """Among unlabelled alternatives, an entry is 1, or the outside option's share of that."""
        possible, count = covariance_run(size := len(self.cov), size if fixed_trace else np.inf)
        return FRACTION if self.structure and self.structure.outside else possible, count

    def _extras(self) -> dict[str, float]:
        """A subclass's own parameters, which end its vector."""
        return {}

    def view(self, labels: Labels, base: str | None = None, scale: str = "trace") -> View:
        """Tastes are shown as SDs and correlations."""
        rescaling = Rescaling(labels, base, scale, gumbel=self.error_law == "gumbel")
        shown = self if self._is_at(rescaling) else self.rescaled(rescaling)
        names = parameter_names(rescaling.coef_names, rescaling.alternatives)
        pairs = len(names) - len(self.coef) if self._shows_cov(rescaling) else 0
        varying, (rows, columns) = [names[k] for k in shown.random], _correlated(shown.tastes)
        names[len(self.coef) + pairs :] = [
            *(f"sd.{name}" for name in varying),
            *(f"corr.{varying[j]}.{varying[k]}" for j, k in zip(rows, columns, strict=True)),
            *self._extras(),
        ]
        on_cov = shown._cov_run(rescaling.fixes_trace) if pairs else (ANY, 0)
        on_tastes = (POSITIVE, len(varying)), (SIGNED_FRACTION, len(rows))
        on_extras = self._extras_range, len(self._extras())
        possible = joined((ANY, len(self.coef)), on_cov, *on_tastes, on_extras)

        def values(model: LinearModel) -> np.ndarray:
            sd = np.sqrt(np.diag(model.taste_cov))
            correlations = model.taste_cov[rows, columns] / np.maximum(sd[rows] * sd[columns], 1e-300)
            extras = list(model._extras().values())
            return np.concatenate([model.coef, triangle(model.cov)[:pairs], sd, correlations, extras])

        as_stored = pairs and not (rescaling.changes_anything or self.random)
        of_another = None if as_stored else lambda model: values(model.rescaled(rescaling))
        rows_of_cov = slice(len(self.coef), len(self.coef) + pairs)
        return View(names, values(shown), possible, rescaling.description, of_another, rows_of_cov)

    def _is_at(self, rescaling: Rescaling) -> bool:
        return not rescaling.changes_anything

    def _shows_cov(self, rescaling: Rescaling) -> bool:
        return not rescaling.is_gumbel

    def rescaled(self, rescaling: Rescaling) -> Self:
        return rescaling.apply(self)


@lru_cache(maxsize=1)
def _last_posteriors(model: LinearModel, history: ChoiceData) -> HouseholdPosteriors:
    """The markets of one scenario share them."""
    return model.household_posteriors(history)


def _correlated(tastes: Tastes) -> tuple[np.ndarray, ...]:
    return np.tril_indices(0 if tastes.diagonal else len(tastes.random), -1)
