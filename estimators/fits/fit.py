"""What an estimator returns."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, asdict, dataclass, field, replace
from typing import Literal

import numpy as np
import pandas as pd

from datagen import ChoiceData, Parameters
from datagen.checks import listing, require_known
from datagen.files.formats import Source
from datagen.parameters import parameter_names
from datagen.specification import Specification
from datagen.tables.reading import read_like
from estimators.fits.checkpoint import Checkpoint
from estimators.fits.effects import effects_table
from estimators.fits.rescaling import Rescaling
from estimators.fits.storage import load_fields, save_fields
from estimators.fits.uncertainty import Uncertainty, estimates_table
from estimators.model.probabilities import choice_probabilities


class FitWarning(UserWarning):
    """A reason to read a fit with care. The fit keeps the text in `warnings`."""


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
    estimator: str = ""  # its class and options
    specification: Specification | None = field(default=None, repr=False)
    alternatives: tuple[str, ...] = ()
    coef_names: tuple[str, ...] = ()
    seconds: float = 0.0
    checkpoints: tuple[Checkpoint, ...] = field(default=(), repr=False)
    losses: tuple[tuple[int, float], ...] = field(default=(), repr=False)  # (step, loss for each choice)

    def summary(self, *, base: str | None = None, scale: Literal["trace", "first"] = "trace") -> pd.DataFrame:
        """The coefficients, then cov's lower triangle by rows: estimate, std_error, lower and upper.

        `lower` and `upper` bound a 95% interval. `attrs` names the normalisation and the kind of uncertainty:
        posterior, variational posterior, asymptotic or bootstrap. Without any, the last three columns are
        NaN. `base` differences against another alternative, and `scale="first"` sets the first variance to 1.
        """
        rescaling = Rescaling(self.alternatives, self.coef_names, self.specification, base, scale)
        estimate, uncertainty = self.parameters.to_vector(), self.uncertainty
        if rescaling.changes_anything:
            uncertainty = uncertainty and uncertainty.propagate(rescaling.apply, estimate)
            estimate = rescaling.apply(estimate)
        names = parameter_names(rescaling.coef_names, rescaling.alternatives)
        table = estimates_table(pd.Index(names, name="parameter"), estimate, uncertainty)
        table.attrs["normalisation"] = rescaling.description
        return table

    def read(
        self,
        source: Source,
        *,
        sheet: str | None = None,
        encoding: str | None = None,
        decimal: str | None = None,
    ) -> ChoiceData:
        """New data, laid out like those that were fitted. They need no choices, and may lack alternatives."""
        if self.specification is None:
            raise ValueError(
                "This fit's data did not come from a table. Make new ones with ChoiceData.from_arrays."
            )
        return read_like(
            source, self.specification, self.alternatives, sheet=sheet, encoding=encoding, decimal=decimal
        )

    def predict_proba(self, data: ChoiceData) -> np.ndarray:
        """Choice probabilities, of shape (n, d), for data with the same alternatives and coefficients."""
        return choice_probabilities(self.parameters, self._matching(data))

    def predict(self, data: ChoiceData | Source, *, without: Sequence[str] = ()) -> pd.DataFrame:
        """Labelled probabilities, with a row for each case. `without` takes alternatives off the market."""
        data = self._matching(data)
        if len(without):
            offered = np.array(data.available)
            for label in [without] if isinstance(without, str) else without:
                require_known("alternative", label, data.alternatives)
                offered[:, data.alternatives.index(label)] = False
            for row in np.flatnonzero(~offered.any(axis=1))[:1]:
                raise ValueError(
                    f"`without` leaves no alternative in row {row} of the data. Take fewer away."
                )
            data = replace(data, available=offered, choices=offered.argmax(axis=1))
        return pd.DataFrame(choice_probabilities(self.parameters, data), data.cases, list(data.alternatives))

    def marginal_effects(self, data: ChoiceData | Source) -> pd.DataFrame:
        """The mean change in each alternative's probability for a unit rise in a variable, with uncertainty.

        The index is (variable, changed, alternative), where `changed` is the alternative whose attribute
        rises, or "(chooser)". A categorical variable moves from its reference to each other level.
        """
        return effects_table(self.parameters, self.uncertainty, self._matching(data), None)

    def elasticities(self, data: ChoiceData | Source, *, logged: Sequence[str] = ()) -> pd.DataFrame:
        """The percent change in each alternative's share when a variable rises by 1% for everyone.

        It is indexed like `marginal_effects`, so an own elasticity has `changed` equal to `alternative`.
        `logged` names variables that are logarithms, whose elasticity is then for the quantity itself.
        """
        names = [logged] if isinstance(logged, str) else list(logged)
        return effects_table(self.parameters, self.uncertainty, self._matching(data), names)

    def save(self, path: str | os.PathLike[str]) -> None:
        """As versioned JSON, which holds no rows of the data. The file is written whole or not at all."""
        save_fields(asdict(self), path)

    @staticmethod
    def load(path: str | os.PathLike[str]) -> "Fit":
        """A fit that this or any earlier release saved."""
        return load_fields(path, Fit)

    def _matching(self, source: ChoiceData | Source) -> ChoiceData:
        data = source if isinstance(source, ChoiceData) else self.read(source)
        for kind in ("alternatives", "coef_names"):
            fitted, given = getattr(self, kind), getattr(data, kind)
            if fitted and fitted != given:
                raise ValueError(
                    f"The fit has {kind} {listing(fitted)}, but the data have {listing(given)}. "
                    "Give data with the same names, in the same order, or read them with the fit's `read`."
                )
        return data
