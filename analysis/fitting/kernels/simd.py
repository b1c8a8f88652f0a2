"""A few doubles that kernels add, subtract and multiply as one, on any processor.

numba vectorises only long loops well. Sums over a handful of points need their vectors spelled out.
"""

import operator
from collections.abc import Callable
from typing import Any, Protocol, Self

from llvmlite import ir  # type: ignore[import-untyped]
from numba import extending, types
from numba.core import cgutils

from ramand.analysis.core.arrays import FloatArray

WIDTH = 4
_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_FLAGS = ("nsz", "contract", "reassoc")


class Vector(Protocol):
    """`WIDTH` doubles in one SIMD register."""

    def __add__(self, other: Self) -> Self: ...
    def __sub__(self, other: Self) -> Self: ...
    def __mul__(self, other: Self) -> Self: ...


class _VectorType(types.Type):  # type: ignore[misc]
    """The numba type of a `Vector`."""


_VECTOR_TYPE = _VectorType("Vector")
extending.register_model(_VectorType)(
    lambda manager, kind: extending.models.PrimitiveModel(manager, kind, _VECTOR)
)


def _define_operator(operation: Callable[..., Any], instruction: str) -> None:
    extending.type_callable(operation)(
        lambda _: lambda a, b: _VECTOR_TYPE if a == b == _VECTOR_TYPE else None
    )
    extending.lower_builtin(operation, _VectorType, _VectorType)(
        lambda _, builder, __, operands: getattr(builder, instruction)(*operands, flags=_FLAGS)
    )


for _name in ("add", "sub", "mul"):
    _define_operator(getattr(operator, _name), f"f{_name}")


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """Where array[row, column] lies, given those as the first three arguments."""
    kind, indices = signature.args[0], zip(arguments[1:3], signature.args[1:3], strict=True)
    array = context.make_array(kind)(context, builder, arguments[0])
    place = [context.cast(builder, index, index_kind, types.intp) for index, index_kind in indices]
    return builder.bitcast(
        cgutils.get_item_pointer(context, builder, kind, array, place), _VECTOR.as_pointer()
    )


def _load(_: Any, array: Any, row: Any, column: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), typ=_VECTOR, align=8)

    return _VECTOR_TYPE(array, row, column), emit


def _store(_: Any, array: Any, row: Any, column: Any, vector: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[3], _address(context, builder, signature, arguments), align=8)

    return types.none(array, row, column, vector), emit


def _broadcast(_: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = _VECTOR(None)
        for element in range(WIDTH):
            vector = builder.insert_element(vector, arguments[0], ir.IntType(32)(element))
        return vector

    return _VECTOR_TYPE(types.float64), emit


def _sum_vector(_: Any, vector: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = ir.FunctionType(_VECTOR.element, [_VECTOR.element, _VECTOR])
        reduce = cgutils.get_or_insert_function(builder.module, kind, f"llvm.vector.reduce.fadd.v{WIDTH}f64")
        return builder.call(reduce, [_VECTOR.element(-0.0), arguments[0]], fastmath=_FLAGS)

    return types.float64(vector), emit


# `load` and `store` reach array[row, column : column + WIDTH] of a C-ordered array, and check no bounds.
load: Callable[[FloatArray, int, int], Vector] = extending.intrinsic(_load)
store: Callable[[FloatArray, int, int, Vector], None] = extending.intrinsic(_store)
broadcast: Callable[[float], Vector] = extending.intrinsic(_broadcast)
sum_vector: Callable[[Vector], float] = extending.intrinsic(_sum_vector)
