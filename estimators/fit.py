"""What an estimator returns."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field

import numpy as np
import pandas as pd

from datagen import ChoiceData, Parameters
from datagen.checks import listing
from datagen.parameters import parameter_names
from estimators.monitor import Checkpoint
from estimators.probabilities import choice_probabilities

_NORMAL_95 = 1.959964


class FitWarning(UserWarning):
    """A reason to read a fit with care. The fit keeps the text in `warnings`."""


@dataclass(frozen=True, eq=False)
class Uncertainty:
    """Standard errors and 95% intervals, in the order of `Parameters.to_vector`, at trace(cov) = J."""

    kind: str
    std_error: np.ndarray
    lower: np.ndarray
    upper: np.ndarray

    @classmethod
    def from_draws(cls, kind: str, draws: np.ndarray) -> "Uncertainty":
        """The spread and the central 95% of `draws`, which has one parameter vector in each row."""
        lower, upper = np.quantile(draws, [0.025, 0.975], axis=0)
        return cls(kind, draws.std(axis=0, ddof=1), lower, upper)

    @classmethod
    def from_errors(cls, kind: str, estimate: np.ndarray, std_error: np.ndarray) -> "Uncertainty":
        """Normal intervals about `estimate`."""
        return cls(kind, std_error, estimate - _NORMAL_95 * std_error, estimate + _NORMAL_95 * std_error)


@dataclass(frozen=True, eq=False)
class Fit:
    """An estimate, differenced against alternative 0 and scaled to trace(cov) = J, and how it was reached."""

    parameters: Parameters
    _: KW_ONLY
    converged: bool = True
    message: str = ""  # why the estimator stopped
    warnings: tuple[str, ...] = ()  # reasons for care, even if it converged
    uncertainty: Uncertainty | None = field(default=None, repr=False)
    diagnostics: Mapping[str, float] = field(default_factory=dict)

    # Estimator.fit fills in the rest.
    alternatives: tuple[str, ...] = ()
    coef_names: tuple[str, ...] = ()
    seconds: float = 0.0
    checkpoints: tuple[Checkpoint, ...] = field(default=(), repr=False)
    losses: tuple[tuple[int, float], ...] = field(default=(), repr=False)  # (step, loss for each choice)

    def predict_proba(self, data: ChoiceData) -> np.ndarray:
        """Choice probabilities, of shape (n, d), for data with the same alternatives and coefficients."""
        for kind in ("alternatives", "coef_names"):
            fitted, given = getattr(self, kind), getattr(data, kind)
            if fitted and fitted != given:
                raise ValueError(
                    f"The fit has {kind} {listing(fitted)}, but the data have {listing(given)}. "
                    "Give data with the same names, in the same order."
                )
        return choice_probabilities(self.parameters, data)

    def summary(self) -> pd.DataFrame:
        """The coefficients, then cov's lower triangle by rows: estimate, std_error, lower and upper.

        `lower` and `upper` bound a 95% interval. `attrs` names the normalisation and the kind of uncertainty:
        posterior, variational posterior, asymptotic or bootstrap. Without any, the last three columns are
        NaN.
        """
        names = parameter_names(self.coef_names, self.alternatives)
        table = pd.DataFrame({"estimate": self.parameters.to_vector()}, pd.Index(names, name="parameter"))
        for column in ("std_error", "lower", "upper"):
            table[column] = getattr(self.uncertainty, column, np.nan)
        table.attrs = {
            "uncertainty": self.uncertainty.kind if self.uncertainty else "none",
            "normalisation": f"differenced against {self.alternatives[0]}; trace(cov) = d - 1",
        }
        return table
