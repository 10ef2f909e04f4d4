"""A worker process, as the harness sees it: call a function there, under limits on time and memory."""

import json
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import psutil

from estimators.kernels.threads import thread_variables

_SCRIPT = Path(__file__).with_name("worker_script.py")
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
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-u", _SCRIPT, str(watched), json.dumps(list(map(str, sys.path)))],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            env=os.environ | thread_variables(threads),
            start_new_session=True,
            pass_fds=[watched] if _POSIX else [],
        )
        if _POSIX:
            os.close(watched)
        self._family = [psutil.Process(self._process.pid)]
        self._replies: queue.SimpleQueue[tuple[str, Any]] = queue.SimpleQueue()
        self._log = b""
        self._readers = [
            threading.Thread(target=f, daemon=True) for f in (self._read_replies, self._read_log)
        ]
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
        """`function`'s result, or its ValueError. If it `reports`, it gets a last argument for its progress.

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
            raise ValueError(value)
        return value

    def take_log(self) -> str:
        """The end of what was printed since the last look."""
        log, self._log = self._log, b""
        return log.decode(errors="replace")

    def cpu_seconds(self) -> float:
        """Used so far by the process and all that it started."""
        self._census()
        return sum(self._each(lambda process: sum(process.cpu_times()[:4])))

    def close(self) -> None:
        """End the process and all that it started."""
        if self.closed:
            return
        self.closed = True
        self._census()
        if _POSIX:
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(self._process.pid, signal.SIGKILL)
            os.close(self._lifeline)
        self._each(psutil.Process.kill)
        self._process.wait()
        with suppress(OSError):
            assert self._process.stdin is not None
            self._process.stdin.close()
        for reader in self._readers:
            reader.join(1)

    def _wait(
        self, seconds: float, gigabytes: float | None, tick: Callable[[float], None]
    ) -> tuple[str, Any]:
        most = gigabytes or _SHARE_OF_FREE_MEMORY * (psutil.virtual_memory().available / 1e9 + self._held())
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
                self._census()
            if self._held() > most:
                raise StoppedError(
                    "out-of-memory",
                    f"Stopped at the limit of {most:.3g} GB. Use less, or raise --max-memory.",
                )
            if time.monotonic() - start > seconds:
                raise StoppedError(
                    "timeout",
                    f"Stopped at the limit of {seconds:g} s. Return once monitor.out_of_time, or raise "
                    "--timeout.",
                )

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

    def _held(self) -> float:
        return sum(self._each(lambda process: process.memory_info().rss)) / 1e9

    def _census(self) -> None:
        with suppress(psutil.Error):
            self._family[1:] = self._family[0].children(recursive=True)

    def _each(self, action: Callable[[psutil.Process], Any]) -> list[Any]:
        results = []
        for process in self._family:
            with suppress(psutil.Error):
                results.append(action(process))
        return results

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
