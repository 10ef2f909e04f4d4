"""Which intervals a built-in estimator gives: its model's own, a sandwich's, a bootstrap's, or none."""

from collections.abc import Generator
from contextlib import closing
from dataclasses import dataclass, replace
from itertools import islice, tee
from typing import ClassVar, Literal

import numpy as np

from datagen import ChoiceData
from estimators.fits.asymptotics import BENT, assess_estimate
from estimators.fits.fit import Fit
from estimators.fits.look_alikes import look_alikes
from estimators.interface.bootstrap import Replicate, with_bootstrap
from estimators.interface.monitor import Monitor, Progress
from estimators.interface.options import option
from estimators.methods.common.method import Method
from estimators.methods.common.refits import quick_refits
from estimators.model.clusters import Clusters
from estimators.model.sandwich import MOST_CHECKED_ROWS

_REFITS, _TRIAL_REFITS = 200, 50
_FAR_APART = 1.2  # an R-hat past which the chains have seen too little of the posterior for an interval
_TOO_SMALL = 1.4  # a ratio of errors that chance seldom gives


@dataclass(frozen=True, kw_only=True)
class Assessed(Method):
    """A method with a choice of errors."""

    errors: Literal["auto", "model", "robust"] = option(
        "auto", "model, robust, or auto: clustered with households, sandwich with weights, or a bootstrap"
    )

    handles: ClassVar[tuple[str, ...]] = ("panels",)

    def clusters(self, data: ChoiceData) -> Clusters | None:
        """None if the errors are the model's own, or the bootstrap's will take their place."""
        plain = data.households is None and data.weights is None
        if self.bootstrap or self.errors == "model" or (self.errors == "auto" and plain):
            return None
        return Clusters(data)

    @property
    def by_default(self) -> bool:
        """Whether no kind of interval was asked for, so that one which would not cover must be left out."""
        return self.errors == "auto" and not self.bootstrap

    def without_intervals(self, fit: Fit, cause: str) -> Fit:
        text = f'{fit.message} It gives no intervals, since {cause}; errors="model" gives them anyway.'
        return replace(fit, uncertainty=None, message=text)

    def with_borrowed_errors(self, fit: Fit, data: ChoiceData, at_root: bool) -> Fit:
        """For a biased method. An efficient estimator's errors leave its bias out, and must be asked for."""
        if self.errors == "auto":
            return fit if self.bootstrap else self.without_intervals(fit, "they would leave out its bias")
        return self._with_efficient_errors(fit, data, at_root)

    def with_chain_errors(self, fit: Fit, data: ChoiceData, rhat: float, default_length: bool) -> Fit:
        if self.by_default and default_length and not rhat <= _FAR_APART:
            return self.without_intervals(fit, "its chains have not met")
        return self.with_posterior_errors(fit, data)

    def with_posterior_errors(self, fit: Fit, data: ChoiceData) -> Fit:
        """Robust ones put Müller's (2013) normal in the posterior's place: it has the sandwich's variance.

        Random coefficients allow for the households already, so by default their posterior stays unless it is
        far narrower. Where two alternatives look alike, the prior alone would rule out twins, so the default
        there is a normal too.
        """
        own = fit.parameters
        if own.logit or fit.uncertainty is None:
            return fit
        alike = self.by_default and look_alikes(data, own)
        if not (alike or self.clusters(data)):
            return fit
        robust = self._with_efficient_errors(fit, data, True)
        if own.random and self.by_default and robust.uncertainty and not alike:
            plain = fit.uncertainty.std_error[: data.p]
            return robust if (robust.uncertainty.std_error[: data.p] > _TOO_SMALL * plain).any() else fit
        return robust

    def _with_efficient_errors(self, fit: Fit, data: ChoiceData, at_root: bool) -> Fit:
        own, rng = fit.parameters.normalised(), np.random.default_rng(self.seed)
        found = assess_estimate(data, own, self.clusters(data), rng, at_root)
        warnings = tuple(dict.fromkeys((*fit.warnings, *found.warnings)))
        return replace(fit, uncertainty=found.uncertainty, warnings=warnings)

    def quick_refits(
        self, fit: Fit, data: ChoiceData, count: int, whole: Monitor | None = None
    ) -> Generator[Replicate, None, None]:
        """They share the `whole` time budget, or else each has `max_seconds`."""

        def clock() -> Monitor:
            return Monitor(whole.seconds_left if whole else self.max_seconds)

        with self.working(self.threads):
            yield from quick_refits(self.prepared(data), fit.parameters, count, self.seed, clock)

    def _first_share(self, data: ChoiceData) -> float:
        may_refit = self.by_default and data.n <= MOST_CHECKED_ROWS and self.clusters(data)
        return 0.5 if may_refit else super()._first_share(data)

    def _with_intervals(self, fit: Fit, data: ChoiceData, progress: Progress) -> Fit:
        """Where the model bends, a few refits test the sandwich, and replace it if it is too small."""
        if not (self.by_default and BENT in fit.warnings and fit.uncertainty):
            return super()._with_intervals(fit, data, progress)
        sandwich = fit.uncertainty.std_error
        budget = Monitor(self.max_seconds and self.max_seconds - fit.seconds)
        fit = replace(fit, warnings=tuple(text for text in fit.warnings if text != BENT))
        with closing(self.quick_refits(fit, data, _REFITS, budget)) as refits:
            first, again = tee(refits)
            trial = with_bootstrap(fit, data, islice(first, _TRIAL_REFITS), _REFITS, progress)
            if trial.uncertainty is None or trial.diagnostics["bootstrap_fits"] < _TRIAL_REFITS:
                return self.without_intervals(
                    fit, "max_seconds left no time for the bootstrap that they need"
                )
            if (trial.uncertainty.std_error <= _TOO_SMALL * sandwich).all():
                return replace(fit, diagnostics=trial.diagnostics)
            late = progress and (lambda share: progress(max(share, _TRIAL_REFITS / _REFITS)))
            done = with_bootstrap(fit, data, again, _REFITS, late)
        return replace(
            done,
            message=f"{fit.message} A sandwich is too small here, so the intervals are a bootstrap's.",
            diagnostics={**done.diagnostics, "bootstrap_seconds": budget.seconds},
        )
