"""An estimate from part of the way through a fit."""

from dataclasses import dataclass

from datagen import Parameters


@dataclass(frozen=True)
class Checkpoint:
    """The estimate that the fit would have returned, had it stopped after `seconds`."""

    seconds: float
    parameters: Parameters
