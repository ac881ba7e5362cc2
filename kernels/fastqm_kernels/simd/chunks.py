"""A chunk: as many amplitudes as fit in the vector registers with room to spare."""

from llvmlite import ir
from numba.core import cgutils, types
from numba.core.base import BaseContext
from numba.core.types import Array, Integer
from numba.core.typing import Context, Signature
from numba.extending import intrinsic

from fastqm_kernels.simd import LINE, REGISTER, address
from fastqm_kernels.simd.vector_type import Vector, broadcast, call_llvm, shuffle, zeros_filling

_REGISTERS = 8
CHUNK = _REGISTERS * REGISTER
"""Bytes in a chunk: 8 AVX-512, 8 AVX2 or 16 NEON registers."""


@intrinsic
def zero_chunk(typer: Context, array: Array) -> tuple:
    """A chunk of zeros with the element type of `array`."""
    return zeros_filling(CHUNK, array)


@intrinsic
def add_flipped(
    typer: Context, result: Vector, weights: Array, first: Integer, array: Array, index: Integer
) -> tuple:
    """The chunk whose lane i is `result[i] + weights[first + i] * array[index ^ i]`.

    Bits of the index that pick a cache line go into the addresses. Those within a line select
    one of a few constant shuffles, which every instruction set has. Each branch does its own
    arithmetic, since 16 registers cannot carry a second chunk out of it.
    """
    line = Vector.filling(LINE, array)
    lanes = line.lanes

    def emit(context: BaseContext, builder: ir.IRBuilder, sig: Signature, args: tuple) -> ir.Value:
        word, index, read = args[4].type, args[4], types.void(array, types.intp)
        first = builder.and_(index, word(-lanes))
        starts = [builder.xor(first, word(lane)) for lane in range(0, result.lanes, lanes)]
        lines = [address(context, builder, read, (args[3], start), line) for start in starts]
        factors = address(context, builder, types.void(weights, types.intp), args[1:3], result)
        done = builder.append_basic_block()
        cases = [builder.append_basic_block() for _ in range(lanes)]
        switch = builder.switch(builder.and_(index, word(lanes - 1)), cases[0])
        outcomes = []
        for mask, case in enumerate(cases):
            switch.add_case(word(mask), case)
            builder.position_at_end(case)
            _barrier(builder, mask)
            loaded = _joined(builder, [builder.load(pointer, align=1) for pointer in lines])
            flipped = shuffle(builder, loaded, [lane ^ mask for lane in range(result.lanes)])
            summed = call_llvm(builder, "fmuladd", builder.load(factors, align=1), flipped, args[0])
            outcomes.append((summed, case))
            _barrier(builder, mask)
            builder.branch(done)
        builder.position_at_end(done)
        total = builder.phi(args[0].type)
        for outcome in outcomes:
            total.add_incoming(*outcome)
        return total

    return result(result, weights, types.intp, array, types.intp), emit


@intrinsic
def add_single_flips(
    typer: Context, result: Vector, fields: Array, array: Array, index: Integer
) -> tuple:
    """`result[i] + sum_b fields[b] array[index + (i ^ 2^b)]` over the bits b of a lane number.

    The source is read one register at a time, since 16 registers cannot hold a second chunk.
    """

    def emit(context: BaseContext, builder: ir.IRBuilder, sig: Signature, args: tuple) -> ir.Value:
        data = context.make_array(fields)(context, builder, args[1]).data
        pointer = address(context, builder, types.void(array, types.intp), args[2:], result)
        lanes = result.lanes // _REGISTERS
        register = Vector(result.dtype, lanes)
        pointer = builder.bitcast(pointer, context.get_value_type(register).as_pointer())
        bits = range(result.lanes.bit_length() - 1)
        scalars = [builder.load(builder.gep(data, [ir.IntType(32)(bit)])) for bit in bits]
        factors = [broadcast(context, builder, one, fields.dtype, register) for one in scalars]
        sums = _registers(builder, args[0])
        for k in range(_REGISTERS):
            _barrier(builder, k)
            source = builder.load(builder.gep(pointer, [ir.IntType(32)(k)]), align=1)
            for bit, factor in enumerate(factors):
                across, within = divmod(1 << bit, lanes)
                flipped = shuffle(builder, source, [lane ^ within for lane in range(lanes)])
                sums[k ^ across] = call_llvm(builder, "fmuladd", factor, flipped, sums[k ^ across])
        return _joined(builder, sums)

    return result(result, fields, array, types.intp), emit


