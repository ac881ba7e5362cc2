"""Vectors that fill one register, for kernels that keep a dozen sums in registers at once."""

from typing import Any

from llvmlite import ir
from numba.extending import intrinsic

from fastqm_kernels.simd import REGISTER
from fastqm_kernels.vector_type import Vector, shuffle


@intrinsic
def zeros(typer: Any, array: Any) -> Any:
    """A register of zeros of the array's element type."""
    vector = Vector(array.dtype, 8 * REGISTER // array.dtype.bitwidth)
    return vector(array), lambda context, *_: context.get_value_type(vector)(None)


@intrinsic
def times_i(typer: Any, vector: Any) -> Any:
    """Interleaved complex numbers times the imaginary unit."""
    return vector(vector), lambda _, builder, sig, args: _times_i(builder, args[0])


@intrinsic
def complex_product(typer: Any, left: Any, right: Any) -> Any:
    """The product of two vectors of interleaved complex numbers."""

    def emit(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        real = shuffle(builder, args[1], args[1], [lane & ~1 for lane in range(left.lanes)])
        imag = shuffle(builder, args[1], args[1], [lane | 1 for lane in range(left.lanes)])
        turned = builder.fmul(_times_i(builder, args[0]), imag, flags=["contract"])
        straight = builder.fmul(args[0], real, flags=["contract"])
        return builder.fadd(straight, turned, flags=["contract"])

    return left(left, left), emit


def _times_i(builder: Any, value: Any) -> Any:
    lanes = value.type.count
    swapped = shuffle(builder, value, value, [lane ^ 1 for lane in range(lanes)])
    signs = ir.Constant(value.type, [-1.0, 1.0] * (lanes // 2))
    return builder.fmul(swapped, signs, flags=["contract"])
