"""Standard errors and intervals, and how they carry over to functions of the parameters."""

import contextlib
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from datagen import InputError
from estimators.inference.clusters import Allowance
from estimators.inference.geometry import Chart
from estimators.models.model import Model, View
from estimators.models.ranges import Range

_NORMAL_95 = 1.959964
_MOST_DRAWS = 2000
_STEP = 0.02  # of the delta method's differences, in standard errors


@dataclass(frozen=True, eq=False)
class Uncertainty:
    """Standard errors and 95% intervals, in the order of `Parameters.to_vector`, at trace(cov) = J."""

    kind: str
    std_error: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    spread: np.ndarray  # if `sampled`, a draw in each row; else R, where R'R is the covariance
    sampled: bool
    degrees: int | None = None  # of freedom, if the intervals are Student's
    compact: bool = False  # whether `spread` is in a structure's `Parameters.coordinates`
    bent: bool = False  # whether the model is so far from linear across a sandwich that it may be too small

    @classmethod
    def from_draws(cls, kind: str, draws: np.ndarray) -> "Uncertainty":
        """The spread and the central 95% of `draws`, which has one parameter vector in each row."""
        lower, upper = np.quantile(draws, [0.025, 0.975], axis=0)
        return cls(kind, draws.std(axis=0, ddof=1), lower, upper, _thinned(draws, _MOST_DRAWS), True)

    @classmethod
    def from_root(
        cls, kind: str, estimate: np.ndarray, root: np.ndarray, degrees: int | None = None
    ) -> "Uncertainty":
        """Intervals about `estimate`, whose covariance is root' root: normal, or Student's with `degrees`."""
        return _normal(kind, estimate, np.linalg.norm(root, axis=0), root, degrees)

    def within(self, possible: Range) -> "Uncertainty":
        """With its intervals cut to the values that are possible."""
        lower, upper = np.clip([self.lower, self.upper], *possible)
        return replace(self, lower=lower, upper=upper)

    def root(self) -> np.ndarray:
        """R, where R'R is the covariance."""
        if not self.sampled:
            return self.spread
        return (self.spread - self.spread.mean(axis=0)) / np.sqrt(len(self.spread) - 1)

    @property
    def test_degrees(self) -> int | None:
        """Those of the covariance's estimate, or None if it may be taken as known."""
        return len(self.spread) - 1 if self.sampled else self.degrees

    def widened(self, estimate: np.ndarray, deviations: np.ndarray) -> "Uncertainty":
        """By draws of an independent error, with one in each row."""
        if self.sampled:
            return self.from_draws(self.kind, self.spread + np.resize(deviations, self.spread.shape))
        root = np.vstack([self.spread, deviations / np.sqrt(len(deviations))])
        return self.from_root(self.kind, estimate, root, self.degrees)

    def propagate(
        self,
        function: Callable[[np.ndarray], np.ndarray],
        estimate: np.ndarray,
        most_calls: int | None = None,
    ) -> "Uncertainty":
        """Of `function`: over the draws, or by the delta method, on random directions if calls are short."""
        most_calls = most_calls or len(self.spread)
        if self.sampled:
            values = []
            for draw in _thinned(self.spread, most_calls):
                with contextlib.suppress(InputError):  # rounding has left its covariance singular
                    values.append(function(draw))
            return self.from_draws(self.kind, np.array(values or [np.nan * function(estimate)] * 2))
        root, centre = self.spread, function(estimate)
        if len(root) > most_calls:
            basis = np.linalg.qr(np.random.default_rng(0).normal(size=(len(root), most_calls))).Q
            root = basis.T @ root * np.sqrt(len(root) / most_calls)
        slopes = np.array([_slope(function, estimate, centre, direction) for direction in root])
        return self.from_root(self.kind, centre, slopes, self.degrees)


class Estimate(NamedTuple):
    model: Model
    uncertainty: Uncertainty | None


def chart_uncertainty(
    kind: str, chart: Chart, covariance: np.ndarray, allowance: Allowance | None = None
) -> Uncertainty:
    """From the `covariance` of the chart's θ."""
    root, centre = chart.error_root(covariance), chart.parameters
    if allowance is not None:
        root = root * np.append(allowance.on_coef, np.full(root.shape[1] - chart.p, allowance.on_rest))
    normal = _normal(kind, centre.to_vector(), chart.errors(root), root, allowance and allowance.degrees)
    return replace(normal, compact=centre.structure is not None)


def carried(
    uncertainty: Uncertainty,
    model: Model,
    function: Callable[[Model], np.ndarray],
    most_calls: int | None = None,
) -> Uncertainty:
    """`Uncertainty.propagate`, for a function of whole models."""
    centre = model if uncertainty.compact else model.spelled_out()
    at = centre.coordinates()
    return uncertainty.propagate(lambda moved: function(centre.with_coordinates(moved)), at, most_calls)


def of_view(uncertainty: Uncertainty | None, model: Model, view: View) -> Uncertainty | None:
    """That of the view's rows."""
    if uncertainty and view.of:
        uncertainty = carried(uncertainty, model, view.of)
    return uncertainty and uncertainty.within(view.possible)


def critical_value(degrees: int | None) -> float:
    """The standard errors in half of a 95% interval."""
    return _NORMAL_95 if degrees is None else float(stdtrit(degrees, 0.975))


def _normal(
    kind: str, estimate: np.ndarray, error: np.ndarray, root: np.ndarray, degrees: int | None
) -> Uncertainty:
    reach = error * critical_value(degrees)
    return Uncertainty(kind, error, estimate - reach, estimate + reach, root, False, degrees)


def estimates_table(index: pd.Index, estimate: np.ndarray, uncertainty: Uncertainty | None) -> pd.DataFrame:
    table = pd.DataFrame({"estimate": estimate}, index)
    for column in ("std_error", "lower", "upper"):
        table[column] = getattr(uncertainty, column, np.nan)
    table.attrs["uncertainty"] = uncertainty.kind if uncertainty else "none"
    return table


def _thinned(draws: np.ndarray, most: int) -> np.ndarray:
    count = min(most, len(draws))
    return draws[np.arange(count) * len(draws) // count]


def _slope(
    function: Callable[[np.ndarray], np.ndarray], at: np.ndarray, centre: np.ndarray, direction: np.ndarray
) -> np.ndarray:
    """Near a singular covariance a step may leave the model, and a shorter one is taken."""
    for step in _STEP * (-0.25) ** np.arange(8):
        with contextlib.suppress(ValueError):
            return (function(at + step * direction) - centre) / step
    return np.full(len(centre), np.nan)
