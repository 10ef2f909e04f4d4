"""What an estimator returns."""

import os
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, asdict, dataclass, field, replace
from typing import Literal

import numpy as np
import pandas as pd

from datagen import ChoiceData, Parameters
from datagen.checks import listing
from datagen.files.formats import Source
from datagen.specification import Specification
from datagen.tables.new_data import read_like
from datagen.terms import model_terms
from estimators.fits.checkpoint import Checkpoint
from estimators.fits.counterfactuals import Change, scenario, shares_table, zero_warnings
from estimators.fits.effects import effects_table, overlap_warnings
from estimators.fits.goodness import goodness
from estimators.fits.histories import history_warnings, household_table
from estimators.fits.ranges import parameter_range
from estimators.fits.rescaling import Rescaling
from estimators.fits.slopes import Slopes, slopes_in
from estimators.fits.storage import load_fields, save_fields
from estimators.fits.substitution import map_table, substitutes_table
from estimators.fits.summary import summary_table
from estimators.fits.uncertainty import Uncertainty
from estimators.fits.unlabelled import Estimate, averaged_estimate, resized_estimate
from estimators.fits.willingness import willingness
from estimators.model.probabilities import choice_probabilities
from estimators.model.unlabelled import are_alike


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
    slopes: Slopes | None = field(default=None, repr=False)  # of groups of households, if terms interact
    seconds: float = 0.0
    checkpoints: tuple[Checkpoint, ...] = field(default=(), repr=False)
    losses: tuple[tuple[int, float], ...] = field(default=(), repr=False)  # (step, loss for each choice)

    def __post_init__(self) -> None:
        object.__setattr__(self, "message", self.message or "")  # a plug-in may give None

    def summary(
        self, *, base: str | None = None, scale: Literal["trace", "first", "gumbel"] = "trace"
    ) -> pd.DataFrame:
        """The coefficients, then cov's lower triangle by rows: estimate, std_error, lower and upper.

        `lower` and `upper` bound a 95% interval. `attrs` names the normalisation and the kind of uncertainty:
        posterior, variational posterior, asymptotic, sandwich, clustered by household or bootstrap. Without
        any, the last three columns are NaN. `base` differences against another alternative. `scale="first"`
        sets the first variance to 1, and "gumbel" gives a logit's usual coefficients, and no cov.

        Random coefficients have their means among the coefficients, and then rows sd.NAME and corr.NAME.NAME.
        """
        rescaling = Rescaling(
            self.alternatives, self.coef_names, self.specification, base, scale, self.parameters.logit
        )
        return summary_table(self.parameters, self.uncertainty, rescaling)

    def goodness_of_fit(self, data: ChoiceData) -> pd.Series:
        """On the data that were fitted: the log-likelihood, AIC, BIC and McFadden's R².

        R² is against a logit with intercepts alone, and `mcfadden_r2_equal_shares` against equal shares.
        It is NaN where that null model predicts every choice.
        """
        if not isinstance(data, ChoiceData) or not data.observed:
            raise ValueError("Goodness of fit needs choices. Give the ChoiceData that were fitted.")
        return goodness(self._estimate(self._matching(data))[0], data)

    def willingness_to_pay(self, cost: str, data: ChoiceData | Source | None = None) -> pd.DataFrame:
        """Minus each other mean slope over that of `cost`, with the columns of `summary`.

        A slope is whole: with `cost:income` in the model, a household's slope in the cost includes its income
        times that coefficient. The households are those that were fitted, or those of `data`. With random
        coefficients, percentiles over them follow. The intervals are Fieller's, or come from the fit's draws,
        and have no bounds if the cost's own holds zero.
        """
        slopes = self.slopes if data is None else slopes_in(self._matching(data).counted())
        table, messages = willingness(
            self.parameters, self.uncertainty, self.specification, self.coef_names, slopes, cost
        )
        _warn(messages)
        return table

    def read(
        self,
        source: Source,
        *,
        where: str | None = None,
        choices: bool = False,
        sheet: str | None = None,
        encoding: str | None = None,
        decimal: str | None = None,
    ) -> ChoiceData:
        """New data, laid out like those that were fitted. They need no choices, and may lack alternatives.

        A fit of unlabelled alternatives reads any number of them, under any names.

        `where` takes the place of the fit's own filter, and "" keeps every row. With `choices` they
        are read too, as a history needs.
        """
        if self.specification is None:
            raise ValueError(
                "This fit's data did not come from a table. Make new ones with ChoiceData.from_arrays."
            )
        options = {"sheet": sheet, "encoding": encoding, "decimal": decimal}
        return read_like(source, self.specification, self.alternatives, where, choices, **options)

    def predict_proba(self, data: ChoiceData, *, history: ChoiceData | Source | None = None) -> np.ndarray:
        """Choice probabilities, of shape (n, d), for data with the same alternatives and coefficients.

        Where households differ, one whose id is in `history` is predicted given its choices there, and any
        other as a new household.
        """
        data = self._matching(data)
        return choice_probabilities(self._estimate(data)[0], data, history=self._history(history, data))

    def predict(
        self,
        data: ChoiceData | Source,
        *,
        without: Sequence[str] = (),
        change: Change | None = None,
        history: ChoiceData | Source | None = None,
    ) -> pd.DataFrame:
        """`predict_proba`, labelled, with a row for each case. `without` and `change` are as in `shares`."""
        data = self._scenario(self._matching(data), change, without)
        if data.counts is not None and data.cases is not None:  # a case has a row for each choice made in it
            data = data.take(~data.cases.duplicated())
        return pd.DataFrame(self.predict_proba(data, history=history), data.cases, list(data.alternatives))

    def household_coefs(self, history: ChoiceData | Source) -> pd.DataFrame:
        """Each household's expected coefficients, given its choices in `history`.

        Each is a whole slope: the column `price` includes `price:income` times the household's mean income.
        """
        history = self._observed(history)
        return household_table(self._estimate(history)[0], history)

    def shares(
        self, data: ChoiceData | Source, *, without: Sequence[str] = (), change: Change | None = None
    ) -> pd.DataFrame:
        """The market shares before and after a change, and the difference, with uncertainty.

        `without` takes alternatives off the market. `change` gives variables new values, for all
        alternatives or for some: {"income": "income + 5", "cost": {"car": "1.1 * cost"}}.
        """
        data = self._matching(data)
        return shares_table(*self._estimate(data), data, self._scenario(data, change, without))

    def marginal_effects(self, data: ChoiceData | Source) -> pd.DataFrame:
        """The mean change in each alternative's probability for a unit rise in a variable, with uncertainty.

        The index is (variable, changed, alternative), where `changed` is the alternative whose attribute
        rises, or "(chooser)". A categorical variable moves from its reference to each other level.
        """
        return self._effects(self._matching(data), None)

    def elasticities(self, data: ChoiceData | Source, *, logged: Sequence[str] = ()) -> pd.DataFrame:
        """The percent change in each alternative's share when a variable rises by 1% for everyone.

        It is indexed like `marginal_effects`, so an own elasticity has `changed` equal to `alternative`.
        `logged` names variables that are logarithms, whose elasticity is then for the quantity itself.
        """
        names = [logged] if isinstance(logged, str) else list(logged)
        return self._effects(self._matching(data), names)

    def substitutes(self, data: ChoiceData | Source, *, count: int = 3) -> pd.DataFrame:
        """Each alternative's `count` closest substitutes, by diversion ratio, with uncertainty.

        That is the part which the substitute gains, of the share that the alternative loses when it gets a
        little worse for everyone. `by_share` is the part that its own share alone would give it.
        """
        data = self._matching(data)
        return substitutes_table(*self._estimate(data), data, count)

    def product_map(self) -> pd.DataFrame:
        """Each alternative's loadings on the factors' principal axes, and the SD of its own error.

        Alternatives that lie close compete. Choices reveal the distances alone, not the origin or the axes.
        """
        return map_table(self.parameters, self.alternatives)

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """As versioned JSON, which holds no rows of the data. The file is written whole or not at all.

        It replaces an earlier saved fit, but any other file only with `overwrite`.
        """
        save_fields(asdict(self), path, overwrite)

    @staticmethod
    def load(path: str | os.PathLike[str]) -> "Fit":
        """A fit that this or any earlier release saved."""
        return load_fields(path, Fit)

    def _observed(self, source: ChoiceData | Source) -> ChoiceData:
        data = self._matching(source if isinstance(source, ChoiceData) else self.read(source, choices=True))
        if not data.observed:
            raise ValueError("A history needs choices. Give its file, or read it with choices=True.")
        return data

    def _history(self, source: ChoiceData | Source | None, data: ChoiceData) -> ChoiceData | None:
        if source is None:
            return None
        _warn(history_warnings(self.parameters, data, history := self._observed(source)))
        return history

    def _effects(self, data: ChoiceData, logged: list[str] | None) -> pd.DataFrame:
        _warn(overlap_warnings(data))
        return effects_table(*self._estimate(data), data, logged)

    def _scenario(self, data: ChoiceData, change: Change | None, without: Sequence[str]) -> ChoiceData:
        after = scenario(data, change, without)
        _warn(zero_warnings(data, change))
        _warn(overlap_warnings(data, map(model_terms(data).variable, change or ())))
        return after

    def _matching(self, source: ChoiceData | Source) -> ChoiceData:
        data = source if isinstance(source, ChoiceData) else self.read(source)
        if difference := mismatch(self, data):
            raise ValueError(
                f"The fit has {difference[0]}, but the data have {difference[1]}. Give data with the same "
                "names, in the same order, or read them with the fit's `read`."
            )
        return data

    def _estimate(self, data: ChoiceData) -> Estimate:
        """For as many alternatives as the data have, if the fit's are unlabelled."""
        if self.specification is None or self.specification.roles.labelled:
            return self.parameters, self.uncertainty
        return resized_estimate(self.parameters, self.uncertainty, data.d)


