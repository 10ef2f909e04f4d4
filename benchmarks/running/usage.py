"""What a worker and all that it started are using, and what the machine has to spare."""

import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import psutil

from estimators.kernels.threads.container import free_memory

_LEAST_LOAD_SECONDS = 0.2  # the system counts processor time in hundredths of a second


def spare_gigabytes() -> float:
    return min(psutil.virtual_memory().available, free_memory()) / 1e9


class Family:
    """A process and its descendants, as of the last `census`."""

    def __init__(self, pid: int) -> None:
        self._members = [psutil.Process(pid)]

    def census(self) -> None:
        with suppress(psutil.Error):
            self._members[1:] = self._members[0].children(recursive=True)

    def kill(self) -> None:
        self._each(psutil.Process.kill)

    def resident_gigabytes(self) -> float:
        """Quick to read, but a page that several of them share counts for each."""
        return sum(self._each(lambda process: process.memory_info().rss)) / 1e9

    def holds_over(self, gigabytes: float) -> bool:
        """With a shared page counted once, which is slow, and so is done only when the quick sum is over."""
        return self.resident_gigabytes() > gigabytes and sum(self._each(self._own_bytes)) / 1e9 > gigabytes

    def cpu_seconds(self) -> float:
        """Without the first process's finished children, whose time psutil gives as 0 on macOS."""
        self.census()
        first = self._members[0]
        return sum(self._each(lambda process: sum(process.cpu_times()[: 2 if process is first else 4])))

    def _own_bytes(self, process: psutil.Process) -> int:
        """Linux divides each page among its users. Elsewhere the first process pays for the shared ones."""
        try:
            memory = process.memory_full_info()
        except psutil.AccessDenied:
            return process.memory_info().rss
        return getattr(memory, "pss", memory.rss if process is self._members[0] else memory.uss)

    def _each(self, action: Callable[[psutil.Process], Any]) -> list[Any]:
        results = []
        for process in self._members:
            with suppress(psutil.Error):
                results.append(action(process))
        return results


class LoadMeter:
    """The cores that other programs keep busy, which would slow the fit."""

    def __init__(self, family: Family) -> None:
        self._family = family
        self._start, self._used = time.monotonic(), self._others()

    def read(self, children_seconds: float) -> float | None:
        """The worker itself says what its finished children used."""
        seconds = time.monotonic() - self._start
        if seconds < _LEAST_LOAD_SECONDS:
            return None
        return round(max(0.0, (self._others() - self._used - children_seconds) / seconds), 2)

    def _others(self) -> float:
        times = psutil.cpu_times()
        busy = times.user + times.system + getattr(times, "nice", 0.0)
        return busy - self._family.cpu_seconds() - time.process_time()
