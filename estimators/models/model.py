"""What every fitted model can do."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from scipy.special import logsumexp

from datagen import ChoiceData, InputError, Parameters
from datagen.checks import float_array
from datagen.specification import Specification
from datagen.structure import Structure
from estimators.models.ranges import ANY, Range
from estimators.models.sample import Moves, Sample

DEFAULT_POINTS = 1024
WIDE = 50  # alternatives, past which an average takes fewer rows
_STEP = 1e-3  # in the log of a covariate
_ALL_ALIKE = "Every household has the same coefficients in this fit. Fit again with `random`."


class Labels(NamedTuple):
    alternatives: tuple[str, ...]
    coef_names: tuple[str, ...]
    specification: Specification | None = None


class View(NamedTuple):
    """A model's rows in a summary."""

    names: list[str]
    estimate: np.ndarray
    possible: Range
    normalisation: str
    of: Callable[[Any], np.ndarray] | None  # the rows of a like model; None if they are its `to_vector`
    on_cov: slice = slice(0)  # the rows of the errors' covariance


class Model(ABC):
    """A fitted model of choice. A subclass needs one method, `log_probabilities`.

    `named_parameters` adds a summary and the information criteria, and `with_vector` then carries intervals
    over to shares. A dataclass that sets `saved_as` can be saved. The other methods have defaults that rest
    on these, and are for models that can do more.
    """

    saved_as: ClassVar[str] = ""  # its name in a saved fit
    error_law: ClassVar[str] = ""  # "normal" or "gumbel", if it holds where the utilities' errors are such

    @abstractmethod
    def log_probabilities(self, data: ChoiceData) -> np.ndarray:
        """Of each alternative, (n, d). One that is not on offer has -inf."""

    def named_parameters(self) -> Mapping[str, float]:
        """The estimates, by the names that a summary shows."""
        return {}

    @property
    def title(self) -> str:
        """What kind of model it is, for the first line of a printed fit."""
        return type(self).__name__

    def with_vector(self, vector: np.ndarray) -> Self:
        """The inverse of `to_vector`."""
        raise self._lacks("way to vary its parameters", "Give it the method with_vector.")

    @property
    def can_vary(self) -> bool:
        """Whether it has `with_vector`."""
        return type(self).with_vector is not Model.with_vector

    # Predictions

    def log_chances(
        self, data: ChoiceData, history: ChoiceData | None = None, points: int = DEFAULT_POINTS
    ) -> np.ndarray:
        """`log_probabilities`, given the households' `history`, and with so many `points` if it simulates."""
        what = f"{type(self).__name__}.log_probabilities"
        logs = float_array(f"The result of {what}", self.log_probabilities(data.without_choices()))
        if logs.shape != (data.n, data.d):
            raise InputError(f"{what} gave the shape {logs.shape}. Return ({data.n}, {data.d}), or (n, d).")
        logs = np.where(data.available, logs, -np.inf)
        if not (np.abs(totals := logsumexp(logs, axis=1)) < 1e-3).all():
            raise InputError(
                f"{what} gave a row whose probabilities on offer sum to "
                f"{np.exp(totals[np.abs(totals).argmax()]):.4g}. Return their logs, with a sum of 1 over "
                "data.available."
            )
        return logs - totals[:, None]

    def log_likelihoods(
        self, data: ChoiceData, history: ChoiceData | None = None, points: int = DEFAULT_POINTS
    ) -> np.ndarray:
        """Of each row's own choice or order, (n,). A model of rankings overrides it."""
        if data.ranked:
            raise self._lacks_orders()
        return self.log_chances(data, history, points)[np.arange(data.n), data.choices]

    def top_chances(self, data: ChoiceData, top: int, history: ChoiceData | None = None) -> np.ndarray:
        """Each alternative's chance of being among the best `top`, (n, d)."""
        raise self._lacks_orders()

    def total_log_likelihood(self, data: ChoiceData) -> float:
        """Of all the choices, with any weights at a mean of 1."""
        return data.relative_weights @ self.log_likelihoods(data, None, 128 if data.n > 50_000 else 4096)

    @property
    def learns(self) -> bool:
        """Whether a household's earlier choices bear on its next."""
        return False

    def for_alternatives(self, d: int) -> Self:
        """The same model, for so many unlabelled alternatives."""
        return self

    def treating_alike(self, outside: bool) -> Self:
        """Itself, unless it tells positions apart. An `outside` option stays apart."""
        return self

    # Averages over cases

    def rows_to_average(self, data: ChoiceData, most: int) -> np.ndarray:
        """Those of `data`, or a random part of them."""
        most = self.most_averaged(data.d, most)
        return np.arange(data.n) if data.n <= most else np.random.default_rng(0).choice(data.n, most, False)

    def most_averaged(self, d: int, most: int) -> int:
        """Fewer rows, where `d` alternatives make each one dear."""
        return most * WIDE // max(WIDE, d)

    def average_shares(self, sample: Sample) -> np.ndarray:
        """Each alternative's mean probability over the sample, (d,)."""
        return sample.weights @ np.exp(self.log_chances(sample.data, sample.history, sample.points))

    def price_response(self, data: ChoiceData, prices: Mapping[int, int], points: int) -> np.ndarray:
        """The shares' slopes (d, d) in the log of each alternative's price, and then a row of the shares.

        `prices` gives the stored column of each alternative that has one.
        """
        slopes = np.zeros((data.d, data.d))
        for alternative, column in prices.items():
            for step in (_STEP, -_STEP):
                factors = np.exp(step * (np.arange(len(data.columns)) == column))
                moved = replace(data, columns=data.columns * factors[:, None])
                slopes[:, alternative] += self.average_shares(Sample(moved, points)) / (2 * step)
        return np.vstack([slopes, self.average_shares(Sample(data, points))])

    # Utilities, on which effects and willingness to pay rest

    def mean_coefficients(self) -> np.ndarray:
        """Over the households, (p,)."""
        raise self._lacks("coefficients of utility", "Compare its shares under a `change` instead.")

    def varying_coefficients(self) -> tuple[int, ...]:
        """The indices of those that differ among households."""
        return ()

    def signed_coefficients(self) -> tuple[int, ...]:
        """Those of them that no normal spread brings near to zero."""
        return ()

    def valued_coefficients(self) -> np.ndarray:
        """Those whose ratios are the willingness to pay: the means, unless the model has that itself."""
        return self.mean_coefficients()

    def drawn_coefficients(self, count: int, seed: int | None = None) -> np.ndarray:
        """Of so many households, (p, `count`), evenly spread but for a `seed`; or (p,) if none vary."""
        return self.mean_coefficients()

    def sample_coefficients(self, sample: Sample) -> np.ndarray:
        """A draw for each of its cases, given any history; or (p,) if none vary."""
        return self.drawn_coefficients(sample.data.n)

    def expected_maxima(self, sample: Sample, means: np.ndarray) -> np.ndarray:
        """Each case's expected greatest utility at these mean utilities, up to a constant."""
        raise self._lacks("expected utility", "Compare its shares under a `change` instead.")

    def household_coefficients(self, history: ChoiceData) -> np.ndarray:
        """The means (p, households) given their choices."""
        raise InputError(_ALL_ALIKE)

    def class_chances(self, history: ChoiceData) -> np.ndarray:
        """(classes, households), given their choices."""
        raise InputError("This fit has no classes of households. Fit again with `classes`.")

    def drawn_tastes(self, labels: Labels, count: int, base: str | None, scale: str) -> dict[str, np.ndarray]:
        """The random ones of `drawn_coefficients`, with the names and at the scale of a `view`."""
        raise InputError(_ALL_ALIKE)

    def share_slopes(self, sample: Sample, means: np.ndarray, moves: Moves) -> tuple[np.ndarray, np.ndarray]:
        """At these mean utilities: the shares (d,), and their slopes (d, moves)."""
        raise self._lacks("slopes", "Compare its shares under a `change` instead.")

    def error_structure(self) -> Structure | None:
        """The factors and variances that its covariance is made of, if it has any."""
        return None

    # Parameters

    def coef_and_cov(self) -> Parameters:
        """What `Fit.parameters` gives."""
        raise self._lacks("coef and cov", "Read the fit's `model`, or its `summary`.")

    def as_parameters(self) -> Parameters | None:
        """Its coefficients and its errors' covariance, if they can be set against a probit's."""
        return None

    def to_vector(self) -> np.ndarray:
        """Its parameters, in the order of an `Uncertainty`."""
        return float_array("named_parameters", list(self.named_parameters().values()))

    def vector_range(self) -> Range:
        """The values that each entry of `to_vector` can take."""
        return ANY

    def coordinates(self) -> np.ndarray:
        """A vector that fixes the model, and may be shorter than `to_vector`."""
        return self.to_vector()

    def with_coordinates(self, values: np.ndarray) -> Self:
        """The inverse of `coordinates`."""
        return self.with_vector(values)

    def spelled_out(self) -> Self:
        """The same model, with `to_vector` as its coordinates."""
        return self

    def normalised(self) -> Self:
        """The same model at its standard scale, if its scale is free."""
        return self

    def free_parameters(self, data: ChoiceData) -> float:
        """NaN if it names none."""
        return len(self.to_vector()) or np.nan

    def free_covariances(self) -> int:
        """Those of them that describe the errors."""
        return 0

    def view(self, labels: Labels, base: str | None = None, scale: str = "trace") -> View:
        """Its rows in a summary, against this base and at this scale."""
        if base is not None or scale != "trace":
            raise self._lacks("other base or scale", "Leave those out.")
        return View(list(map(str, self.named_parameters())), self.to_vector(), ANY, "the model's own", None)

    def correlation_view(self, labels: Labels, base: str | None = None, scale: str = "trace") -> View:
        """The SDs of the errors' differences from the base, and then their correlations by rows."""
        raise self._lacks("estimated covariance", "Fit a probit, such as `msm`.")

    def departure_from_independence(self) -> np.ndarray:
        """A value for each of its `free_covariances`. All are 0 if the errors are independent and alike."""
        raise self._lacks("estimated covariance", "Fit a probit, such as `msm`.")

    def contains(self, other: "Model", labels: Labels, its_labels: Labels) -> bool:
        """Whether `other` is this model, with some parameters held at values inside their range."""
        return False

    def require_shapes(self, p: int, d: int, what: str) -> None:  # noqa: B027
        """Refuse data of `p` coefficients and `d` alternatives that it does not suit."""

    def _lacks_orders(self) -> InputError:
        return InputError(
            f"This model ({self.title}) is of single choices, and says nothing of rankings. Use a probit or "
            "the plain logit, or give just the first choices."
        )

    def _lacks(self, what: str, remedy: str) -> InputError:
        return InputError(f"The model {type(self).__name__} has no {what}. {remedy}")
