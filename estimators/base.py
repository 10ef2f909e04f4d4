"""The interface that every estimator implements."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace

from datagen import ChoiceData
from estimators.fit import Fit
from estimators.monitor import Monitor
from estimators.options import check_options, option


@dataclass(frozen=True, kw_only=True)
class Estimator(ABC):
    """A subclass is a frozen dataclass whose fields are its options, with one method, `estimate`."""

    seed: int = option(0, "seed of every random draw", at_least=0)
    max_seconds: float | None = option(
        None, "time budget; at its end the current estimate is returned", above=0
    )

    def __post_init__(self) -> None:
        check_options(self)

    @abstractmethod
    def estimate(self, data: ChoiceData, monitor: Monitor) -> Fit:
        """Fit `data`, reporting to `monitor` on the way. The estimate may have any scale."""

    def warm_up(self) -> None:  # noqa: B027
        """Import and compile whatever `estimate` needs. It runs before the clock starts."""

    def fit(self, data: ChoiceData, *, progress: Callable[[float], None] | None = None) -> Fit:
        """Estimate the model. `progress` is called now and then with the share done, from 0 to 1."""
        if not isinstance(data, ChoiceData):
            raise ValueError(
                f"fit takes a ChoiceData, not a {type(data).__name__}. "
                "Make one with ChoiceData.from_arrays or read_choices."
            )
        self.warm_up()
        monitor = Monitor(self.max_seconds, progress)
        fit = self.estimate(data, monitor)
        parameters, seconds = fit.parameters.normalised(), monitor.seconds
        return replace(
            fit,
            parameters=parameters,
            alternatives=data.alternatives,
            coef_names=data.coef_names,
            seconds=seconds,
            checkpoints=tuple(monitor.checkpoints),
            losses=tuple(monitor.losses),
        )
