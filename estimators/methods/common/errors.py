"""Which intervals a built-in estimator gives: its model's own, a sandwich's, a bootstrap's, or none."""

from collections.abc import Generator
from contextlib import closing
from dataclasses import dataclass, replace
from itertools import islice, tee
from typing import ClassVar, Literal

import numpy as np

from datagen import ChoiceData
from estimators.fits.fit import Fit
from estimators.inference.assessment import Assessment, assess_estimate
from estimators.inference.clusters import Clusters
from estimators.inference.look_alikes import look_alikes
from estimators.inference.monitor import Monitor, Progress
from estimators.inference.refits import Replicate, quick_refits
from estimators.inference.sandwich import MOST_CHECKED_ROWS
from estimators.interface.bootstrap import with_bootstrap
from estimators.interface.options import option
from estimators.methods.common.method import Method

_REFITS, _TRIAL_REFITS = 200, 50
_FAR_APART = 1.2  # an R-hat past which the chains have seen too little of the posterior for an interval
_TOO_SMALL = 1.4  # a ratio of errors that chance seldom gives
_BENT = (
    "The model is far from linear across its intervals, so robust errors are only a rough guide. With the "
    'default errors="auto" a bootstrap takes their place.'
)


def assessed(fit: Fit, found: Assessment) -> Fit:
    """How every method ends a fit that has errors: it takes them, and keeps each warning once."""
    warnings = tuple(dict.fromkeys((*fit.warnings, *found.warnings)))
    return replace(fit, uncertainty=found.uncertainty, warnings=warnings)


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
        text = f'It gives no intervals, since {cause}; errors="model" gives them anyway.'
        return replace(fit, uncertainty=None, notes=(*fit.notes, text))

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
        estimate = fit.parameters
        if fit.uncertainty is None:
            return fit
        alike = self.by_default and look_alikes(data, estimate)
        if not (alike or self.clusters(data)):
            return fit
        robust = self._with_efficient_errors(fit, data, True)
        if estimate.random and self.by_default and robust.uncertainty and not alike:
            plain = fit.uncertainty.std_error[: data.p]
            return robust if (robust.uncertainty.std_error[: data.p] > _TOO_SMALL * plain).any() else fit
        return robust

    def _with_efficient_errors(self, fit: Fit, data: ChoiceData, at_root: bool) -> Fit:
        estimate, rng = fit.parameters.normalised(), np.random.default_rng(self.seed)
        return assessed(fit, assess_estimate(data, estimate, self.clusters(data), rng, at_root))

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
        if not (fit.uncertainty and fit.uncertainty.bent):
            return super()._with_intervals(fit, data, progress)
        if not self.by_default:
            return replace(fit, warnings=(*fit.warnings, _BENT))
        sandwich = fit.uncertainty.std_error
        budget = Monitor(self.max_seconds and self.max_seconds - fit.seconds)
        with closing(self.quick_refits(fit, data, _REFITS, budget)) as refits:
            first, again = tee(refits)
            trial = with_bootstrap(fit, data, islice(first, _TRIAL_REFITS), _REFITS, progress)
            if trial.uncertainty is None or trial.diagnostics["bootstrap_fits"] < _TRIAL_REFITS:
                cause = "max_seconds left no time for the bootstrap that they need"
                return self.without_intervals(fit, cause)
            if (trial.uncertainty.std_error <= _TOO_SMALL * sandwich).all():
                return replace(fit, diagnostics=trial.diagnostics)
            late = progress and (lambda share: progress(max(share, _TRIAL_REFITS / _REFITS)))
            done = with_bootstrap(fit, data, again, _REFITS, late)
        notes = (
            *fit.notes,
            "The usual robust errors are too small here, so the intervals are a bootstrap's.",
        )
        diagnostics = {**done.diagnostics, "bootstrap_seconds": budget.seconds}
        return replace(done, notes=notes, diagnostics=diagnostics)