@intrinsic
def fold(typer: Context, chunk: Vector) -> tuple:
    """The sum of a chunk's registers."""

    def emit(context: BaseContext, builder: ir.IRBuilder, sig: Signature, args: tuple) -> ir.Value:
        parts = _registers(builder, args[0])
        while len(parts) > 1:
            pairs = zip(parts[::2], parts[1::2], strict=True)
            parts = [builder.fadd(low, high, flags=["contract"]) for low, high in pairs]
        return parts[0]

    return Vector(chunk.dtype, chunk.lanes // _REGISTERS)(chunk), emit


@intrinsic
def at(typer: Context, table: Array, index: Integer) -> tuple:
    """`table.flat[index]`, without the test for a negative index."""

    def emit(context: BaseContext, builder: ir.IRBuilder, sig: Signature, args: tuple) -> ir.Value:
        pointer = address(context, builder, sig, args, Vector(table.dtype, 1))
        element = context.get_value_type(table.dtype)
        return builder.load(builder.bitcast(pointer, element.as_pointer()))

    return table.dtype(table, types.intp), emit


@intrinsic
def prefetch_chunk(typer: Context, array: Array, index: Integer) -> tuple:
    """Start moving a chunk into the level-2 cache. An index out of bounds is harmless."""

    def emit(context: BaseContext, builder: ir.IRBuilder, sig: Signature, args: tuple) -> None:
        data, word = context.make_array(array)(context, builder, args[0]).data, ir.IntType(32)
        first = builder.bitcast(builder.gep(data, [args[1]]), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [first.type, word, word, word])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        for line in range(0, CHUNK, LINE):
            builder.call(function, [builder.gep(first, [word(line)]), word(0), word(2), word(1)])

    return types.void(array, types.intp), emit


@intrinsic
def store_past_cache(typer: Context, array: Array, index: Integer, chunk: Vector) -> tuple:
    """Write a chunk that starts on a cache line straight to memory. Follow with `fence`."""

    def emit(context: BaseContext, builder: ir.IRBuilder, sig: Signature, args: tuple) -> None:
        written = builder.store(args[2], address(context, builder, sig, args, chunk), align=LINE)
        written.set_metadata("nontemporal", builder.module.add_metadata([ir.IntType(32)(1)]))

    return types.void(array, types.intp, chunk), emit


@intrinsic
def fence(typer: Context) -> tuple:
    """Make all earlier stores visible to other threads."""

    def emit(context: BaseContext, builder: ir.IRBuilder, sig: Signature, args: tuple) -> None:
        builder.fence("seq_cst")

    return types.void(), emit


def _barrier(builder: ir.IRBuilder, label: int) -> None:
    """No instruction, but LLVM reuses no load from before it, and keeps branches apart whose
    labels differ."""
    word = ir.IntType(32)
    kind = ir.FunctionType(ir.VoidType(), [word])
    builder.asm(kind, "", "i,~{memory}", [word(label)], side_effect=True)


def _registers(builder: ir.IRBuilder, chunk: ir.Value) -> list[ir.Value]:
    lanes = chunk.type.count // _REGISTERS
    return [shuffle(builder, chunk, range(k * lanes, (k + 1) * lanes)) for k in range(_REGISTERS)]


def _joined(builder: ir.IRBuilder, parts: list[ir.Value]) -> ir.Value:
    while len(parts) > 1:
        both, pairs = range(2 * parts[0].type.count), zip(parts[::2], parts[1::2], strict=True)
        parts = [shuffle(builder, low, both, high) for low, high in pairs]
    return parts[0]
