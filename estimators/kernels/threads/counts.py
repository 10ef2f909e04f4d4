"""How many threads to use, and how that count reaches other libraries and other processes."""

import math
import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from functools import cache

import numba
from threadpoolctl import threadpool_limits

from datagen import InputError
from datagen.checks import whole_number
from estimators.kernels.threads.container import cpu_quota

_ASKED: ContextVar[int | None] = ContextVar("threads", default=None)
_quota = cache(cpu_quota)


def most_threads() -> int:
    """NUMBA_NUM_THREADS if it is set, and else the cores that this process may run on."""
    with suppress(KeyError, ValueError):
        return max(1, int(os.environ["NUMBA_NUM_THREADS"]))
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def thread_count() -> int:
    """What `use_threads` asked for; or else all that there are, within a container's quota."""
    if asked := _ASKED.get():
        return asked
    count = most_threads()
    if "NUMBA_NUM_THREADS" not in os.environ:
        count = math.ceil(min(count, _quota()))
    with suppress(ValueError):
        numba.threading_layer()  # it raises unless the caller has used Numba's threads, or set their count
        count = min(count, numba.get_num_threads())
    return count


def checked_threads(count: int | None) -> int:
    """`count`, or by default `thread_count`."""
    if count is not None and whole_number("threads", count, 1) > most_threads():
        raise InputError(
            f"threads is {count}, but only {most_threads()} can run here. Use that many or fewer."
        )
    return count or thread_count()


@contextmanager
def use_threads(count: int | None) -> Iterator[None]:
    """For the commands: one count for our pool, and for the libraries that a plug-in may use.

    It governs the libraries that are loaded, so enter it after the estimators' `warm_up`.
    """
    count = checked_threads(count)
    libraries = [
        (library, library.get_num_threads()) for library in (numba, sys.modules.get("torch")) if library
    ]
    with threadpool_limits(count), ExitStack() as restore:
        restore.callback(_ASKED.reset, _ASKED.set(count))
        for library, before in libraries:
            wanted = min(count, numba.config.NUMBA_NUM_THREADS) if library is numba else count
            if library.get_num_threads() != wanted:
                restore.callback(library.set_num_threads, before)
                library.set_num_threads(wanted)
        yield


def thread_variables(count: int) -> dict[str, str]:
    """The environment that passes `count` on to a child process. Apple's Accelerate heeds nothing else."""
    names = (*(f"{name}_NUM" for name in ("NUMBA", "OMP", "OPENBLAS", "MKL")), "VECLIB_MAXIMUM")
    return {f"{name}_THREADS": str(count) for name in names}
