"""The decorators that compile every kernel with the same settings."""

import contextlib
import hashlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.extending import overload, register_jitable

from estimators.kernels.lanes.disk_cache import KernelCache


@cache
def _digest(folder: Path) -> str:
    """Of the files in `folder`, and of the shared kernels.

    Numba drops a cached kernel when the kernel's own file changes, but not when a file that it calls into
    does. This digest in the cache's name keeps stale machine code from being loaded.
    """
    sources = sorted({*folder.glob("*.py"), *Path(__file__).parents[1].rglob("*.py")})
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:10]


def kernel(function: Callable[..., Any]) -> Any:
    """Compiled, cached on disk, and callable from Python. It lets other threads run meanwhile."""
    function.__qualname__ += f"_{_digest(Path(function.__code__.co_filename).parent)}"
    compiled = numba.njit(nogil=True, error_model="numpy")(function)
    # From a read-only install Numba caches in the user's folder. If it cannot write there either, it raises,
    # and the kernel is compiled in every run.
    with contextlib.suppress(RuntimeError):
        compiled._cache = KernelCache(function)
    return compiled


def helper(function: Callable[..., Any]) -> Any:
    """Called by kernels only. It may not allocate, and so spends no time on counting references."""
    return register_jitable(error_model="numpy", _nrt=False)(function)


def inline(function: Callable[..., Any]) -> Any:
    """A helper that is merged into its caller, so that lanes stay in registers."""
    return register_jitable(error_model="numpy", _nrt=False, forceinline=True)(function)


def by_structure(full: Callable[..., Any], factor: Callable[..., Any], allocates: bool = False) -> Any:
    """One helper of two, picked at compilation by the first argument: a whole matrix, or else `Factors`."""

    def either(errors: Any, *rest: Any) -> Any:
        raise NotImplementedError("Only kernels call it.")

    @overload(either, jit_options={"_nrt": allocates, "error_model": "numpy", "forceinline": not allocates})
    def pick(errors, *rest):  # type: ignore[no-untyped-def]
        chosen = full if isinstance(errors, numba.types.Array) else factor
        return lambda errors, *rest: chosen(errors, *rest)

    return either
