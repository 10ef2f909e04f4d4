"""What an estimator returns."""

import os
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

import numpy as np
import pandas as pd

from datagen import ChoiceData, InputError, Parameters
from datagen.checks import listing, whole_number
from datagen.display.printout import Block, Printable, Printout
from datagen.files.formats import Source
from datagen.memory import memory_variables
from datagen.specification import Specification
from datagen.tables.new_data import read_like
from datagen.terms import model_terms
from estimators.fits.counterfactuals import Change, scenario, shares_table, zero_warnings
from estimators.fits.demand import demand_table
from estimators.fits.effects import effects_table, overlap_warnings
from estimators.fits.goodness import goodness
from estimators.fits.histories import (
    class_table,
    continued,
    history_warnings,
    household_table,
    memory_warnings,
)
from estimators.fits.importance import importance_table
from estimators.fits.origin import Origin
from estimators.fits.printing import data_line, estimate_blocks, view_table
from estimators.fits.selection import Selection
from estimators.fits.simpler_models import simpler_models
from estimators.fits.slopes import Slopes, slopes_in
from estimators.fits.storage import load_fit, save_fit
from estimators.fits.substitution import map_table, substitutes_table
from estimators.fits.surplus import require_valued, surplus_table
from estimators.fits.unlabelled import averaged_estimate, resized_estimate
from estimators.fits.wald import WaldTest, independence_test, restrictions_test
from estimators.fits.willingness import willingness
from estimators.inference.monitor import Checkpoint, Stop
from estimators.inference.uncertainty import Estimate, Uncertainty
from estimators.models.model import Labels, Model
from estimators.models.probit import as_model

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Scale: TypeAlias = Literal["trace", "first", "gumbel"]
_MOST_DRAWN = 10_000_000


