"""SIMD bit operations on vectors of states."""

from typing import Any

from llvmlite import ir
from numba.core import types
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
