"""A second process that helps with the first run's compilation, through Numba's cache on disk."""

import json
import subprocess
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

from benchmarks.running.interpreter import python_command
from benchmarks.trials.attempt import prepare
from benchmarks.trials.entrants import Spec
from benchmarks.trials.grading import reference_records
from benchmarks.trials.problems import Simulated

_PATIENCE = 6.0  # seconds, in which compiled estimators load
_PROGRAM = "from benchmarks.running.compiling import compile_all; compile_all(sys.argv[1])"


@contextmanager
def compiling_beside(specs: Sequence[Spec]) -> Iterator[None]:
    """If the block lasts, it starts on these built-in estimators. It ends with the block, before any fit."""
    listed, started = json.dumps([(spec.name, spec.given) for spec in specs], default=str), []

    def start() -> None:
        quiet = subprocess.DEVNULL  # the worker meets any fault too, and reports it
        started.append(subprocess.Popen(python_command(_PROGRAM, listed), stdout=quiet, stderr=quiet))

    timer = threading.Timer(_PATIENCE, start if specs else lambda: None)
    timer.start()
    try:
        yield
    finally:
        timer.cancel()
        timer.join()
        for process in started:
            process.kill()
            process.wait()


def compile_all(listed: str) -> None:
    """The estimators, and then the scores."""
    specs = [Spec(name, given) for name, given in json.loads(listed)]
    for spec in specs:
        prepare(spec)
    households = 5 if any(spec.given.get("random") for spec in specs) else None
    reference_records(replace(Simulated(3, 20, households=households).load(), floor=None))
