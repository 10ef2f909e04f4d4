"""A plug-in's own model stays in the process that fitted it, and is asked there for its probabilities.

It is sent the test set's covariates only once its fit is over, and never the choices.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from datagen import ChoiceData, InputError
from estimators import Fit, Model
from estimators.interface.plugins import describe_fault
from estimators.models.model import DEFAULT_POINTS

_KEPT: list[tuple[Model, str | None]] = []  # in a worker: its last fit's models, and their file


@dataclass(frozen=True, eq=False)
class HostedModel(Model):
    """`call(function, *arguments)` runs a function in its process."""

    number: int
    values: dict[str, float]
    uses_history: bool
    call: Callable[..., Any] | None = None

    def log_probabilities(self, data: ChoiceData) -> np.ndarray:
        return self.log_chances(data)

    def log_chances(
        self, data: ChoiceData, history: ChoiceData | None = None, points: int = DEFAULT_POINTS
    ) -> np.ndarray:
        assert self.call is not None
        return self.call(
            _log_chances, self.number, data.without_choices(), history if self.learns else None, points
        )

    def named_parameters(self) -> Mapping[str, float]:
        return self.values

    @property
    def learns(self) -> bool:
        return self.uses_history


def hosting(fit: Fit, file: str | None) -> Fit:
    """In the worker: with a stand-in for each model that the harness could not read without the plug-in."""

    def stand_in(model: Model) -> Model:
        if type(model).__module__.startswith("estimators.models."):
            return model
        _KEPT.append((model, file))
        names = map(str, model.named_parameters())
        values = dict(zip(names, model.to_vector().tolist(), strict=True))
        return HostedModel(len(_KEPT) - 1, values, bool(model.learns))

    _KEPT.clear()
    return _with_models(fit, stand_in)


def is_hosted(fit: Fit) -> bool:
    return HostedModel in map(type, [fit.model, *(point.model for point in fit.checkpoints)])


def connected(fit: Fit, call: Callable[..., Any]) -> Fit:
    """In the harness: with its stand-ins able to reach their models."""
    return _with_models(
        fit, lambda model: replace(model, call=call) if isinstance(model, HostedModel) else model
    )


def _with_models(fit: Fit, change: Callable[[Model], Model]) -> Fit:
    checkpoints = tuple(replace(point, model=change(point.model)) for point in fit.checkpoints)
    return replace(fit, model=change(fit.model), checkpoints=checkpoints)


def _log_chances(number: int, data: ChoiceData, history: ChoiceData | None, points: int) -> np.ndarray:
    model, file = _KEPT[number]
    try:
        return np.array(model.log_chances(replace(data), history, points), float)
    except (Exception, SystemExit) as error:
        raise InputError(describe_fault(error, file)) from None
