"""A worker process, as the harness sees it: call a function there, under limits on time and memory."""

import os
import pickle
import queue
import signal
import subprocess
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from benchmarks.running.interpreter import python_command
from benchmarks.running.usage import Family, spare_gigabytes
from datagen import InputError
from estimators.kernels.threads.counts import thread_variables

_PROGRAM = "from benchmarks.running.worker_loop import serve; serve(int(sys.argv[1]))"
# dask sets it for its workers. It makes malloc hand memory back at once, which slows the torch estimators.
_NOT_PASSED_ON = "MALLOC_TRIM_THRESHOLD_"
_POLL, _POLLS_A_CENSUS = 0.05, 10  # listing a process's children costs far more than reading its memory
_SHARE_OF_FREE_MEMORY = 0.9
_LOG_BYTES = 4000
_POSIX = os.name == "posix"


class StoppedError(Exception):
    """The process is gone, and gave no result. `status` is a record's."""

    def __init__(self, status: str, message: str) -> None:
        super().__init__(message)
        self.status = status


class Worker:
    """It has its own process group, so Ctrl-C reaches only the harness, which then closes it."""

    def __init__(self, threads: int) -> None:
        self.threads, self.closed = threads, False
        watched, self._lifeline = os.pipe() if _POSIX else (-1, -1)
        inherited = {name: value for name, value in os.environ.items() if name != _NOT_PASSED_ON}
        self._process = subprocess.Popen(
            python_command(_PROGRAM, str(watched)),
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            env=inherited | thread_variables(threads),
            start_new_session=True,
            pass_fds=[watched] if _POSIX else [],
        )
        if _POSIX:
            os.close(watched)
        self.family = Family(self._process.pid)
        self._replies: queue.SimpleQueue[tuple[str, Any]] = queue.SimpleQueue()
        self._log = b""
        reads = self._read_replies, self._read_log
        self._readers = [threading.Thread(target=read, daemon=True) for read in reads]
        for reader in self._readers:
            reader.start()

    def __enter__(self) -> "Worker":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def alive(self) -> bool:
        return not self.closed and self._process.poll() is None

    def call(
        self,
        function: Callable[..., Any],
        *arguments: Any,
        seconds: float,
        gigabytes: float | None = None,
        tick: Callable[[float], None] = lambda _: None,
        reports: bool = False,
    ) -> Any:
        """`function`'s result, or its InputError. If it `reports`, it gets a last argument for its progress.

        `tick` is called often, with the latest progress, and may raise to end the call.
        """
        try:
            assert self._process.stdin is not None
            with suppress(OSError):  # it has died, which the wait finds out
                pickle.dump((function, arguments, reports), self._process.stdin, pickle.HIGHEST_PROTOCOL)
                self._process.stdin.flush()
            kind, value = self._wait(seconds, gigabytes, tick)
        except BaseException:
            self.close()
            raise
        if kind == "refusal":
            raise InputError(value)
        return value

    def take_log(self) -> str:
        """The end of what was printed since the last look."""
        log, self._log = self._log, b""
        return log.decode(errors="replace")

    def close(self) -> None:
        """End the process and all that it started."""
        if self.closed:
            return
        self.closed = True
        self.family.census()
        if _POSIX:
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(self._process.pid, signal.SIGKILL)
            os.close(self._lifeline)
        self.family.kill()
        self._process.wait()
        with suppress(OSError):
            assert self._process.stdin is not None
            self._process.stdin.close()
        for reader in self._readers:
            reader.join(1)

    def _wait(
        self, seconds: float, gigabytes: float | None, tick: Callable[[float], None]
    ) -> tuple[str, Any]:
        most = gigabytes or _SHARE_OF_FREE_MEMORY * (spare_gigabytes() + self.family.resident_gigabytes())
        start, share, polls = time.monotonic(), 0.0, 0
        while True:
            try:
                kind, value = self._replies.get(timeout=_POLL)
            except queue.Empty:  # a child of its own may be holding the pipe open
                kind, value = "progress" if self._process.poll() is None else "end", share
            if kind == "end":
                raise StoppedError("crashed", self._cause_of_death())
            if kind != "progress":
                return kind, value
            tick(share := value)
            if (polls := polls + 1) % _POLLS_A_CENSUS == 0:
                self.family.census()
            if self.family.holds_over(most):
                remedy = "Use less, or raise --max-memory."
                raise StoppedError("out-of-memory", f"Stopped at the limit of {most:.3g} GB. {remedy}")
            if time.monotonic() - start > seconds:
                remedy = "Return once monitor.out_of_time, or raise --timeout."
                raise StoppedError("timeout", f"Stopped at the limit of {seconds:g} s. {remedy}")

    def _cause_of_death(self) -> str:
        try:
            code = self._process.wait(2)
        except subprocess.TimeoutExpired:
            return "Its process sent a reply that cannot be read. Return plain values in the Fit."
        if code >= 0:
            return f"Its process ended with exit status {code}, before it had returned."
        name = next((known.name for known in signal.Signals if known == -code), f"signal {-code}")
        hint = " The system does that when memory runs out." if name == "SIGKILL" else ""
        return f"Its process was killed by {name}.{hint}"

    def _read_replies(self) -> None:
        assert self._process.stdout is not None
        with suppress(Exception), self._process.stdout as replies:  # the pipe ends, maybe in mid-reply
            while True:
                self._replies.put(pickle.load(replies))
        self._replies.put(("end", None))

    def _read_log(self) -> None:
        assert self._process.stderr is not None
        with self._process.stderr as printed:
            while text := os.read(printed.fileno(), 65_536):
                self._log = (self._log + text)[-_LOG_BYTES:]
