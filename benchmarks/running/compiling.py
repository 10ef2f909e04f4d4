"""A second process that helps with the first run's compilation, through the kernels' cache on disk.

The two take turns at each kernel, so none is compiled twice.
"""

import subprocess
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

from numba.core import event

from benchmarks.running.interpreter import call_command
from datagen import simulate
from estimators import create
from estimators.models.probit import Probit

_PATIENCE = 3.0  # seconds, in which compiled estimators load


class _Trigger(event.Listener):
    def __init__(self, start: Callable[[], None]) -> None:
        self._start = start

    def on_start(self, _: event.Event) -> None:
        self._start()

    def on_end(self, _: event.Event) -> None: ...


@contextmanager
def compiling_beside(
    function: Callable[..., None], *arguments: Any, elsewhere: bool = False
) -> Iterator[None]:
    """It makes the call once the block compiles anything, and ends it with the block.

    A block whose work is done `elsewhere` is taken to be compiling if it lasts.
    """
    started = []

    @cache
    def start() -> None:
        quiet = subprocess.DEVNULL  # the block meets any fault too, and reports it
        started.append(subprocess.Popen(call_command(function, *arguments), stdout=quiet, stderr=quiet))

    timer = threading.Timer(_PATIENCE, start)
    if elsewhere:
        timer.start()
    try:
        with event.install_listener("numba:compile", _Trigger(start)):
            yield
    finally:
        timer.cancel()
        if elsewhere:
            timer.join()
        for process in started:
            process.kill()
            process.wait()


def compile_likelihood(tastes: bool, structured: bool, ranked: bool = False) -> None:
    """Of a probit of this kind."""
    data, truth = simulate(
        3,
        20,
        family="market1" if structured else "factor",
        households=5 if tastes else None,
        ranks=1 + ranked,
    )
    Probit.of(truth).total_log_likelihood(data)


def compile_estimators(entries: list[tuple[str, dict[str, Any]]]) -> None:
    """By their names and options."""
    for name, options in entries:
        create(name, **options).warm_up()
    compile_likelihood(any(options.get("random") for _, options in entries), False)
