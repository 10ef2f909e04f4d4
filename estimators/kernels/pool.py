"""The one thread pool, over kernels that release the interpreter.

It lasts as long as the call that opened it, so no thread is left to trouble a fork, and each Python thread
that fits has its own. Work is cut into tasks by its size alone, and results are used in the tasks' order, so
nothing depends on the number of threads.
"""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

import numpy as np

from estimators.kernels.crew import dismiss, new_crew, serve
from estimators.kernels.threads import thread_count

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")


class Pool:
    """The caller is one of its `threads`, and does whatever the others have not begun."""

    def __init__(self, threads: int, helpers: ThreadPoolExecutor) -> None:
        self.threads, self._helpers, self.process = threads, helpers, os.getpid()

    def map(self, function: Callable[[_Item], _Result], items: Sequence[_Item]) -> Iterator[_Result]:
        """The results in order. A task should take from a millisecond to a fraction of a second."""
        if self.threads == 1:
            yield from map(function, items)
            return
        offered = {k: self._helpers.submit(function, items[k]) for k in range(1, len(items))}
        own: dict[int, _Result] = {}
        untried = iter(range(len(items)))
        try:
            for k in range(len(items)):
                while not (k in own or (k in offered and offered[k].done())):
                    if (spare := next(untried, None)) is None:
                        break
                    if spare == 0 or (spare in offered and offered[spare].cancel()):
                        own[spare] = function(items[spare])
                        offered.pop(spare, None)
                yield own.pop(k) if k in own else offered.pop(k).result()
        finally:
            _withdraw(list(offered.values()))

    @contextmanager
    def crew(self, seats: int) -> Iterator[np.ndarray]:
        """Lend up to `seats` threads, the caller among them, to kernels that `share` their tasks."""
        serving: list[Future[None]] = []
        with new_crew(seats := min(seats, self.threads)) as crew:
            try:
                serving.extend(self._helpers.submit(serve, crew, seat) for seat in range(1, seats))
                yield crew
            finally:
                dismiss(crew)
                serve(crew, 0)  # it returns at once, but a warm-up on one thread has then compiled it
                _withdraw(serving)


_OPEN: ContextVar[Pool | None] = ContextVar("pool", default=None)


@contextmanager
def open_pool(threads: int | None = None, prepare: Callable[[], object] | None = None) -> Iterator[Pool]:
    """By default the pool that is already open, or one of `thread_count`. A new helper calls `prepare`."""
    if threads is None and (pool := _OPEN.get()) and pool.process == os.getpid():
        yield pool
        return
    threads = threads or thread_count()
    helpers = ThreadPoolExecutor(max(1, threads - 1), "mnpbench", prepare)  # each starts when it is needed
    token = _OPEN.set(pool := Pool(threads, helpers))
    try:
        yield pool
    except SystemError as error:
        # Numba reports it so if Ctrl-C came during a kernel that returns several arrays.
        cause = error.__cause__
        while isinstance(cause, SystemError):
            cause = cause.__cause__
        if isinstance(cause, KeyboardInterrupt):
            raise cause from None
        raise
    finally:
        _OPEN.reset(token)
        helpers.shutdown(cancel_futures=True)


def _withdraw(futures: Sequence[Future[_Result]]) -> None:
    """Cancel those that have not begun, and wait for the rest."""
    for future in [future for future in futures if not future.cancel()]:
        future.exception()
