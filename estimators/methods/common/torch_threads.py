"""torch's count of threads, for the calling thread alone."""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager

import torch

from estimators.kernels.threads.blas import on_new_thread

_LOCK = threading.Lock()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_LOCK.acquire, after_in_parent=_LOCK.release, after_in_child=_LOCK.release)


@contextmanager
def serial_torch() -> Iterator[int]:
    """Yields the count that this thread had, and has again afterwards."""
    before = set_own_count(1)
    try:
        yield before
    finally:
        set_own_count(before)


def set_own_count(count: int) -> int:
    """Returns the old count. torch's setter also sets what later threads start with, so that is put back."""
    with _LOCK:
        if (before := torch.get_num_threads()) != count:
            default = on_new_thread(torch.get_num_threads)
            torch.set_num_threads(count)
            on_new_thread(torch.set_num_threads, default)
    return before
