"""BLAS on one thread during a fit, since its own threads spin on the cores that the pool needs."""

import os
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import scipy.linalg  # noqa: F401  # its BLAS must be loaded before the libraries are listed
from threadpoolctl import ThreadpoolController


class _Holders:
    """Some builds have one count for the whole process, which the first fit lowers and the last puts back."""

    def __init__(self) -> None:
        self.lock, self.count = threading.Lock(), 0
        self.limit: Any = None


_holders = _Holders()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=lambda: setattr(_holders, "lock", threading.Lock()))


@contextmanager
def serial_blas() -> Iterator[None]:
    """However the fits of several Python threads overlap, the counts end as they began."""
    with _holders.lock:
        if not _holders.count and any(library.num_threads != 1 for library in _blas().lib_controllers):
            _holders.limit = on_new_thread(limit_blas)
        _holders.count += 1
    try:
        with limit_blas():  # other builds have a count for each thread
            yield
    finally:
        with _holders.lock:
            _holders.count -= 1
            if not _holders.count and _holders.limit:
                limit, _holders.limit = _holders.limit, None
                on_new_thread(limit.restore_original_limits)


def limit_blas() -> Any:
    return _blas().limit(limits=1)


def on_new_thread(function: Callable[..., Any], *arguments: Any) -> Any:
    """A library's setter, called there, changes its count for the process and no living thread's own."""
    results = []
    thread = threading.Thread(target=lambda: results.append(function(*arguments)))
    thread.start()
    thread.join()
    return results[0]


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")