def mismatch(model: Fit | ChoiceData, data: ChoiceData) -> tuple[str, str] | None:
    """The model's names and the data's, if they differ. Unlabelled alternatives may have any."""
    names = {"alternatives": (model.alternatives, data.alternatives)}
    if (own := model.specification) and not own.roles.labelled:
        outside = own.roles.outside == model.alternatives[0]
        names = {"the outside option": (model.alternatives[:outside], data.alternatives[:outside])}
    for kind, (fitted, given) in (names | {"coef_names": (model.coef_names, data.coef_names)}).items():
        if fitted and fitted != given:
            return f"{kind} {listing(fitted)}", listing(given)
    return None


def finished(fit: Fit, data: ChoiceData) -> Fit:
    """The last step of `Estimator.fit`: it cuts the intervals to their range, and sums up the slopes."""
    if not data.labelled:
        fit = replace(
            fit, message=f"{fit.message} The alternatives are unlabelled, and are treated alike.".strip()
        )
    if not (data.labelled or are_alike(fit.parameters)):
        parameters, uncertainty = averaged_estimate(fit.parameters, fit.uncertainty, data.has_outside)
        fit = replace(fit, parameters=parameters, uncertainty=uncertainty)
    uncertainty = fit.uncertainty and parameter_range(fit.parameters).cut(fit.uncertainty)
    slopes = slopes_in(data)
    slopes = slopes and (slopes.grouped() if fit.parameters.random else slopes.averaged())
    return replace(fit, uncertainty=uncertainty, slopes=slopes)


def _warn(messages: list[str]) -> None:
    for message in messages:
        warnings.warn(message, FitWarning, stacklevel=3)
