"""A chunk: as many amplitudes as fit in the vector registers with room to spare."""

from llvmlite import ir
from numba.core import types
from numba.core.base import BaseContext
from numba.core.types import Array, Integer
from numba.core.typing import Context, Signature
from numba.extending import intrinsic

from fastqm_kernels.simd import AVX512, LINE, REGISTER, address
from fastqm_kernels.simd.vector_type import Vector, broadcast, shuffle, zeros_filling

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

    Bits of the index that pick a register go into the addresses. Those within a register select
    one of a few constant shuffles, which every instruction set has. Each branch does its own
    arithmetic, since 16 registers cannot carry a second chunk out of it.
    """
    lanes, line = Vector.filling(REGISTER, array).lanes, Vector.filling(LINE, array).lanes

    def emit(context: BaseContext, builder: ir.IRBuilder, sig: Signature, args: tuple) -> ir.Value:
        word, index = args[4].type, args[4]
        lines = builder.and_(index, word(-line))
        done = builder.append_basic_block()
        cases = [builder.append_basic_block() for _ in range(line)]
        switch = builder.switch(builder.and_(index, word(line - 1)), cases[0])
        outcomes = []
        for mask, case in enumerate(cases):
            switch.add_case(word(mask), case)
            builder.position_at_end(case)
            sums, order = _registers(builder, args[0]), [i ^ (mask % lanes) for i in range(lanes)]
            for k, lane in enumerate(range(0, result.lanes, lanes)):
                start = builder.xor(lines, word(lane & -line))
                start = builder.add(start, word((lane ^ mask) & (line - lanes)))
                flipped = shuffle(builder, _read(context, builder, array, args[3], start), order)
                weight = _read(context, builder, weights, args[1], builder.add(args[2], word(lane)))
                sums[k] = _add_product(builder, sums[k], weight, flipped)
            outcomes.append((_joined(builder, sums), builder.block))
            _barrier(builder)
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

    Unless the registers hold a second chunk, each bit reads the source anew: spills cost more.
    """

    def emit(context: BaseContext, builder: ir.IRBuilder, sig: Signature, args: tuple) -> ir.Value:
        total, data = args[0], context.make_array(fields)(context, builder, args[1]).data
        pointer = address(context, builder, types.void(array, types.intp), args[2:], result)
        for bit in range(result.lanes.bit_length() - 1):
            if not AVX512:
                _barrier(builder)
            field = builder.load(builder.gep(data, [ir.IntType(32)(bit)]))
            field = broadcast(context, builder, field, fields.dtype, result)
            order = [lane ^ (1 << bit) for lane in range(result.lanes)]
            flipped = shuffle(builder, builder.load(pointer, align=1), order)
            total = _add_product(builder, total, field, flipped)
        return total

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


def _read(
    context: BaseContext, builder: ir.IRBuilder, kind: Array, array: ir.Value, index: ir.Value
) -> ir.Value:
    sig, register = types.void(kind, types.intp), Vector.filling(REGISTER, kind)
    return builder.load(address(context, builder, sig, (array, index), register), align=1)


def _add_product(builder: ir.IRBuilder, total: ir.Value, a: ir.Value, b: ir.Value) -> ir.Value:
    return builder.fadd(total, builder.fmul(a, b, flags=["contract"]), flags=["contract"])


def _barrier(builder: ir.IRBuilder) -> None:
    """No instruction, but LLVM neither reuses a load from before it nor merges code across it."""
    builder.asm(ir.FunctionType(ir.VoidType(), []), "", "~{memory}", [], side_effect=True)


def _registers(builder: ir.IRBuilder, chunk: ir.Value) -> list[ir.Value]:
    lanes = chunk.type.count // _REGISTERS
    return [shuffle(builder, chunk, range(k * lanes, (k + 1) * lanes)) for k in range(_REGISTERS)]


def _joined(builder: ir.IRBuilder, parts: list[ir.Value]) -> ir.Value:
    while len(parts) > 1:
        both, pairs = range(2 * parts[0].type.count), zip(parts[::2], parts[1::2], strict=True)
        parts = [shuffle(builder, low, both, high) for low, high in pairs]
    return parts[0]
