"""One thread count for Numba, torch and BLAS."""

import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import numba
from threadpoolctl import threadpool_limits

from datagen.checks import whole_number


def most_threads() -> int:
    return int(numba.config.NUMBA_NUM_THREADS)


def checked_threads(count: int | None) -> int:
    """`count`, or by default all that there are."""
    if count is not None and whole_number("threads", count, 1) > most_threads():
        raise ValueError(
            f"threads is {count}, but only {most_threads()} can run here. Use that many or fewer."
        )
    return count or most_threads()


@contextmanager
def use_threads(count: int | None) -> Iterator[None]:
    """It governs the libraries that are loaded, so enter it after the estimators' `warm_up`.

    The pools take turns. Where an estimator calls BLAS between or inside its threaded work, it holds BLAS to
    one thread itself.
    """
    count = checked_threads(count)
    libraries = [
        (library, library.get_num_threads()) for library in (numba, sys.modules.get("torch")) if library
    ]
    with threadpool_limits(count), ExitStack() as restore:
        # torch usually follows OpenMP's limit. Its own setter is a last resort, since beside Numba's
        # OpenMP it doubles the time of a step.
        for library, before in libraries:
            if library.get_num_threads() != count:
                restore.callback(library.set_num_threads, before)
                library.set_num_threads(count)
        yield


def thread_variables(count: int | None = None) -> dict[str, str]:
    """The environment that passes `count`, or else the present count, on to a child process."""
    names = ("NUMBA", "OMP", "OPENBLAS", "MKL")
    return {f"{name}_NUM_THREADS": str(count or numba.get_num_threads()) for name in names}
