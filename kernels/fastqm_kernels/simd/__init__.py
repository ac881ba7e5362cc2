"""Portable explicit SIMD for kernels: loads, stores and lane-wise functions on `Vector`s.

Arrays are contiguous, of real or integer type (view a complex array as reals), and indexed flat.
Lane counts are compile-time constants. Under `NUMBA_BOUNDSCHECK=1` loads and stores are checked.
Every LLVM intrinsic is in this folder: the general ones here, the special ones in its modules.
"""

from llvmlite import ir
from numba.core import cgutils, types
from numba.core.base import BaseContext
from numba.core.registry import cpu_target
from numba.core.types import Array, Integer, Type
from numba.core.typing import Context, Signature
from numba.extending import intrinsic

from fastqm_kernels.simd.vector_type import Vector, broadcast, call_llvm, common, compare, shuffle

LINE = 64
"""Bytes in a cache line, and in the vector that `load` returns."""

AVX512 = "+avx512f" in cpu_target.target_context.codegen().magic_tuple()[2]
REGISTER = 64 if AVX512 else 32
"""Bytes in a vector: one of 32 AVX-512 or 16 AVX registers, or two of the 32 NEON registers."""


def address(
    context: BaseContext, builder: ir.IRBuilder, sig: Signature, args: tuple, vector: Vector
) -> ir.Value:
    """Emit a pointer to the vector at `array[index]`, an intrinsic's first two arguments."""
    array = context.make_array(sig.args[0])(context, builder, args[0])
    if context.enable_boundscheck:
        for index in (args[1], builder.add(args[1], args[1].type(vector.lanes - 1))):
            cgutils.do_boundscheck(context, builder, index, array.nitems)
    pointer = builder.gep(array.data, [args[1]])
    return builder.bitcast(pointer, context.get_value_type(vector).as_pointer())


def _load(context: BaseContext, builder: ir.IRBuilder, sig: Signature, args: tuple) -> ir.Value:
    return builder.load(address(context, builder, sig, args, sig.return_type), align=1)


@intrinsic
def load(typer: Context, array: Array, index: Integer) -> tuple:
    """The 64 bytes from `array[index]` on: 8 doubles, 16 floats, ..."""
    return Vector.filling(LINE, array)(array, types.intp), _load


@intrinsic(prefer_literal=True)
def load_lanes(typer: Context, array: Array, index: Integer, lanes: Integer) -> tuple | None:
    """`array[index : index + lanes]` as a vector."""
    if not isinstance(lanes, types.IntegerLiteral):
        return None
    return Vector(array.dtype, lanes.literal_value)(array, types.intp, lanes), _load


@intrinsic
def load_like(typer: Context, array: Array, index: Integer, like: Vector) -> tuple:
    """As many elements from `array[index]` on as the vector `like` has lanes."""
    return Vector(array.dtype, like.lanes)(array, types.intp, like), _load


@intrinsic
def store(typer: Context, array: Array, index: Integer, vector: Vector) -> tuple | None:
    """Write `vector` from `array[index]` on."""
    if vector.dtype != array.dtype:
        return None

    def emit(context: BaseContext, builder: ir.IRBuilder, sig: Signature, args: tuple) -> None:
        builder.store(args[2], address(context, builder, sig, args, vector), align=1)

    return types.void(array, types.intp, vector), emit


@intrinsic
def splat(typer: Context, like: Type, value: Type) -> tuple:
    """`value` in every lane of a vector like `like`: a vector, or an array as `load` reads it."""
    vector = like if isinstance(like, Vector) else Vector.filling(LINE, like)

    def emit(context: BaseContext, builder: ir.IRBuilder, sig: Signature, args: tuple) -> ir.Value:
        return broadcast(context, builder, args[1], sig.args[1], vector)

    return vector(like, value), emit


