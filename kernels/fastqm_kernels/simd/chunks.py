"""A chunk: as many amplitudes as fit in the vector registers with room to spare."""

from llvmlite import ir
from numba.core import cgutils, types
from numba.core.base import BaseContext
from numba.core.types import Array, Integer
from numba.core.typing import Context, Signature
from numba.extending import intrinsic

from fastqm_kernels.simd import LINE, REGISTER, address
from fastqm_kernels.simd.vector_type import Vector, broadcast, shuffle, zeros_filling

CHUNK = 8 * REGISTER
"""Bytes in a chunk: 8 AVX-512, 8 AVX2 or 16 NEON registers."""


@intrinsic
def zero_chunk(typer: Context, array: Array) -> tuple:
    """A chunk of zeros with the element type of `array`."""
    return zeros_filling(CHUNK, array)


@intrinsic
def load_flipped(typer: Context, array: Array, index: Integer) -> tuple:
    """The chunk whose lane i is `array[index ^ i]`.

    Bits of the index that pick a cache line go into the addresses. Those within a line select one
    of a few constant shuffles, which every instruction set has.
    """
    chunk, lines = Vector.filling(CHUNK, array), CHUNK // LINE
    lanes = chunk.lanes // lines

    def emit(context: BaseContext, builder: ir.IRBuilder, sig: Signature, args: tuple) -> ir.Value:
        data, index = context.make_array(array)(context, builder, args[0]), args[1]
        if context.enable_boundscheck:
            last = builder.or_(index, index.type(chunk.lanes - 1))
            cgutils.do_boundscheck(context, builder, last, data.nitems)
        line = context.get_value_type(Vector(array.dtype, lanes)).as_pointer()
        first = builder.and_(index, index.type(-lanes))
        starts = [builder.xor(first, index.type(i * lanes)) for i in range(lines)]
        pointers = [builder.bitcast(builder.gep(data.data, [at]), line) for at in starts]
        parts = [builder.load(pointer, align=1) for pointer in pointers]
        while len(parts) > 1:
            both, pairs = range(2 * parts[0].type.count), zip(parts[::2], parts[1::2], strict=True)
            parts = [shuffle(builder, low, both, high) for low, high in pairs]
        loaded, entry, done = parts[0], builder.block, builder.append_basic_block()
        switch = builder.switch(builder.and_(index, index.type(lanes - 1)), done)
        outcomes = [(loaded, entry)]
        for mask in range(1, lanes):
            case = builder.append_basic_block()
            switch.add_case(ir.Constant(index.type, mask), case)
            builder.position_at_end(case)
            order = [lane ^ mask for lane in range(chunk.lanes)]
            outcomes.append((shuffle(builder, loaded, order), case))
            builder.branch(done)
        builder.position_at_end(done)
        result = builder.phi(loaded.type)
        for outcome in outcomes:
            result.add_incoming(*outcome)
        return result

    return chunk(array, types.intp), emit


@intrinsic
def add_single_flips(typer: Context, result: Vector, chunk: Vector, fields: Array) -> tuple:
    """`result[i] + sum_b fields[b] chunk[i ^ 2^b]` over the bits b of a lane number."""

    def emit(context: BaseContext, builder: ir.IRBuilder, sig: Signature, args: tuple) -> ir.Value:
        total, data = args[0], context.make_array(fields)(context, builder, args[2]).data
        for bit in range(chunk.lanes.bit_length() - 1):
            field = builder.load(builder.gep(data, [ir.IntType(32)(bit)]))
            field = broadcast(context, builder, field, fields.dtype, chunk)
            order = [lane ^ (1 << bit) for lane in range(chunk.lanes)]
            term = builder.fmul(field, shuffle(builder, args[1], order), flags=["contract"])
            total = builder.fadd(total, term, flags=["contract"])
        return total

    return chunk(result, chunk, fields), emit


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
