"""A peer's process. It is charged only for the time between its own `resume` and `pause` lines."""

import ctypes
import os
import queue
import signal
import subprocess
import sys
import tempfile
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial

from datagen import InputError
from estimators.inference.monitor import Monitor
from estimators.kernels.threads.counts import thread_variables

_MARK = "mnpbench "  # starts the lines that are meant for us; a peer prints its own as well
_PR_SET_PDEATHSIG = 1


@contextmanager
def run_peer(
    name: str, command: Sequence[str], monitor: Monitor, threads: int = 1
) -> Iterator[Iterator[list[str]]]:
    """Yields the peer's messages as lists of words. They end early if the time budget does.

    However the block is left, the process is gone afterwards; on Linux, also if this one is killed.
    """
    tie = None
    if sys.platform == "linux":
        tie = partial(ctypes.CDLL(None).prctl, _PR_SET_PDEATHSIG, signal.SIGKILL)
    with tempfile.TemporaryDirectory() as scratch, tempfile.TemporaryFile("w+", errors="replace") as errors:
        environment = os.environ | thread_variables(threads) | {"TMPDIR": scratch}
        with subprocess.Popen(
            command,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=errors,
            env=environment,
            errors="replace",
            preexec_fn=tie,
        ) as process:
            try:
                yield _messages(process, monitor)
                failed = not monitor.out_of_time and process.wait() != 0
            finally:
                process.kill()
                monitor.pause()
        if failed:
            errors.seek(0)
            cause = " ".join(errors.read().split())[-300:] or f"exit status {process.returncode}"
            raise InputError(f"{name} failed: {cause}. Try another seed, or another estimator.")


def _messages(process: "subprocess.Popen[str]", monitor: Monitor) -> Iterator[list[str]]:
    lines: queue.SimpleQueue[str | None] = queue.SimpleQueue()
    threading.Thread(target=_forward, args=(process, lines), daemon=True).start()
    while not monitor.out_of_time:
        try:
            line = lines.get(timeout=0.02)
        except queue.Empty:
            continue
        if line is None:
            return
        words = line.removeprefix(_MARK).split()
        if words[0] in ("resume", "pause"):
            getattr(monitor, words[0])()
        else:
            yield words


def _forward(process: "subprocess.Popen[str]", lines: "queue.SimpleQueue[str | None]") -> None:
    assert process.stdout is not None
    try:
        for line in process.stdout:
            if line.startswith(_MARK):
                lines.put(line)
    except ValueError:  # the pipe was closed, since the process is being killed
        pass
    lines.put(None)