@intrinsic
def width(typer: Context, like: Type) -> tuple:
    """The number of lanes of a vector, or of what `load` reads from an array."""
    vector = like if isinstance(like, Vector) else Vector.filling(LINE, like)
    return types.intp(like), lambda context, *_: context.get_constant(types.intp, vector.lanes)


@intrinsic
def total(typer: Context, vector: Vector) -> tuple:
    """The sum of the lanes, whose number is a power of two."""

    def emit(context: BaseContext, builder: ir.IRBuilder, sig: Signature, args: tuple) -> ir.Value:
        add = builder.fadd if isinstance(vector.dtype, types.Float) else builder.add
        value = args[0]
        while (lanes := value.type.count) > 1:
            low = shuffle(builder, value, range(lanes // 2))
            value = add(low, shuffle(builder, value, range(lanes // 2, lanes)))
        return builder.extract_element(value, ir.IntType(32)(0))

    return vector.dtype(vector), emit


@intrinsic
def where(typer: Context, mask: Vector, chosen: Type, other: Type) -> tuple | None:
    """`chosen` in the lanes where `mask` holds and `other` elsewhere; one may be a scalar."""
    if (vector := common(chosen, other)) is None:
        return None

    def emit(context: BaseContext, builder: ir.IRBuilder, sig: Signature, args: tuple) -> ir.Value:
        pair = (broadcast(context, builder, args[i], sig.args[i], vector) for i in (1, 2))
        return builder.select(args[0], *pair)

    return vector(mask, chosen, other), emit


def _extreme(symbol: str, vector: Vector) -> tuple:
    def emit(context: BaseContext, builder: ir.IRBuilder, sig: Signature, args: tuple) -> ir.Value:
        return builder.select(compare(builder, symbol, vector.dtype, *args), *args)

    return vector(vector, vector), emit


@intrinsic
def minimum(typer: Context, left: Vector, right: Vector) -> tuple:
    """The lane-wise minimum of two vectors."""
    return _extreme("<", left)


@intrinsic
def maximum(typer: Context, left: Vector, right: Vector) -> tuple:
    """The lane-wise maximum of two vectors."""
    return _extreme(">", left)


@intrinsic(prefer_literal=True)
def swap_lanes(typer: Context, vector: Vector, mask: Integer) -> tuple | None:
    """Lane i takes lane `i ^ mask`. The constant mask 1 swaps real and imaginary parts."""
    if not isinstance(mask, types.IntegerLiteral):
        return None
    order = [lane ^ mask.literal_value for lane in range(vector.lanes)]
    return vector(vector, mask), lambda _, builder, sig, args: shuffle(builder, args[0], order)


@intrinsic
def popcount(typer: Context, value: Type) -> tuple:
    """The number of set bits of an integer, or of each lane."""

    def emit(context: BaseContext, builder: ir.IRBuilder, sig: Signature, args: tuple) -> ir.Value:
        if isinstance(value, Vector):
            return call_llvm(builder, "ctpop", args[0])
        return builder.ctpop(args[0])

    kind = value if isinstance(value, Vector) else types.int64
    return kind(kind), emit


@intrinsic
def trailing_zeros(typer: Context, value: Type) -> tuple:
    """The position of the lowest set bit of an integer; 64 for zero."""
    word = types.int64
    return word(word), lambda _, builder, sig, args: builder.cttz(args[0], cgutils.false_bit)


@intrinsic
def prefetch(typer: Context, array: Array, index: Integer) -> tuple:
    """Start moving `array[index]` into the cache. An index out of bounds is harmless."""

    def emit(context: BaseContext, builder: ir.IRBuilder, sig: Signature, args: tuple) -> None:
        data = context.make_array(array)(context, builder, args[0]).data
        pointer = builder.bitcast(builder.gep(data, [args[1]]), cgutils.voidptr_t)
        word = ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [pointer.type, word, word, word])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [pointer, word(0), word(2), word(1)])  # read, level 2, data

    return types.void(array, types.intp), emit
