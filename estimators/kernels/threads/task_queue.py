"""Threads that take tasks from inside a kernel, where a task is too short to pay for a return to Python.

The queue is an array: a header, and a row for each worker. The caller is worker 0. It posts tasks, works on
them, and waits only for those that another thread has begun, so a helper that the system has set aside holds
nobody up between tasks. A thread with nothing to do looks for a short while, and then sleeps.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from estimators.kernels.lanes.alignment import aligned_zeros
from estimators.kernels.lanes.jit import helper, kernel
from estimators.kernels.threads.atomics import (
    acquire,
    add,
    bind,
    call,
    exchange,
    free_lock,
    new_lock,
    read,
    relax,
    release,
)

_POSTED, _DISMISSED, _FUNCTION, _ARGUMENTS, _COUNT, _FAILED = range(
    6
)  # the words of the header, the last row
_UNFINISHED = 8  # on a cache line of its own, since every task changes it
_LEFT, _ASLEEP, _LOCK = range(3)  # a worker's words
_LOOKS = 4000  # before a sleep: about 0.1 ms, a few times the cost of being woken
_WIDTH = 16  # two cache lines, since processors fetch them in pairs


@contextmanager
def new_queue(workers: int) -> Iterator[np.ndarray]:
    """No helper serves it yet. Its helpers must have left `serve` before the block ends."""
    queue = aligned_zeros((workers + 1, _WIDTH), np.int64)
    queue[:workers, _LOCK] = locks = [new_lock() for _ in range(workers)]
    try:
        _prepare(queue)
        yield queue
    finally:
        for lock in locks:
            free_lock(lock)


def alone() -> np.ndarray:
    """A queue for the caller alone, which never waits and so needs no lock."""
    return np.zeros((2, _WIDTH), np.int64)


@helper
def worker_count(queue: np.ndarray) -> int:
    return len(queue) - 1


@helper
def share(queue: np.ndarray, function: Any, count: int, arguments: Any) -> None:
    """Call the helper `function(task, worker, *arguments)` for each task below `count`, in any order."""
    header = worker_count(queue)
    queue[header, _FUNCTION], queue[header, _ARGUMENTS] = bind(function, arguments)
    queue[header, _COUNT] = count
    exchange(queue, header, _UNFINISHED, count)
    for worker in range(header):
        exchange(queue, worker, _LEFT, _first_task(queue, worker + 1) - _first_task(queue, worker))
    add(queue, header, _POSTED, 1)
    for worker in range(1, header):
        _wake(queue, worker)
    _work(queue, 0)
    unfinished = read(queue, header, _UNFINISHED)
    while unfinished:
        _wait(queue, 0, _UNFINISHED, unfinished)
        unfinished = read(queue, header, _UNFINISHED)
    if exchange(queue, header, _FAILED, 0):
        raise RuntimeError("A task of a kernel raised an error.")


@kernel
def serve(queue: np.ndarray, worker: int) -> None:
    """Take tasks until the queue is dismissed."""
    while True:
        posted = read(queue, worker_count(queue), _POSTED)
        if read(queue, worker_count(queue), _DISMISSED):
            return
        _work(queue, worker)
        _wait(queue, worker, _POSTED, posted)


@kernel
def dismiss(queue: np.ndarray) -> None:
    exchange(queue, worker_count(queue), _DISMISSED, 1)
    add(queue, worker_count(queue), _POSTED, 1)
    for worker in range(1, worker_count(queue)):
        _wake(queue, worker)


@kernel
def _prepare(queue: np.ndarray) -> None:
    """A lock is held at all times, but for the moment in which its sleeper is woken."""
    for worker in range(worker_count(queue)):
        acquire(queue[worker, _LOCK], 1)


@helper
def _first_task(queue: np.ndarray, worker: int) -> int:
    return worker * queue[worker_count(queue), _COUNT] // worker_count(queue)


@helper
def _work(queue: np.ndarray, worker: int) -> None:
    """A worker's own tasks first, whose data are still in its core's cache, and then the others'."""
    header = worker_count(queue)
    for offset in range(header):
        owner = (worker + offset) % header
        while read(queue, owner, _LEFT) > 0:
            left = add(queue, owner, _LEFT, -1)
            if left <= 0:
                break
            # Until this task is finished the header cannot change, so it is read only now.
            task = _first_task(queue, owner + 1) - left
            if call(queue[header, _FUNCTION], queue[header, _ARGUMENTS], task, worker):
                exchange(queue, header, _FAILED, 1)
            if add(queue, header, _UNFINISHED, -1) == 1:
                _wake(queue, 0)


@helper
def _wait(queue: np.ndarray, worker: int, word: int, value: int) -> None:
    """While the header's `word` is `value`. It may return early."""
    for _ in range(_LOOKS):
        if read(queue, worker_count(queue), word) != value:
            return
        relax()
    exchange(queue, worker, _ASLEEP, 1)
    # Whoever clears the mark owes the lock a release, unless it is the sleeper itself.
    if read(queue, worker_count(queue), word) == value or not exchange(queue, worker, _ASLEEP, 0):
        acquire(queue[worker, _LOCK], 1)


@helper
def _wake(queue: np.ndarray, worker: int) -> None:
    if read(queue, worker, _ASLEEP) and exchange(queue, worker, _ASLEEP, 0):
        release(queue[worker, _LOCK])
