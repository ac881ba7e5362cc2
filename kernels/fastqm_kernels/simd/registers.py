"""Vectors that fill one register, for kernels that keep a dozen sums in registers at once."""

from llvmlite import ir
from numba.core.base import BaseContext
from numba.core.types import Array
from numba.core.typing import Context, Signature
from numba.extending import intrinsic

from fastqm_kernels.simd import REGISTER
from fastqm_kernels.simd.vector_type import Vector, shuffle, zeros_filling


@intrinsic
def zeros(typer: Context, array: Array) -> tuple:
    """A register of zeros of the array's element type."""
    return zeros_filling(REGISTER, array)


@intrinsic
def times_i(typer: Context, vector: Vector) -> tuple:
    """Interleaved complex numbers times the imaginary unit."""
    return vector(vector), lambda _, builder, sig, args: _times_i(builder, args[0])


@intrinsic
def complex_product(typer: Context, left: Vector, right: Vector) -> tuple:
    """The product of two vectors of interleaved complex numbers."""

    def emit(context: BaseContext, builder: ir.IRBuilder, sig: Signature, args: tuple) -> ir.Value:
        real = shuffle(builder, args[1], [lane & ~1 for lane in range(left.lanes)])
        imag = shuffle(builder, args[1], [lane | 1 for lane in range(left.lanes)])
        turned = builder.fmul(_times_i(builder, args[0]), imag, flags=["contract"])
        straight = builder.fmul(args[0], real, flags=["contract"])
        return builder.fadd(straight, turned, flags=["contract"])

    return left(left, left), emit


def _times_i(builder: ir.IRBuilder, value: ir.Value) -> ir.Value:
    lanes = value.type.count
    swapped = shuffle(builder, value, [lane ^ 1 for lane in range(lanes)])
    signs = ir.Constant(value.type, [-1.0, 1.0] * (lanes // 2))
    return builder.fmul(swapped, signs, flags=["contract"])
