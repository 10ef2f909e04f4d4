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

from estimators.kernels.threads.counts import thread_count
from estimators.kernels.threads.task_queue import dismiss, new_queue, serve

_DRAWS_A_TASK = 500_000  # a few milliseconds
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
        done_here: dict[int, _Result] = {}
        untried = iter(range(len(items)))
        try:
            for k in range(len(items)):
                while not (k in done_here or (k in offered and offered[k].done())):
                    if (spare := next(untried, None)) is None:
                        break
                    if spare == 0 or (spare in offered and offered[spare].cancel()):
                        done_here[spare] = function(items[spare])
                        offered.pop(spare, None)
                yield done_here.pop(k) if k in done_here else offered.pop(k).result()
        finally:
            _withdraw(list(offered.values()))

    @contextmanager
    def task_queue(self, workers: int) -> Iterator[np.ndarray]:
        """Lend up to `workers` threads, the caller among them, to kernels that `share` their tasks."""
        serving: list[Future[None]] = []
        with new_queue(workers := min(workers, self.threads)) as queue:
            try:
                serving.extend(self._helpers.submit(serve, queue, worker) for worker in range(1, workers))
                yield queue
            finally:
                dismiss(queue)
                serve(queue, 0)  # it returns at once, but a warm-up on one thread has then compiled it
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


def over_rows(simulator: Callable[[slice], _Result], n: int, draws_a_row: int) -> list[_Result]:
    """Its results on slices that cover `n` rows in order, made on the pool."""
    size = max(1, _DRAWS_A_TASK // draws_a_row)
    with open_pool() as pool:
        return list(pool.map(simulator, [slice(start, start + size) for start in range(0, n, size)]))
