"""Explicit SIMD for Numba: values of 64 lanes that take the ordinary operators.

A kernel written with these reads like scalar code, and does not depend on the auto-vectoriser. LLVM splits
each value over the registers of the CPU at hand. 64 lanes fill four AVX-512 registers, which gives four
independent instruction chains: enough to hide the latency of a polynomial.

There are three kinds: floats (float32), words (uint32, wrapping) and flags (the result of a comparison).
A scalar beside a vector is converted to the vector's kind and broadcast.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

LANES = 64
FOLDED = 16  # the lanes of a running sum: one register's worth


class Vector(types.Type):
    def __init__(self, scalar: Any, element: Any) -> None:
        self.scalar, self.llvm = scalar, ir.VectorType(element, LANES)
        super().__init__(name=f"lanes({scalar})")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Vector) -> None:
        super().__init__(manager, kind, kind.llvm)


_floats = Vector(types.float32, ir.FloatType())
_words = Vector(types.uint32, ir.IntType(32))
_flags = Vector(types.boolean, ir.IntType(1))
_FUSE = ("contract",)  # allows fused multiply-adds, and no reordering


def _shuffle(builder: Any, vector: Any, lanes: list[int]) -> Any:
    return builder.shuffle_vector(
        vector, vector, ir.Constant(ir.VectorType(ir.IntType(32), len(lanes)), lanes)
    )


def _spread(context: Any, builder: Any, value: Any, source: Any, kind: Vector) -> Any:
    if isinstance(source, Vector):
        return value
    scalar = context.cast(builder, value, source, kind.scalar)
    first = builder.insert_element(ir.Constant(kind.llvm, None), scalar, ir.IntType(32)(0))
    return _shuffle(builder, first, [0] * LANES)


def _call(builder: Any, name: str, returns: Any, *args: Any) -> Any:
    signature = ir.FunctionType(returns, [arg.type for arg in args])
    function = cgutils.get_or_insert_function(builder.module, signature, f"llvm.{name}.v{LANES}f32")
    return builder.call(function, args)


def _define(operations: list[Any], emitters: dict[Vector, Callable[..., Any]], returns: Any = None) -> None:
    """Teach Numba a binary operator; `emitters` builds its instruction for each kind that has it."""

    def kind_of(left: Any, right: Any) -> Vector | None:
        vectors = {side for side in (left, right) if not isinstance(side, types.Number)}
        return vectors.pop() if len(vectors) == 1 and vectors <= emitters.keys() else None

    def typer(left: Any, right: Any) -> Any:
        kind = kind_of(left, right)
        return kind and (returns or kind)

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = kind_of(*signature.args)
        assert kind is not None
        sides = (_spread(context, builder, *side, kind) for side in zip(args, signature.args, strict=True))
        return emitters[kind](builder, *sides)

    for operation in operations:
        type_callable(operation)(lambda context: typer)
        for pair in ((Vector, Vector), (Vector, types.Number), (types.Number, Vector)):
            lower_builtin(operation, *pair)(lower)


_define(
    [operator.add, operator.iadd],
    {_floats: lambda b, x, y: b.fadd(x, y, flags=_FUSE), _words: ir.IRBuilder.add},
)
_define([operator.sub, operator.isub], {_floats: lambda b, x, y: b.fsub(x, y, flags=_FUSE)})
_define([operator.mul, operator.imul], {_floats: lambda b, x, y: b.fmul(x, y, flags=_FUSE)})
_define([operator.truediv], {_floats: ir.IRBuilder.fdiv})
_define([operator.lt], {_floats: lambda b, x, y: b.fcmp_ordered("<", x, y)}, _flags)
_define([operator.gt], {_floats: lambda b, x, y: b.fcmp_ordered(">", x, y)}, _flags)
_define([operator.eq], {_floats: lambda b, x, y: b.fcmp_ordered("==", x, y)}, _flags)
_define([operator.and_], {_words: ir.IRBuilder.and_, _flags: ir.IRBuilder.and_})
_define([operator.or_, operator.ior], {_words: ir.IRBuilder.or_, _flags: ir.IRBuilder.or_})
_define([operator.xor, operator.ixor], {_words: ir.IRBuilder.xor})
_define([operator.lshift], {_words: ir.IRBuilder.shl})
_define([operator.rshift], {_words: ir.IRBuilder.lshr})


def _unary(source: Any, target: Any, emit: Callable[..., Any]) -> Any:
    def typer(typing: Any, value: Any) -> Any:
        return target(source), lambda context, builder, signature, args: emit(builder, args[0])

    return intrinsic(typer)


sqrt = _unary(_floats, _floats, lambda b, x: _call(b, "sqrt", x.type, x))
absolute = _unary(_floats, _floats, lambda b, x: _call(b, "fabs", x.type, x))
largest = _unary(_floats, types.float32, lambda b, x: _call(b, "vector.reduce.fmax", ir.FloatType(), x))
total = _unary(_floats, types.float32, lambda b, x: b.extract_element(_fold(b, x, 1), ir.IntType(32)(0)))
bits_of = _unary(_floats, _words, lambda b, x: b.bitcast(x, _words.llvm))
from_bits = _unary(_words, _floats, lambda b, x: b.bitcast(x, _floats.llvm))
to_float = _unary(_words, _floats, lambda b, x: b.sitofp(x, _floats.llvm))  # for words below 2³¹
any_lane = _unary(
    _flags,
    types.boolean,
    lambda b, x: b.icmp_unsigned("!=", b.bitcast(x, ir.IntType(LANES)), ir.IntType(LANES)(0)),
)


def _fold(builder: Any, vector: Any, width: int) -> Any:
    while (half := vector.type.count // 2) >= width:
        low, high = (_shuffle(builder, vector, list(range(at, at + half))) for at in (0, half))
        vector = builder.fadd(low, high)
    return vector


@intrinsic
def broadcast(typing: Any, value: Any) -> Any:
    """A scalar in every float lane."""
    return _floats(value), lambda context, builder, _, args: _spread(
        context, builder, args[0], value, _floats
    )


@intrinsic
def where(typing: Any, condition: Any, yes: Any, no: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        sides = (_spread(context, builder, *side, _floats) for side in zip(args[1:], (yes, no), strict=True))
        return builder.select(args[0], *sides)

    return _floats(_flags, yes, no), emit


def _keep_rolled(module: Any) -> Any:
    """Loop metadata, whose first operand has to be the node itself."""
    hint = module.add_metadata(["llvm.loop.unroll.disable"])
    node = ir.MDValue(module, [], name=str(len(module.metadata)))
    node.operands = (node, hint)
    return node


@intrinsic
def polynomial(typing: Any, x: Any, coefficients: Any) -> Any:
    """Horner's rule, for a float32 array of coefficients from the highest power down.

    It stays a loop on purpose. Unrolled, LLVM would finish one register's chain of dependent instructions
    before starting the next, and spill the broadcast coefficients.
    """

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        array = context.make_array(coefficients)(context, builder, args[1])

        def coefficient(index: Any) -> Any:
            return _spread(
                context, builder, builder.load(builder.gep(array.data, [index])), types.float32, _floats
            )

        zero, one = array.nitems.type(0), array.nitems.type(1)
        first, entry = coefficient(zero), builder.block
        loop, end = builder.append_basic_block(), builder.append_basic_block()
        builder.branch(loop)
        builder.position_at_end(loop)
        index, value = builder.phi(one.type), builder.phi(_floats.llvm)
        result = builder.fadd(builder.fmul(value, args[0], flags=_FUSE), coefficient(index), flags=_FUSE)
        following = builder.add(index, one)
        for phi, start, step in ((index, one, following), (value, first, result)):
            phi.add_incoming(start, entry)
            phi.add_incoming(step, loop)
        branch = builder.cbranch(builder.icmp_signed("<", following, array.nitems), loop, end)
        branch.set_metadata("llvm.loop", _keep_rolled(builder.module))
        builder.position_at_end(end)
        return result

    return _floats(_floats, coefficients), emit


def _is_rows(array: Any, *dtypes: Any) -> bool:
    return isinstance(array, types.Array) and array.layout == "C" and array.dtype in dtypes


def _row_pointer(context: Any, builder: Any, signature: Any, args: Any, width: int) -> Any:
    """The address of row `args[1]` in the array `args[0]`, read as a flat run of rows of `width`."""
    data = context.make_array(signature.args[0])(context, builder, args[0]).data
    row = context.cast(builder, args[1], signature.args[1], types.intp)
    element = context.get_data_type(signature.args[0].dtype)
    start = builder.gep(data, [builder.mul(row, row.type(width))])
    return builder.bitcast(start, ir.VectorType(element, width).as_pointer())


@intrinsic
def load(typing: Any, array: Any, row: Any) -> Any:
    """A row of a contiguous (rows, LANES) array: words from uint32, floats from float32, int8 or int16."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        value = builder.load(_row_pointer(context, builder, signature, args, LANES), align=1)
        return builder.sitofp(value, _floats.llvm) if array.dtype in (types.int8, types.int16) else value

    if not _is_rows(array, types.float32, types.uint32, types.int8, types.int16):
        return None
    return (_words if array.dtype == types.uint32 else _floats)(array, row), emit


