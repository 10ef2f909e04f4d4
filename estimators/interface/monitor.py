"""The clock of a running fit: its time budget, progress and checkpoints."""

import time
from collections.abc import Callable

from datagen import Parameters
from estimators.fits.checkpoint import Checkpoint

_FIRST_CHECKPOINT = 0.01  # seconds
_CHECKPOINT_GROWTH = 1.3  # evenly spaced on a log axis: about 40 in ten minutes
_MOST_LOSSES = 400

Progress = Callable[[float], None] | None  # it is called with the share done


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
        return self._banked + (0.0 if self._start is None else time.perf_counter() - self._start)

    def pause(self, reset: bool = False) -> None:
        """Stop the clock, for work that is no part of the method, such as starting another program."""
        self._banked, self._start = 0.0 if reset else self.seconds, None

    def resume(self) -> None:
        self._banked, self._start = self.seconds, time.perf_counter()

    @property
    def seconds_left(self) -> float | None:
        return None if self.max_seconds is None else self.max_seconds - self.seconds

    @property
    def out_of_time(self) -> bool:
        return self.max_seconds is not None and self.seconds >= self.max_seconds

    def report(self, estimate: Parameters | Callable[[], Parameters], done: float = 0.0) -> None:
        """Hand over the current estimate, and the share of the work that is done.

        An estimate that is costly to make can be a function, which is called only when a checkpoint is due.
        """
        seconds = self.seconds
        if seconds >= self._next_checkpoint:
            parameters = estimate() if callable(estimate) else estimate
            if not isinstance(parameters, Parameters):
                raise ValueError(
                    f"monitor.report got a {type(parameters).__name__}. Give it Parameters(coef, cov)."
                )
            self.checkpoints.append(Checkpoint(seconds, parameters.normalised()))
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
