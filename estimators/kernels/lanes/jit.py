"""The decorators that compile every kernel with the same settings."""

import hashlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from estimators.kernels.lanes.compiler import Helper, HelperCompiler, KernelCompiler
from estimators.kernels.lanes.disk_cache import Kernel, cache_for

_OPTIONS = {"nopython": True, "error_model": "numpy", "no_cfunc_wrapper": True, "forceinline": False}
_HELPER_OPTIONS = _OPTIONS | {"no_cpython_wrapper": True, "_nrt": False}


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
    compiled = Kernel(function, {}, _OPTIONS | {"nogil": True, "_nrt": True}, KernelCompiler)
    compiled._cache = cache_for(function) or compiled._cache
    return compiled


def helper(function: Callable[..., Any]) -> Any:
    """Called by kernels only. It may not allocate, and so spends no time on counting references."""
    return Helper(function, {}, _HELPER_OPTIONS, HelperCompiler)


def allocating(function: Callable[..., Any]) -> Any:
    """A helper that may allocate. Only kernels and others of its kind can call it."""
    return Helper(function, {}, _HELPER_OPTIONS | {"_nrt": True}, HelperCompiler)


def inline(function: Callable[..., Any]) -> Any:
    """A helper that is merged into its caller, so that lanes stay in registers."""
    return Helper(function, {}, _HELPER_OPTIONS | {"forceinline": True}, HelperCompiler)


def by_structure(default: Helper, *others: Helper) -> Any:
    """One helper of several, picked at compilation by the first argument.

    Each of the `others` takes the kind of named tuple with which it annotates that.
    """
    kinds = {next(iter(other.py_func.__annotations__.values())): other for other in others}

    @intrinsic
    def either(typing: Any, *arguments: Any) -> Any:
        chosen = types.Dispatcher(kinds.get(getattr(arguments[0], "instance_class", None), default))
        inner = typing.resolve_function_type(chosen, arguments, {})

        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return context.get_function(chosen, inner)(builder, cgutils.unpack_tuple(builder, args[0]))

        return inner.return_type(types.StarArgTuple.from_types(inner.args)), emit

    return either