@intrinsic
def store(typing: Any, array: Any, row: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[2], _row_pointer(context, builder, signature, args, LANES), align=1)

    return (types.void(array, row, value), emit) if _is_rows(array, value.scalar) else None


@intrinsic
def prefetch(typing: Any, array: Any, row: Any) -> Any:
    """Start to bring a row of a (rows, LANES) array into the cache. A row past the end is harmless."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        word, start = ir.IntType(32), _row_pointer(context, builder, signature, args, LANES)
        start = builder.bitcast(start, cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [start.type, word, word, word])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        for offset in range(0, LANES * array.dtype.bitwidth // 8, 64):
            builder.call(function, [builder.gep(start, [word(offset)]), word(0), word(2), word(1)])

    return types.void(array, row), emit


@intrinsic
def add_products(typing: Any, sums: Any, row: Any, left: Any, right: Any) -> Any:
    """Add the lanes of `left * right` into a row of the float32 array `sums`, of shape (rows, FOLDED)."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        pointer = _row_pointer(context, builder, signature, args, FOLDED)
        value = builder.load(pointer, align=1)
        for at in range(0, LANES, FOLDED):
            x, y = (_shuffle(builder, side, list(range(at, at + FOLDED))) for side in args[2:])
            value = builder.fadd(builder.fmul(x, y, flags=_FUSE), value, flags=_FUSE)
        builder.store(value, pointer, align=1)

    return (types.void(sums, row, _floats, _floats), emit) if _is_rows(sums, types.float32) else None
