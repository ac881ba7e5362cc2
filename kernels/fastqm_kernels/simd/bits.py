"""SIMD bit operations on vectors of states."""

from llvmlite import ir
from numba.core import cgutils, types
from numba.core.base import BaseContext
from numba.core.types import Array, Integer, Type
from numba.core.typing import Context, Signature
from numba.extending import intrinsic

from fastqm_kernels.simd import AVX512, REGISTER, address
from fastqm_kernels.simd.vector_type import Vector, broadcast, call_llvm, shuffle, zeros_filling

SLACK = 64
"""Buffers of states end in this many spare elements, so that a vector may overhang their data."""


@intrinsic
def zero_states(typer: Context, array: Array) -> tuple:
    """Zeros for as many states as hide the latency of a chain of operations without spilling."""
    return zeros_filling(4 * REGISTER, array)


@intrinsic
def lane_numbers(typer: Context, like: Vector) -> tuple:
    """0, 1, 2, ... in a vector like `like`."""
    numbers = list(range(like.lanes))
    return like(like), lambda context, *_: ir.Constant(context.get_value_type(like), numbers)


@intrinsic
def window(typer: Context, high: Vector, low: Vector, offset: Type) -> tuple:
    """The word that starts `offset` bits into (high, low): a rotation if the two are equal."""

    def emit(context: BaseContext, builder: ir.IRBuilder, sig: Signature, args: tuple) -> ir.Value:
        amount = broadcast(context, builder, args[2], sig.args[2], high)
        return call_llvm(builder, "fshl", args[0], args[1], amount)

    return high(high, low, offset), emit


@intrinsic
def reverse_bits(typer: Context, vector: Vector) -> tuple:
    """Each lane with its bits in the opposite order."""
    return vector(vector), lambda _, builder, sig, args: call_llvm(builder, "bitreverse", *args)


@intrinsic
def store_where(
    typer: Context, array: Array, index: Integer, vector: Vector, mask: Vector
) -> tuple | None:
    """Write the lanes where `mask` holds from `array[index]` on, and junk up to a vector's length.

    Only AVX-512 gets LLVM's compress, which LLVM 20 and 22 miscompile for ARM's SVE.
    """
    if vector.dtype != array.dtype:
        return None

    def emit(context: BaseContext, builder: ir.IRBuilder, sig: Signature, args: tuple) -> None:
        pointer, (values, chosen) = address(context, builder, sig, args, vector), args[2:]
        if AVX512:
            junk = values.type(ir.Undefined)
            packed = call_llvm(builder, "experimental.vector.compress", values, chosen, junk)
            builder.store(packed, pointer, align=1)
            return
        pointer = builder.bitcast(pointer, values.type.element.as_pointer())
        for lane in map(ir.IntType(32), range(vector.lanes)):
            builder.store(builder.extract_element(values, lane), pointer)
            step = builder.zext(builder.extract_element(chosen, lane), cgutils.intp_t)
            pointer = builder.gep(pointer, [step])

    return types.void(array, types.intp, vector, mask), emit


@intrinsic
def as_bits(typer: Context, mask: Vector) -> tuple:
    """A mask of up to 64 lanes as an integer whose bit i is lane i."""
    bits, word = ir.IntType(mask.lanes), ir.IntType(64)
    return types.int64(mask), lambda _, b, sig, args: b.zext(b.bitcast(args[0], bits), word)


@intrinsic
def below(typer: Context, left: Vector, right: Vector) -> tuple:
    """`left < right` for states. Those in 64-bit words leave the top bit clear, which allows the
    signed comparison, the only one that AVX2 has."""

    def emit(context: BaseContext, builder: ir.IRBuilder, sig: Signature, args: tuple) -> ir.Value:
        compare = builder.icmp_signed if left.dtype.bitwidth == 64 else builder.icmp_unsigned
        return compare("<", *args)

    return Vector(types.boolean, left.lanes)(left, left), emit


@intrinsic
def look_up(typer: Context, table: Array, keys: Vector) -> tuple:
    """`table[keys]`, by plain loads: gather instructions are slower."""
    vector = Vector(table.dtype, keys.lanes)

    def emit(context: BaseContext, builder: ir.IRBuilder, sig: Signature, args: tuple) -> ir.Value:
        array = context.make_array(table)(context, builder, args[0])
        result = context.get_value_type(vector)(None)
        for lane in map(ir.IntType(32), range(vector.lanes)):
            key = builder.zext(builder.extract_element(args[1], lane), cgutils.intp_t)
            if context.enable_boundscheck:
                cgutils.do_boundscheck(context, builder, key, array.nitems)
            value = builder.load(builder.gep(array.data, [key]))
            result = builder.insert_element(result, value, lane)
        return result

    return vector(table, keys), emit


@intrinsic
def least(typer: Context, vector: Vector) -> tuple:
    """The smallest of the unsigned lanes, whose number is a power of two."""

    def emit(context: BaseContext, builder: ir.IRBuilder, sig: Signature, args: tuple) -> ir.Value:
        value = args[0]
        while (lanes := value.type.count) > 1:
            low = shuffle(builder, value, range(lanes // 2))
            high = shuffle(builder, value, range(lanes // 2, lanes))
            value = builder.select(builder.icmp_unsigned("<", low, high), low, high)
        return builder.zext(builder.extract_element(value, ir.IntType(32)(0)), ir.IntType(64))

    return types.int64(vector), emit