class FitWarning(UserWarning):
    """A reason to read a fit with care. The fit keeps the text in `warnings`."""


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Printable):
    """An estimated `Model`, and how it was reached. Print it, or show it in a notebook.

    `summary` has the estimates as a DataFrame, and `test` and `plot` work from them. `predict`, `shares`,
    `elasticities`, `willingness_to_pay` and `surplus` apply them to data. `converged` and `warnings` say
    whether to trust them, and `message` and `diagnostics` how the solver ended.

    An estimator returns `Fit(model)`, or `Fit(Parameters(coef, cov))` for a probit.
    """

    model: Model
    _: KW_ONLY
    converged: bool = True
    stop: Stop = Stop.BY_ITS_RULE
    message: str = ""  # why the estimator stopped, in words
    notes: tuple[str, ...] = ()  # what a reader of the estimates should know
    warnings: tuple[str, ...] = ()  # reasons for care, even if it converged
    uncertainty: Uncertainty | None = None
    diagnostics: Mapping[str, float] = field(default_factory=dict)
    selection: Selection | None = None  # if it chose the covariance's structure

    # Estimator.fit fills in the rest.
    estimator: str = ""  # its class and options
    origin: Origin | None = None
    specification: Specification | None = None
    alternatives: tuple[str, ...] = ()
    coef_names: tuple[str, ...] = ()
    slopes: Slopes | None = None  # of groups of households, if terms interact
    seconds: float = 0.0
    checkpoints: tuple[Checkpoint, ...] = ()
    losses: tuple[tuple[int, float], ...] = ()  # (step, loss for each choice)

    def __post_init__(self) -> None:
        vars(self).update(model=as_model(self.model), message=self.message or "")  # a plug-in may give None

    @property
    def parameters(self) -> Parameters:
        """A probit's or a logit's, differenced against alternative 0 and scaled to trace(cov) = J."""
        return self.model.coef_and_cov()

    @property
    def labels(self) -> Labels:
        """The names of the alternatives and the coefficients, as a `Model` takes them."""
        return Labels(self.alternatives, self.coef_names, self.specification)

    def describe(
        self, *, base: str | None = None, scale: Scale = "trace", every_row: bool = False
    ) -> Printout:
        """What printing the fit shows, at another `base` or `scale`; see `summary`.

        With many alternatives, rows of one kind are summed up unless `every_row` is asked for.
        """
        made_by = self.origin.method if self.origin else self.estimator.partition("(")[0]
        opening = [self.model.title + (made_by and f", fitted by {made_by}")]
        opening += [data_line(self.origin)] if self.origin else []
        took = f"{self.seconds:.{2 if self.seconds < 0.1 else 1}f} s"
        ending = f"NOT CONVERGED after {took}. {self.message}".strip()
        opening += [f"Converged in {took}." if self.converged else ending, *self.notes]
        if self.selection and self.selection.chosen:
            opening.append(
                f"The covariance's structure was chosen on {self.selection.held_out:,} held-out choices."
            )
        named = self.alternatives  # an estimator's own Fit has none until `Estimator.fit` adds them
        estimates = estimate_blocks(self._fitted, self.labels, base, scale, every_row) if named else ()
        return Printout((*opening, *estimates, *(f"Warning: {message}" for message in self.warnings)))

    def blocks(self) -> Iterable[Block]:
        """Its printed lines and tables."""
        return self.describe().parts

    def summary(self, *, base: str | None = None, scale: Scale = "trace") -> pd.DataFrame:
        """The coefficients, then cov's lower triangle by rows: estimate, std_error, lower and upper.

        `lower` and `upper` bound a 95% interval. `attrs` names the normalisation and the kind of uncertainty:
        posterior, variational posterior, asymptotic, sandwich, clustered by household or bootstrap. Without
        any, the last three columns are NaN. `base` differences against another alternative. `scale="first"`
        sets the first variance to 1, and "gumbel" gives a logit's usual coefficients, and no cov.

        Random coefficients have their means among the coefficients, and then rows sd.NAME and corr.NAME.NAME.
        """
        return view_table(self._fitted, self.model.view(self.labels, base, scale))

    def correlations(self, *, base: str | None = None, scale: Scale = "trace") -> pd.DataFrame:
        """A probit's covariance as rows error_sd.NAME and error_corr.NAME.NAME, with uncertainty.

        They are of the errors' differences from the base, so independent errors have correlations of 0.5.
        """
        return view_table(self._fitted, self.model.correlation_view(self.labels, base, scale))

    def test(
        self, restrictions: str | Sequence[str], *, base: str | None = None, scale: Scale = "trace"
    ) -> WaldTest:
        """A Wald test, such as `test("time = 2 * cost")`, with a `statistic`, `degrees` and a `p_value`.

        The names are those of `summary`, at the same `base` and `scale`. A list is tested jointly, and so is
        "a = b = 0". The variance is the fit's own, so it is clustered if the data name households.
        """
        return restrictions_test(self._fitted, self.model.view(self.labels, base, scale), restrictions)

    def test_independence(self) -> WaldTest:
        """A Wald test of a probit's covariance against independent errors of one variance."""
        return independence_test(self._fitted)

    def goodness_of_fit(self, data: ChoiceData | Source) -> pd.Series:
        """The log-likelihood of any choices or rankings; and for the fitted ones, AIC, BIC and R².

        McFadden's R² is against a logit with intercepts alone, or for `mcfadden_r2_equal_shares` with none.
        It is NaN where that null model predicts every choice.
        """
        if not (data := data if isinstance(data, ChoiceData) else self.read(data, choices=True)).observed:
            raise InputError("Goodness of fit needs choices. Give their file, or read it with choices=True.")
        return goodness(self._estimate(self._matching(data)).model, data)

    def against_simpler(self, data: ChoiceData) -> dict[str, Any]:
        """On the data that were fitted: `logit_log_likelihood`, that of a logit with the same covariates.

        A probit with a full covariance also gets an `independence_test`. Its `kind` is a likelihood ratio, or
        with households or weights that of `test_independence`.
        """
        return simpler_models(self._estimate(self._matching(data)), data.counted())

    def willingness_to_pay(self, cost: str, data: ChoiceData | Source | None = None) -> pd.DataFrame:
        """Minus each other mean slope over that of `cost`, with the columns of `summary`.

        A slope is whole: with `cost:income` in the model, a household's slope in the cost includes its income
        times that coefficient. The households are those that were fitted, or those of `data`. With random
        coefficients, percentiles over them follow. The intervals are Fieller's, or come from the fit's draws,
        and have no bounds if the cost's own holds zero.
        """
        slopes = self.slopes if data is None else slopes_in(self._matching(data).counted())
        table, messages = willingness(self.model, self.uncertainty, self.labels, slopes, cost)
        _warn(messages)
        return table

    def read(
        self,
        source: Source,
        *,
        where: str | None = None,
        choices: bool = False,
        traits: Source | None = None,
        sheet: str | None = None,
        encoding: str | None = None,
        decimal: str | None = None,
    ) -> ChoiceData:
        """New data, laid out like those that were fitted. They need no choices, and may lack alternatives.

        A fit of unlabelled alternatives reads any number of them, under any names.

        `where` takes the place of the fit's own filter, and "" keeps every row. With `choices` they
        are read too, as a history needs. `traits` takes the place of the fit's own table of them.
        """
        if self.specification is None:
            raise InputError(
                "This fit's data did not come from a table. Make new ones with ChoiceData.from_arrays."
            )
        options = {"sheet": sheet, "encoding": encoding, "decimal": decimal}
        return read_like(source, self.specification, self.alternatives, where, choices, traits, **options)

    def predict_proba(
        self, data: ChoiceData, *, history: ChoiceData | Source | None = None, top: int = 1
    ) -> np.ndarray:
        """Choice probabilities, of shape (n, d), for data with the same alternatives and coefficients.

        Where households differ, one whose id is in `history` is predicted given its choices there, and any
        other as a new household. With `top`, they are the chances of being among the best so many.
        """
        return self._chances(*self._after(data, history, True), top)

    def predict(
        self,
        data: ChoiceData | Source,
        *,
        without: Sequence[str] = (),
        change: Change | None = None,
        history: ChoiceData | Source | None = None,
        top: int = 1,
    ) -> pd.DataFrame:
        """`predict_proba`, labelled, with a row for each case. `without` and `change` are as in `shares`."""
        data, known = self._after(data, history, True)
        data = self._scenario(data, change, without)
        if data.counts is not None and data.cases is not None:  # a case has a row for each choice made in it
            data = data.take(~data.cases.duplicated())
        chances = self._chances(data, known, top)
        return pd.DataFrame(chances, data.cases, list(data.alternatives))

    def household_coefs(self, history: ChoiceData | Source) -> pd.DataFrame:
        """Each household's expected coefficients, given its choices in `history`.

        Each is a whole slope: the column `price` includes `price:income` times the household's mean income.
        """
        history = self._observed(history)
        return household_table(self._estimate(history).model, history)

    def class_chances(self, history: ChoiceData | Source) -> pd.DataFrame:
        """Each household's chance of each class, given its traits and its choices in `history`."""
        history = self._observed(history)
        return class_table(self._estimate(history).model, history)

    def draw_tastes(self, count: int, seed: int = 0) -> pd.DataFrame:
        """So many households' coefficients, drawn from the fitted population. Each has a row."""
        count, seed = whole_number("count", count, 1, _MOST_DRAWN), whole_number("seed", seed, 0)
        drawn = self.model.drawn_coefficients(count, seed).T
        return pd.DataFrame(
            np.broadcast_to(drawn, (count, len(self.coef_names))).copy(), columns=list(self.coef_names)
        )

    def shares(
        self,
        data: ChoiceData | Source,
        *,
        without: Sequence[str] = (),
        change: Change | None = None,
        history: ChoiceData | Source | None = None,
    ) -> pd.DataFrame:
        """The market shares before and after a change, and the difference, with uncertainty.

        `without` takes alternatives off the market. `change` gives variables new values, for all
        alternatives or for some: {"income": "income + 5", "cost": {"car": "1.1 * cost"}}.

        With a `history`, each household has its own tastes, given its choices there. If `data` name no
        households, every household of the history meets their cases.
        """
        data, known = self._after(data, history)
        after = self._scenario(data, change, without)
        return shares_table(self._estimate(data), data, after, known)

    def surplus(
        self,
        data: ChoiceData | Source,
        *,
        cost: str,
        without: Sequence[str] = (),
        change: Change | None = None,
        history: ChoiceData | Source | None = None,
    ) -> pd.DataFrame:
        """The change in expected consumer surplus for a case, in units of `cost`, with uncertainty.

        The scenario is as in `shares`. A gain is positive. It declines unless utility falls linearly with the
        cost, alike for all alternatives and for nearly every household.
        """
        data, known = self._after(data, history)
        after = self._scenario(data, change, without)
        cost = require_valued(data, after, cost, change or ())
        return surplus_table(self._estimate(data), data, after, cost, known)

    def importance(
        self, data: ChoiceData | Source, *, history: ChoiceData | Source | None = None
    ) -> pd.DataFrame:
        """Each attribute's share of the utility that all of them span in `data`, with uncertainty.

        An attribute spans the utility between its best value and its worst. The shares are taken for each
        household, given any `history`, and then averaged. The row "(alternative)" is for the intercepts.
        """
        data, known = self._after(data, history)
        return importance_table(self._estimate(data), data, known)

    def demand(
        self, data: ChoiceData | Source, *, cost: str, history: ChoiceData | Source | None = None
    ) -> pd.DataFrame:
        """The shares of up to six alternatives, as each one's own `cost` moves from -50% to +50%.

        If the cost is ever negative, as a logarithm may be, the `step` is in its own units.
        """
        data, known = self._after(data, history)
        return demand_table(self._estimate(data), data, cost, known)

    def plot(
        self,
        kind: str | None = None,
        data: ChoiceData | Source | None = None,
        *,
        cost: str | None = None,
        history: ChoiceData | Source | None = None,
        base: str | None = None,
        scale: Scale = "trace",
    ) -> "Figure":
        """A matplotlib Figure of one `kind`, or by default of all that apply. Keep it with `savefig`.

        The kinds are "coefficients", "correlations", "tastes", "wtp", which needs the `cost`, and "shares"
        against the cost, which also needs the `data`.
        """
        from estimators.fits.plots.figure import Subject, fit_figure

        def wtp() -> pd.DataFrame:
            return self.willingness_to_pay(str(cost), data)

        def demand() -> pd.DataFrame:
            return self.demand(data, cost=str(cost), history=history)

        valued, priced = wtp if cost else None, demand if cost and data is not None else None
        return fit_figure(Subject(self._fitted, self.labels, base, scale, cost, valued, priced), kind)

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
        return substitutes_table(self._estimate(data), data, count)

    def product_map(self) -> pd.DataFrame:
        """Each alternative's loadings on the factors' principal axes, and the SD of its own error.

        Alternatives that lie close compete. Choices reveal the distances alone, not the origin or the axes.
        """
        return map_table(self.model, self.alternatives)

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """As versioned JSON, which holds no rows of the data. The file is written whole or not at all.

        It replaces an earlier saved fit, but any other file only with `overwrite`.
        """
        save_fit(self, path, overwrite)

    @staticmethod
    def load(path: str | os.PathLike[str]) -> "Fit":
        """A fit that this or any earlier release saved."""
        return load_fit(path, Fit)

    def _observed(self, source: ChoiceData | Source) -> ChoiceData:
        data = self._matching(source if isinstance(source, ChoiceData) else self.read(source, choices=True))
        if not data.observed:
            raise InputError("A history needs choices. Give its file, or read it with choices=True.")
        return data

    def _after(
        self, source: ChoiceData | Source, earlier: ChoiceData | Source | None, predicts: bool = False
    ) -> tuple[ChoiceData, ChoiceData | None]:
        """The data, whose memory goes on from the `earlier` choices; and those, if still of use."""
        data = self._matching(source)
        if earlier is None:
            _warn(memory_warnings(data))
            return data, None
        _warn(history_warnings(self.model, data, history := self._observed(earlier), predicts))
        of_use = self.model.learns or predicts or memory_variables(data.inputs)
        return continued(data, history), history if of_use else None

    def _chances(self, data: ChoiceData, history: ChoiceData | None, top: int) -> np.ndarray:
        model, top = self._estimate(data).model, whole_number("top", top, 1)
        return np.exp(model.log_chances(data, history)) if top == 1 else model.top_chances(data, top, history)

    def _effects(self, data: ChoiceData, logged: list[str] | None) -> pd.DataFrame:
        _warn(overlap_warnings(data))
        return effects_table(self._estimate(data), data, logged)

    def _scenario(self, data: ChoiceData, change: Change | None, without: Sequence[str]) -> ChoiceData:
        after = scenario(data, change, without)
        _warn(zero_warnings(data, change))
        _warn(overlap_warnings(data, map(model_terms(data).variable, change or ())))
        return after

    def _matching(self, source: ChoiceData | Source) -> ChoiceData:
        data = source if isinstance(source, ChoiceData) else self.read(source)
        if difference := mismatch(self, data):
            raise InputError(
                f"The fit has {difference[0]}, but the data have {difference[1]}. Give data with the same "
                "names, in the same order, or read them with the fit's `read`."
            )
        return data

    @property
    def _fitted(self) -> Estimate:
        return Estimate(self.model, self.uncertainty)

    def _estimate(self, data: ChoiceData) -> Estimate:
        """For as many alternatives as the data have, if the fit's are unlabelled."""
        if self.specification is None or self.specification.roles.labelled:
            return self._fitted
        return resized_estimate(self.model, self.uncertainty, data.d)


