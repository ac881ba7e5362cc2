"""A Numba type for LLVM's generic vectors, with arithmetic, bit and comparison operators.

LLVM lowers a vector of any width to what the processor has: AVX-512, AVX2, NEON or scalars. A
vector wider than one register is unrolled over several. A scalar operand is cast to the vector's
element type and broadcast; a comparison gives a vector of booleans.
"""

import operator
from collections.abc import Sequence
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.core.typing.templates import AbstractTemplate, infer_global, signature
from numba.extending import lower_builtin, models, register_model


class Vector(types.Type):
    def __init__(self, dtype: Any, lanes: int) -> None:
        self.dtype, self.lanes = dtype, lanes
        super().__init__(f"Vector({dtype} x {lanes})")

    @classmethod
    def filling(cls, size: int, array: types.Array) -> "Vector":
        """The vector of `size` bytes with the element type of `array`."""
        return cls(array.dtype, 8 * size // array.dtype.bitwidth)


@register_model(Vector)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        element = manager.lookup(vector.dtype).get_value_type()
        super().__init__(manager, vector, ir.VectorType(element, vector.lanes))


def shuffle(builder: ir.IRBuilder, first: Any, order: Sequence[int], second: Any = None) -> Any:
    """Emit the lanes `order` of a vector, or of two laid end to end."""
    lanes = ir.Constant(ir.VectorType(ir.IntType(32), len(order)), list(order))
    return builder.shuffle_vector(first, first if second is None else second, lanes)


def zeros_filling(size: int, array: types.Array) -> Any:
    """An intrinsic's result: `size` bytes of zeros with the element type of `array`."""
    vector = Vector.filling(size, array)
    return vector(array), lambda context, *_: context.get_value_type(vector)(None)


def broadcast(context: Any, builder: ir.IRBuilder, value: Any, given: Any, vector: Vector) -> Any:
    """Emit `value`, of Numba type `given`, as a `vector`."""
    if isinstance(given, Vector):
        return value
    empty = context.get_value_type(vector)(None)
    scalar = context.cast(builder, value, given, vector.dtype)
    first = builder.insert_element(empty, scalar, ir.IntType(32)(0))
    return shuffle(builder, first, [0] * vector.lanes, empty)


def call_llvm(builder: ir.IRBuilder, name: str, *args: Any) -> Any:
    """Emit a call to an LLVM intrinsic whose result has the type of its first argument."""
    vector = args[0].type
    full_name = f"llvm.{name}.v{vector.count}{vector.element.intrinsic_name}"
    kind = ir.FunctionType(vector, [arg.type for arg in args])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, full_name), args)


def common(*operands: Any) -> Vector | None:
    """The vector type of operands that are that vector or real scalars."""
    vectors = {operand for operand in operands if isinstance(operand, Vector)}
    real = (Vector, types.Integer, types.Float, types.Boolean)
    if len(vectors) == 1 and all(isinstance(operand, real) for operand in operands):
        return vectors.pop()
    return None


def compare(builder: ir.IRBuilder, symbol: str, dtype: Any, left: Any, right: Any) -> Any:
    """Emit a lane-wise comparison."""
    if isinstance(dtype, types.Float):
        emit = builder.fcmp_unordered if symbol == "!=" else builder.fcmp_ordered
    else:
        emit = builder.icmp_signed if getattr(dtype, "signed", False) else builder.icmp_unsigned
    return emit(symbol, left, right)


_FLOAT = {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}
_INTEGER = {"add": "add", "sub": "sub", "mul": "mul", "and_": "and_", "or_": "or_", "xor": "xor"}
_SHIFT = {"lshift": ("shl", "shl"), "rshift": ("lshr", "ashr")}
_COMPARE = {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "==", "ne": "!="}


def _define(name: str, function: Any) -> None:
    @infer_global(function)
    class Typing(AbstractTemplate):
        def generic(self, args: Any, keywords: Any) -> Any:
            vector = common(*args)
            if vector is None:
                return None
            result = Vector(types.boolean, vector.lanes) if name in _COMPARE else vector
            return signature(result, *args)

    def lower(context: Any, builder: ir.IRBuilder, sig: Any, args: Any) -> Any:
        vector: Any = common(*sig.args)
        left, right = (
            broadcast(context, builder, value, given, vector)
            for value, given in zip(args, sig.args, strict=True)
        )
        if name in _COMPARE:
            return compare(builder, _COMPARE[name], vector.dtype, left, right)
        if name in _SHIFT:
            return getattr(builder, _SHIFT[name][vector.dtype.signed])(left, right)
        if isinstance(vector.dtype, types.Float):
            return getattr(builder, _FLOAT[name])(left, right, flags=["contract"])
        return getattr(builder, _INTEGER[name])(left, right)

    for pair in ((Vector, Vector), (Vector, types.Number), (types.Number, Vector)):
        lower_builtin(function, *pair)(lower)


for _name in {**_FLOAT, **_INTEGER, **_SHIFT, **_COMPARE}:
    _define(_name, getattr(operator, _name))
    if _name not in _COMPARE:
        _define(_name, getattr(operator, "i" + _name.rstrip("_")))
