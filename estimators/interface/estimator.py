"""The interface that every estimator implements."""

import warnings
from abc import ABC, abstractmethod
from collections.abc import Generator
from contextlib import closing
from dataclasses import dataclass, fields, replace
from typing import ClassVar, Self

from datagen import ChoiceData, InputError
from datagen.specification import POSITION
from estimators.fits.fit import Fit, FitWarning, finished
from estimators.fits.origin import Origin
from estimators.inference.monitor import Monitor, Progress, Stop
from estimators.inference.refits import Replicate
from estimators.interface import contract
from estimators.interface.bootstrap import cold_refits, require_resamplable, with_bootstrap
from estimators.interface.built_in import BUILT_IN
from estimators.interface.options import check_options, option
from estimators.layout.positions import in_drawn_order

_AS_LABELLED = (
    "The alternatives look unlabelled, but `cov` tells them apart, so they were fitted as labelled. If they "
    "are mere positions, their order now affects the fit: leave out `cov`. If not, give labelled=True."
)
_NO_LABELS = (
    "A case's rows have no labels, so the covariance that was asked for is averaged over their orders. To "
    "keep it, give labelled=True."
)


@dataclass(frozen=True, kw_only=True)
class Estimator(ABC):
    """A method of estimation. `create` makes one by name, and its `fit` takes the data.

    A subclass is a frozen dataclass whose fields are its options, with one method, `estimate`.
    `handles` lists "weights" or "counts" if it takes them, by way of `data.relative_weights`; "rankings" if
    it reads `data.ranks`; and "panels" if its intervals allow for households.
    """

    version: ClassVar[int]  # of a built-in estimator: it rises whenever its estimates or their errors change
    handles: ClassVar[tuple[str, ...]] = ()
    near_maximum: ClassVar[bool] = False  # whether it ends so near the likelihood's that a ratio is a test
    is_peer: ClassVar[bool] = False  # whether it runs another author's package
    # The settings in which a sweep runs it unasked: on single choices, and on households that differ.
    pooled_entries: ClassVar[tuple[str, ...]] = ("",)
    panel_entries: ClassVar[tuple[str, ...]] = ()

    seed: int = option(0, "seed of every random draw", at_least=0)
    max_seconds: float | None = option(
        None, "time budget; at its end the current estimate is returned", above=0
    )
    bootstrap: int | None = option(
        None,
        "refits on resampled data that give the intervals; each has max_seconds",
        at_least=2,
        at_most=100_000,
    )

    def __post_init__(self) -> None:
        check_options(self)

    @abstractmethod
    def estimate(self, data: ChoiceData, monitor: Monitor) -> Fit:
        """Fit `data`, reporting to `monitor` on the way. The estimate may have any scale."""

    def warm_up(self) -> None:  # noqa: B027
        """Import and compile whatever `estimate` needs. It runs before the clock starts."""

    def warm_up_for(self, data: ChoiceData) -> None:
        """For a method whose needs depend on the data."""
        self.warm_up()

    def fit(self, data: ChoiceData, *, progress: Progress = None) -> Fit:
        """Estimate the model. `progress` is called now and then with the share done, from 0 to 1."""
        if not isinstance(data, ChoiceData):
            raise InputError(
                f"fit takes a ChoiceData, not a {type(data).__name__}. "
                "Make one with ChoiceData.from_arrays or read_choices."
            )
        if not data.observed:
            raise InputError("These data were read to be predicted, and have no choices. Use read_choices.")
        data = data.counted()
        contract.require_handled(self.handles, data)
        contract.require_spread_weights(data)
        if self.bootstrap:
            require_resamplable(data)
        self.warm_up_for(data)
        origin = Origin.of(self._label(), self.near_maximum, data)
        data, cautions = (data, ()) if data.labelled else self._arranged(data)
        first = self._first_share(data)
        fit = self._fit_once(data, progress and (lambda done: progress(first * done)))
        later_progress = progress and (lambda done: progress(first + (1 - first) * done))
        fit = self._with_intervals(fit, data, later_progress)
        fit = finished(replace(fit, origin=origin, warnings=(*cautions, *fit.warnings)), data)
        for message in fit.warnings:
            warnings.warn(message, FitWarning, stacklevel=2)
        return fit

    def may_give(self, data: ChoiceData) -> set[str]:
        """Which of "gumbel" errors, "tastes" and "factors" its fit may have, for a check beforehand."""
        return {"gumbel", "tastes", "factors"}

    def tells_positions_apart(self) -> bool:
        """Whether its options ask for a covariance that only labelled alternatives can have."""
        return False

    def _label(self) -> str:
        """Its name, and the options that are not at their defaults."""
        home = f"{type(self).__module__}:{type(self).__name__}"
        name = next((name for name, place in BUILT_IN.items() if place == home), type(self).__name__)
        values = {field: getattr(self, field.name) for field in fields(self) if field.init and field.repr}
        given = [
            f"{field.name}={value!r}" for field, value in values.items() if repr(value) != repr(field.default)
        ]
        return f"{name} ({', '.join(given)})" if given else name

    def _arranged(self, data: ChoiceData) -> tuple[ChoiceData, tuple[str, ...]]:
        """Unlabelled data as they are to be fitted, and any warning. Mere rows can never be told apart."""
        specification = data.specification
        assert specification is not None
        if not self.tells_positions_apart():
            return in_drawn_order(data, self.seed), ()
        if specification.roles.alternative == POSITION:
            return in_drawn_order(data, self.seed), (_NO_LABELS,)
        labelled = replace(specification, roles=replace(specification.roles, labelled=True))
        return replace(data, specification=labelled), (_AS_LABELLED,)

    def _first_share(self, data: ChoiceData) -> float:
        """Of the work, that goes to the estimate and not to any refits."""
        return 1 / (1 + (self.bootstrap or 0))

    def _with_intervals(self, fit: Fit, data: ChoiceData, progress: Progress) -> Fit:
        if self.bootstrap:
            with closing(self._refits(fit, data, self.bootstrap)) as refits:
                return with_bootstrap(fit, data, refits, self.bootstrap, progress)
        if fit.uncertainty is None or fit.model.learns:
            return fit
        return replace(fit, warnings=(*fit.warnings, *contract.independence_warnings(self.handles, data)))

    def _refits(self, fit: Fit, data: ChoiceData, count: int) -> Generator[Replicate, None, None]:
        chosen = self._as_chosen(fit, data)
        yield from cold_refits(
            data, lambda sample, seed: replace(chosen, seed=seed)._fit_once(sample, None), count, self.seed
        )

    def _as_chosen(self, fit: Fit, data: ChoiceData) -> Self:
        """With what `fit` chose on held-out rows fixed, since a resample's repeats would leak into those."""
        return self

    def _fit_once(self, data: ChoiceData, progress: Progress) -> Fit:
        monitor = Monitor(self.max_seconds, progress)
        fit = self.estimate(data, monitor)
        seconds = monitor.seconds
        contract.require_well_formed(fit, monitor, data)
        return replace(
            fit,
            model=fit.model.normalised(),
            stop=Stop.OUT_OF_TIME if monitor.out_of_time and not fit.converged else fit.stop,
            estimator=repr(self),
            specification=data.specification,
            alternatives=data.alternatives,
            coef_names=data.coef_names,
            seconds=seconds,
            checkpoints=tuple(monitor.checkpoints),
            losses=tuple(monitor.losses),
        )
