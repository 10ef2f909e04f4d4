"""Numba's cache of machine code, made to survive damaged files and processes that compile at once."""

import contextlib
import hashlib
import pickle
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher
from numba.core.runtime import rtsys

_CHECKSUM_BYTES = 32
_LOCK_SECONDS = 30  # a longer wait than any compilation is for a process that is suspended


class _CheckedFiles(IndexDataCacheFile):
    """A kernel's index, and a file for each of its signatures. A file that fails its checksum is missing.

    Catching errors would not do: damaged machine code can unpickle well, and then crash the process.
    """

    def save(self, key: Any, data: Any) -> None:
        super().save(key, (key, data))

    def load(self, key: Any) -> Any:
        """The index is written first, so for a moment it can name the file of another signature."""
        saved_key, data = super().load(key) or (None, None)
        return data if saved_key == key else None

    def _load_index(self) -> dict[Any, str]:
        return self._load_data(self._index_name) or {}

    def _save_index(self, overloads: dict[Any, str]) -> None:
        self._save_data(self._index_name, overloads)

    def _load_data(self, name: str) -> Any:
        try:
            content = Path(self._data_path(name)).read_bytes()
        except OSError:
            return None
        checksum, pickled = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
        return pickle.loads(pickled) if checksum == self._checksum(pickled) else None

    def _save_data(self, name: str, data: Any) -> None:
        pickled = self._dump(data)
        with self._open_for_write(self._data_path(name)) as file:
            file.write(self._checksum(pickled) + pickled)

    def _checksum(self, pickled: bytes) -> bytes:
        """It also fails for a file from another version of Numba, or of the kernel's source."""
        return hashlib.sha256(repr((self._version, self._source_stamp)).encode() + pickled).digest()


class KernelCache(FunctionCache):
    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        stamp = self._impl.locator.get_source_stamp()
        self._cache_file = _CheckedFiles(self.cache_path, self._impl.filename_base, stamp)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        """Numba would first load all that it can compile, which takes longer than a small fit."""
        rtsys.initialize(target_context)
        return self._load_overload(sig, target_context)

    def save_overload(self, sig: Any, data: Any) -> None:
        """A kernel that cannot be saved, as on a full disk, is compiled again next time."""
        with contextlib.suppress(OSError):
            super().save_overload(sig, data)

    def has(self, sig: Any, target_context: Any) -> bool:
        return self._index_key(sig, target_context.codegen()) in self._cache_file._load_index()

    def value(self, key: Any, make: Callable[[], Any]) -> Any:
        """For a function that is no kernel: what `make` gave under this `key`, in this run or an earlier."""
        if (found := self._cache_file.load(key)) is None:
            with self.turn(), contextlib.suppress(OSError):
                self._cache_file.save(key, found := make())
        return found

    @contextlib.contextmanager
    def turn(self) -> Iterator[None]:
        """Processes take turns at a function, so that one compiles it and the rest load it."""
        from filelock import FileLock  # 50 ms, which a run that compiles nothing is spared

        lock = FileLock(Path(self.cache_path, f"{self._impl.filename_base}.lock"), timeout=_LOCK_SECONDS)
        with contextlib.ExitStack() as held:
            with contextlib.suppress(OSError, NotImplementedError):  # the checks make it safe to go on
                held.enter_context(lock)
            yield


class Kernel(CPUDispatcher):
    def compile(self, sig: Any) -> Any:
        cache = self._cache
        if sig in self.overloads or not isinstance(cache, KernelCache) or cache.has(sig, self.targetctx):
            return super().compile(sig)
        with global_compiler_lock, cache.turn():
            return super().compile(sig)


def cache_for(function: Callable[..., Any]) -> KernelCache | None:
    """From a read-only install it is in the user's folder. If nothing can be written, there is none."""
    with contextlib.suppress(RuntimeError):
        return KernelCache(function)
    return None
