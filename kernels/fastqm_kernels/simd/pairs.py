"""One complex number as a vector of two lanes, which halves the work of a scalar product."""

from llvmlite import ir
from numba.core import types
from numba.core.base import BaseContext
from numba.core.types import Array, Integer
from numba.core.typing import Context, Signature
from numba.extending import intrinsic

from fastqm_kernels.simd.vector_type import call_llvm, shuffle


@intrinsic
def add_product(
    typer: Context, sums: Array, i: Integer, values: Array, j: Integer, x: Array, k: Integer
) -> tuple:
    """sums[i] += values[j] x[k], in the type of x. `values` are doubles, complex only if x is."""

    def emit(context: BaseContext, builder: ir.IRBuilder, sig: Signature, args: tuple) -> None:
        def pointer(place: int) -> ir.Value:
            array = sig.args[place]
            data = context.make_array(array)(context, builder, args[place]).data
            real = context.get_value_type(getattr(array.dtype, "underlying_float", array.dtype))
            lanes = ir.VectorType(real, 2 if isinstance(array.dtype, types.Complex) else 1)
            return builder.bitcast(builder.gep(data, [args[place + 1]]), lanes.as_pointer())

        total, value, z = (builder.load(pointer(place), align=1) for place in (0, 2, 4))
        if value.type.element != z.type.element:
            value = builder.fptrunc(value, ir.VectorType(z.type.element, value.type.count))
        total = call_llvm(builder, "fmuladd", shuffle(builder, value, [0] * z.type.count), z, total)
        if value.type.count == 2:  # i (re, im) = (-im, re)
            twisted = builder.fmul(shuffle(builder, value, [1, 1]), z.type([-1.0, 1.0]))
            total = call_llvm(builder, "fmuladd", twisted, shuffle(builder, z, [1, 0]), total)
        builder.store(total, pointer(0), align=1)

    return types.void(sums, types.intp, values, types.intp, x, types.intp), emit
