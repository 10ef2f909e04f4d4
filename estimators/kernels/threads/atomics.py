"""What compiled code needs in order to share work: atomic words, locks, and calls by address.

A word is an entry of a two-dimensional int64 array. All operations on words are sequentially consistent.
"""

import ctypes
import platform
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

_WORD = ir.IntType(64)
_TASK = (types.int64,) * 3  # the arguments' address, the task's number, and the thread's

# CPython's own locks exist on every platform, and need no interpreter to be taken or released.
new_lock = ctypes.PYFUNCTYPE(ctypes.c_void_p)(("PyThread_allocate_lock", ctypes.pythonapi))
free_lock = ctypes.PYFUNCTYPE(None, ctypes.c_void_p)(("PyThread_free_lock", ctypes.pythonapi))
acquire = types.ExternalFunction("PyThread_acquire_lock", types.intc(types.intp, types.intc))
release = types.ExternalFunction("PyThread_release_lock", types.void(types.intp))


def _address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, args[0])
    return cgutils.get_item_pointer(context, builder, signature.args[0], array, args[1:3])


@intrinsic
def read(typing: Any, words: Any, row: Any, column: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load_atomic(_address(context, builder, signature, args), "seq_cst", 8)

    return types.int64(words, types.intp, types.intp), emit


def _update(operation: str) -> Callable[..., int]:
    def typer(typing: Any, words: Any, row: Any, column: Any, value: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return builder.atomic_rmw(
                operation, _address(context, builder, signature, args), args[3], "seq_cst"
            )

        return types.int64(words, types.intp, types.intp, types.int64), emit

    return intrinsic(typer)


# Each returns the word as it was before.
add, exchange = _update("add"), _update("xchg")


@intrinsic
def relax(typing: Any) -> Any:
    """Tell the processor that this is a waiting loop, so that it favours the core's other thread."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        if platform.machine().lower() in ("x86_64", "amd64"):
            kind = ir.FunctionType(ir.VoidType(), [])
            builder.call(cgutils.get_or_insert_function(builder.module, kind, "llvm.x86.sse2.pause"), [])

    return types.void(), emit


@intrinsic
def bind(typing: Any, function: Any, arguments: Any) -> Any:
    """Two addresses, with which any thread can `call` `function(task, worker, *arguments)`.

    The arguments lie on the stack of the function that binds them, so the calls must end before it returns.
    """
    whole = typing.resolve_function_type(function, (types.int64, types.int64, *arguments.types), {})

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        stored, convention = cgutils.alloca_once_value(builder, args[1]), context.call_conv
        kind = convention.get_function_type(types.none, _TASK)
        entry = ir.Function(builder.module, kind, builder.module.get_unique_name("bound_task"))
        entry.linkage = "internal"
        inner = ir.IRBuilder(entry.append_basic_block())
        address, task, worker = convention.get_arguments(entry)
        values = cgutils.unpack_tuple(inner, inner.load(inner.inttoptr(address, stored.type)))
        context.get_function(function, whole)(inner, [task, worker, *values])
        convention.return_native_none(inner)
        addresses = [builder.ptrtoint(pointer, _WORD) for pointer in (entry, stored)]
        return context.make_tuple(builder, signature.return_type, addresses)

    return types.UniTuple(types.int64, 2)(function, arguments), emit


@intrinsic
def call(typing: Any, function: Any, arguments: Any, task: Any, worker: Any) -> Any:
    """Whether the bound function raised."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        convention = context.call_conv
        entry = builder.inttoptr(args[0], convention.get_function_type(types.none, _TASK).as_pointer())
        status, _ = convention.call_function(builder, entry, types.none, _TASK, args[1:])
        return status.is_error

    return types.boolean(types.int64, *_TASK), emit
