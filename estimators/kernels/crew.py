"""Threads that take tasks from inside a kernel, where a task is too short to pay for a return to Python.

A crew is an array: a notice board, and a row for each seat. The caller has seat 0. It posts tasks, works on
them, and waits only for those that another thread has begun, so a helper that the system has set aside holds
nobody up between tasks. A thread with nothing to do looks for a short while, and then sleeps.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from estimators.kernels.alignment import aligned_zeros
from estimators.kernels.atomics import (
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
from estimators.kernels.jit import helper, kernel

_POSTED, _DISMISSED, _FUNCTION, _ARGUMENTS, _COUNT, _FAILED = range(6)  # the words of the board, the last row
_UNFINISHED = 8  # on a cache line of its own, since every task changes it
_LEFT, _ASLEEP, _LOCK = range(3)  # a seat's words
_LOOKS = 4000  # before a sleep: about 0.1 ms, a few times the cost of being woken
_WIDTH = 16  # two cache lines, since processors fetch them in pairs


@contextmanager
def new_crew(seats: int) -> Iterator[np.ndarray]:
    """Nobody sits in it yet. Its helpers must have left `serve` before the block ends."""
    crew = aligned_zeros((seats + 1, _WIDTH), np.int64)
    crew[:seats, _LOCK] = locks = [new_lock() for _ in range(seats)]
    try:
        _prepare(crew)
        yield crew
    finally:
        for lock in locks:
            free_lock(lock)


def alone() -> np.ndarray:
    """A crew of the caller alone, which never waits and so needs no lock."""
    return np.zeros((2, _WIDTH), np.int64)


@helper
def seats(crew: np.ndarray) -> int:
    return len(crew) - 1


@helper
def share(crew: np.ndarray, function: Any, count: int, arguments: Any) -> None:
    """Call the helper `function(task, seat, *arguments)` for each task below `count`, in any order."""
    board = seats(crew)
    crew[board, _FUNCTION], crew[board, _ARGUMENTS] = bind(function, arguments)
    crew[board, _COUNT] = count
    exchange(crew, board, _UNFINISHED, count)
    for seat in range(board):
        exchange(crew, seat, _LEFT, _first_task(crew, seat + 1) - _first_task(crew, seat))
    add(crew, board, _POSTED, 1)
    for seat in range(1, board):
        _wake(crew, seat)
    _work(crew, 0)
    unfinished = read(crew, board, _UNFINISHED)
    while unfinished:
        _wait(crew, 0, _UNFINISHED, unfinished)
        unfinished = read(crew, board, _UNFINISHED)
    if exchange(crew, board, _FAILED, 0):
        raise RuntimeError("A task of a kernel raised an error.")


@kernel
def serve(crew: np.ndarray, seat: int) -> None:
    """Take tasks until the crew is dismissed."""
    while True:
        posted = read(crew, seats(crew), _POSTED)
        if read(crew, seats(crew), _DISMISSED):
            return
        _work(crew, seat)
        _wait(crew, seat, _POSTED, posted)


@kernel
def dismiss(crew: np.ndarray) -> None:
    exchange(crew, seats(crew), _DISMISSED, 1)
    add(crew, seats(crew), _POSTED, 1)
    for seat in range(1, seats(crew)):
        _wake(crew, seat)


@kernel
def _prepare(crew: np.ndarray) -> None:
    """A lock is held at all times, but for the moment in which its sleeper is woken."""
    for seat in range(seats(crew)):
        acquire(crew[seat, _LOCK], 1)


@helper
def _first_task(crew: np.ndarray, seat: int) -> int:
    return seat * crew[seats(crew), _COUNT] // seats(crew)


@helper
def _work(crew: np.ndarray, seat: int) -> None:
    """A seat's own tasks first, whose data are still in its core's cache, and then what others have left."""
    board = seats(crew)
    for offset in range(board):
        owner = (seat + offset) % board
        while read(crew, owner, _LEFT) > 0:
            left = add(crew, owner, _LEFT, -1)
            if left <= 0:
                break
            # Until this task is finished the board cannot change, so it is read only now.
            task = _first_task(crew, owner + 1) - left
            if call(crew[board, _FUNCTION], crew[board, _ARGUMENTS], task, seat):
                exchange(crew, board, _FAILED, 1)
            if add(crew, board, _UNFINISHED, -1) == 1:
                _wake(crew, 0)


@helper
def _wait(crew: np.ndarray, seat: int, word: int, value: int) -> None:
    """While the board's `word` is `value`. It may return early."""
    for _ in range(_LOOKS):
        if read(crew, seats(crew), word) != value:
            return
        relax()
    exchange(crew, seat, _ASLEEP, 1)
    # Whoever clears the mark owes the lock a release, unless it is the sleeper itself.
    if read(crew, seats(crew), word) == value or not exchange(crew, seat, _ASLEEP, 0):
        acquire(crew[seat, _LOCK], 1)


@helper
def _wake(crew: np.ndarray, seat: int) -> None:
    if read(crew, seat, _ASLEEP) and exchange(crew, seat, _ASLEEP, 0):
        release(crew[seat, _LOCK])
