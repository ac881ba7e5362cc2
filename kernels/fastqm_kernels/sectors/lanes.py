"""SIMD bit operations on vectors of states."""

from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic

from fastqm_kernels.spins.chunks import CHUNK
from fastqm_kernels.vector_type import Vector, broadcast, call_llvm

SLACK = 64
"""Buffers of states end in this many spare elements, so that a vector may overhang their data."""


@intrinsic
def zero_states(typer: Any, array: Any) -> Any:
    """Zeros for as many states as hide the latency of a chain of operations without spilling."""
    vector = Vector(array.dtype, 4 * CHUNK // array.dtype.bitwidth)
    return vector(array), lambda context, *_: context.get_value_type(vector)(None)


@intrinsic
def lane_numbers(typer: Any, like: Any) -> Any:
    """0, 1, 2, ... in a vector like `like`."""
    numbers = list(range(like.lanes))
    return like(like), lambda context, *_: ir.Constant(context.get_value_type(like), numbers)


@intrinsic
def window(typer: Any, high: Any, low: Any, offset: Any) -> Any:
    """The word that starts `offset` bits into (high, low): a rotation if the two are equal."""

    def emit(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        amount = broadcast(context, builder, args[2], sig.args[2], high)
        return call_llvm(builder, "fshl", amount.type, args[0], args[1], amount)

    return high(high, low, offset), emit


@intrinsic
def reverse_bits(typer: Any, vector: Any) -> Any:
    """Each lane with its bits in the opposite order."""
    return vector(vector), lambda _, builder, sig, args: call_llvm(
        builder, "bitreverse", args[0].type, args[0]
    )


@intrinsic
def compress(typer: Any, vector: Any, mask: Any) -> Any:
    """The lanes where `mask` holds, moved to the front."""

    def emit(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        rest = ir.Constant(args[0].type, ir.Undefined)
        return call_llvm(builder, "experimental.vector.compress", rest.type, *args, rest)

    return vector(vector, mask), emit


@intrinsic
def as_bits(typer: Any, mask: Any) -> Any:
    """A mask of fewer than 64 lanes as an integer whose bit i is lane i."""
    return types.int64(mask), lambda _, builder, sig, args: builder.zext(
        builder.bitcast(args[0], ir.IntType(mask.lanes)), ir.IntType(64)
    )


@intrinsic
def look_up(typer: Any, table: Any, keys: Any, first: Any, shift: Any) -> Any:
    """`table[keys[first : first + 8] >> shift]`, by plain loads: gather instructions are slower."""
    vector = Vector(table.dtype, 8)

    def emit(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        def element(which: int, index: Any) -> Any:
            array = context.make_array(sig.args[which])(context, builder, args[which])
            if context.enable_boundscheck:
                cgutils.do_boundscheck(context, builder, index, array.nitems)
            return builder.load(builder.gep(array.data, [index]))

        result = context.get_value_type(vector)(None)
        for lane in range(vector.lanes):
            key = element(1, builder.add(args[2], args[2].type(lane)))
            value = element(0, builder.lshr(key, args[3]))
            result = builder.insert_element(result, value, ir.IntType(32)(lane))
        return result

    return vector(table, keys, types.intp, types.int64), emit


@intrinsic
def widen(typer: Any, vector: Any) -> Any:
    """Unsigned lanes as int64."""
    wide = Vector(types.int64, vector.lanes)
    return wide(vector), lambda context, builder, sig, args: builder.zext(
        args[0], context.get_value_type(wide)
    )
