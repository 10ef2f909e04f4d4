"""The clock of a running fit: its time budget, progress and checkpoints."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from datagen import Parameters
from estimators.models.model import Model
from estimators.models.probit import as_model

_FIRST_CHECKPOINT = 0.01  # seconds
_CHECKPOINT_GROWTH = 1.3  # evenly spaced on a log axis: about 40 in ten minutes
_MOST_LOSSES = 400

_Reported = Parameters | Model
Progress = Callable[[float], None] | None  # it is called with the share done


class Stop(StrEnum):
    """Why a fit ended. One that ends by its own rule, or its count of steps, may still not have converged."""

    BY_ITS_RULE = "rule"
    OUT_OF_TIME = "time"
    DIVERGED = "diverged"


class OutOfTimeError(Exception):
    """The time budget ended in the middle of a pass."""


INTERRUPTIONS = (OutOfTimeError, FloatingPointError, np.linalg.LinAlgError)  # that leave an estimate to keep


@dataclass(frozen=True)
class Checkpoint:
    """The estimate that the fit would have returned, had it stopped after `seconds`."""

    seconds: float
    model: Model


class Monitor:
    """An estimator calls `report` as it goes, and stops when `out_of_time`."""

    def __init__(self, max_seconds: float | None = None, progress: Progress = None) -> None:
        self.max_seconds = max_seconds
        self.checkpoints: list[Checkpoint] = []
        self.losses: list[tuple[int, float]] = []
        self._progress = progress
        self._next_checkpoint = _FIRST_CHECKPOINT
        self._loss_calls, self._loss_stride = 0, 1
        self._banked = 0.0  # seconds before the last pause
        self._start: float | None = time.perf_counter()

    @property
    def seconds(self) -> float:
        """On the clock so far."""
        return self._banked + (0.0 if self._start is None else time.perf_counter() - self._start)

    def pause(self, reset: bool = False) -> None:
        """Stop the clock, for work that is no part of the method, such as starting another program."""
        self._banked, self._start = 0.0 if reset else self.seconds, None

    def resume(self) -> None:
        """Start the clock again after a `pause`."""
        self._banked, self._start = self.seconds, time.perf_counter()

    @property
    def seconds_left(self) -> float | None:
        """None if there is no budget."""
        return None if self.max_seconds is None else self.max_seconds - self.seconds

    @property
    def out_of_time(self) -> bool:
        """Whether the budget is spent."""
        return self.max_seconds is not None and self.seconds >= self.max_seconds

    @property
    def time_is_up(self) -> str:
        """For a message."""
        return f"Ran out of time ({self.max_seconds or 0:g} s)"

    def explain(self, error: BaseException) -> tuple[Stop, str]:
        """One of the `INTERRUPTIONS`, and the start of a message about it."""
        if isinstance(error, OutOfTimeError):
            return Stop.OUT_OF_TIME, self.time_is_up
        return Stop.DIVERGED, "Diverged, and kept the last finite estimate,"

    def report(self, estimate: _Reported | Callable[[], _Reported], done: float = 0.0) -> None:
        """Hand over the current estimate, and the share of the work that is done.

        An estimate that is costly to make can be a function, which is called only when a checkpoint is due.
        """
        seconds = self.seconds
        if seconds >= self._next_checkpoint:
            model = as_model(estimate() if callable(estimate) else estimate)
            self.checkpoints.append(Checkpoint(seconds, model.normalised()))
            self._next_checkpoint = seconds * _CHECKPOINT_GROWTH
        self.advance(done)

    def advance(self, done: float) -> None:
        """Hand over the share of the work that is done, when there is no estimate to go with it."""
        if self._progress is not None:
            self._progress(min(1.0, max(done, self.seconds / self.max_seconds if self.max_seconds else 0.0)))

    def log_loss(self, step: int, loss: float) -> None:
        """Add a point to the loss curve, which is thinned evenly once it grows long."""
        if self._loss_calls % self._loss_stride == 0:
            self.losses.append((step, float(loss)))
            if len(self.losses) > _MOST_LOSSES:
                self.losses, self._loss_stride = self.losses[::2], 2 * self._loss_stride
        self._loss_calls += 1