def mismatch(model: Fit | ChoiceData, data: ChoiceData) -> tuple[str, str] | None:
    """The model's names and the data's, if they differ. Unlabelled alternatives may have any."""
    names = {"alternatives": (model.alternatives, data.alternatives)}
    if (read := model.specification) and not read.roles.labelled:
        outside = read.roles.outside == model.alternatives[0]
        names = {"the outside option": (model.alternatives[:outside], data.alternatives[:outside])}
    for kind, (fitted, given) in (names | {"coef_names": (model.coef_names, data.coef_names)}).items():
        if fitted and fitted != given:
            return f"{kind} {listing(fitted)}", listing(given)
    return None


def finished(fit: Fit, data: ChoiceData) -> Fit:
    """The last step of `Estimator.fit`: it cuts the intervals to their range, and sums up the slopes."""
    model, uncertainty, notes = fit.model, fit.uncertainty, fit.notes
    if not data.labelled:
        notes = (*notes, "The alternatives are unlabelled, and are treated alike.")
        model, uncertainty = averaged_estimate(model, uncertainty, data.has_outside)
    uncertainty, slopes = uncertainty and uncertainty.within(model.vector_range()), slopes_in(data)
    slopes = slopes and (slopes.grouped() if model.varying_coefficients() else slopes.averaged())
    return replace(fit, model=model, uncertainty=uncertainty, notes=notes, slopes=slopes)


def _warn(messages: list[str]) -> None:
    for message in messages:
        warnings.warn(message, FitWarning, stacklevel=3)
