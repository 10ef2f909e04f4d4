"""Numba's cache of machine code, made to survive damaged files and processes that save at once."""

import contextlib
import hashlib
import pickle
from collections.abc import Callable
from pathlib import Path
from typing import Any

from numba.core.caching import FunctionCache, IndexDataCacheFile

_CHECKSUM_BYTES = 32
_LOCK_SECONDS = 10  # a save takes milliseconds, so a longer wait is for a process that is suspended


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

    def save_overload(self, sig: Any, data: Any) -> None:
        """Without the lock, two processes can give one file to two signatures.

        A kernel that cannot be saved, as on a full disk or one without locks, is compiled again next time.
        """
        from filelock import FileLock  # 50 ms, which a run that compiles nothing is spared

        lock = FileLock(Path(self.cache_path, "kernels.lock"), timeout=_LOCK_SECONDS)
        with contextlib.suppress(OSError, NotImplementedError), lock:
            super().save_overload(sig, data)
