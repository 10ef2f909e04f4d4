"""A worker process: it reads calls from its standard input, and writes their results to its output.

It imports no numerics until it has forked its guard.
"""

import contextlib
import faulthandler
import os
import pickle
import signal
import time
from collections.abc import Callable
from pathlib import Path
from typing import IO, Any

from datagen.errors import InputError

_SECONDS_A_REPORT = 0.25


def serve(lifeline: int) -> None:
    if lifeline >= 0:
        _guard(lifeline)
    # The pipes move out of the way, so that whatever an estimator prints or reads cannot disturb them.
    calls, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    faulthandler.enable()
    with contextlib.suppress(OSError):  # if memory runs out, Linux should end this process, not the sweep
        Path("/proc/self/oom_score_adj").write_text("1000")
    while calls.peek(1):
        _send(replies, *_answer(calls, replies))


def _answer(calls: IO[bytes], replies: IO[bytes]) -> tuple[str, Any]:
    try:
        function, arguments, reports = pickle.load(calls)
        return "result", function(*arguments, *([_reporter(replies)] if reports else []))
    except InputError as error:
        return "refusal", str(error)


def _reporter(replies: IO[bytes]) -> Callable[[float], None]:
    due = 0.0

    def report(share: float) -> None:
        nonlocal due
        if time.monotonic() >= due:
            due = time.monotonic() + _SECONDS_A_REPORT
            _send(replies, "progress", float(share))

    return report


def _send(replies: IO[bytes], kind: str, value: Any) -> None:
    replies.write(pickle.dumps((kind, value), pickle.HIGHEST_PROTOCOL))
    replies.flush()


def _guard(lifeline: int) -> None:
    """Fork a process that ends this one's whole group once the sweep's end of `lifeline` closes.

    That happens however the sweep dies. A thread would not do, since compiled code can hold the interpreter.
    """
    if os.fork() == 0:
        os.closerange(0, 3)
        os.read(lifeline, 1)
        os.killpg(0, signal.SIGKILL)
    os.close(lifeline)
