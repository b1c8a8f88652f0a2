"""The curves of a model and its normal equations."""

import functools
from collections.abc import Callable
from typing import Any, cast

import numpy as np
from llvmlite import ir  # type: ignore[import-untyped]
from numba import extending, types

from ramand.analysis.core.arrays import FloatArray, IndexArray
from ramand.analysis.core.compiler import addressed_kernel, inlined, inner_kernel, lean_inner_kernel

from .lorentzians import add_lorentzians, split_lorentzian
from .products import GRADIENT_FACTOR, GROUP, Jacobian, multiply_rows, split_rows
from .profile_formulas import fill_rows
from .profiles import HEIGHT, LORENTZIAN, MAX_PARAMETERS
from .vectors import add_scaled, between, dot, dot_rows

NO_TABLES = np.zeros((1, 1))

_FLOATS, _INDICES, _MATRIX = types.float64[::1], types.intp[::1], types.float64[:, ::1]
_ADD_CURVES_TYPES = (_FLOATS, _INDICES, _INDICES, _FLOATS, _MATRIX, _MATRIX, _FLOATS)


@addressed_kernel
def add_curves(
    x: FloatArray,
    kinds: IndexArray,
    offsets: IndexArray,
    values: FloatArray,
    tables: FloatArray,
    jacobian: FloatArray,
    total: FloatArray,
) -> None:
    """Add the curves to `total`, and fill their rows of `jacobian`; if it is too small, its first rows."""
    for k in range(kinds.size):
        rows = jacobian[offsets[k] if len(jacobian) >= values.size else 0 :]
        fill_rows(kinds[k], x, values[offsets[k] :], tables[min(k, len(tables) - 1)], rows)
        add_scaled(total, values[offsets[k] + HEIGHT], rows[HEIGHT])


@functools.cache
def add_curves_address() -> int:
    """What a kernel needs for `add_curves_at`. Its own copy of every profile would be slow to compile."""
    compiled = cast(Any, add_curves)
    compiled.compile(_ADD_CURVES_TYPES)
    return int(types.CompileResultWAP(compiled.overloads[_ADD_CURVES_TYPES]).address)


def _add_curves_at(_: Any, address: Any, arguments: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, operands: Any) -> None:
        kind = ir.FunctionType(ir.VoidType(), [context.get_value_type(each) for each in _ADD_CURVES_TYPES])
        values = [builder.extract_value(operands[1], i) for i in range(len(_ADD_CURVES_TYPES))]
        builder.call(builder.inttoptr(operands[0], kind.as_pointer()), values)

    return types.none(types.intp, types.Tuple(_ADD_CURVES_TYPES)), emit


# Calls `add_curves` from a kernel, given its address and a tuple of its arguments.
add_curves_at: Callable[[int, tuple[Any, ...]], None] = extending.intrinsic(_add_curves_at)


@inlined
def add_fitted_curves(
    address: int,
    x: FloatArray,
    kinds: IndexArray,
    offsets: IndexArray,
    values: FloatArray,
    tables: FloatArray,
    rows: FloatArray,
    total: FloatArray,
) -> None:
    """Like `add_curves`, but of a Lorentzian's rows only that of the height is filled."""
    add_lorentzians(x, kinds, offsets, values, rows, total)
    for k in range(kinds.size):
        if kinds[k] != LORENTZIAN:
            table = tables[min(k, len(tables) - 1) :]
            add_curves_at(address, (x, kinds[k : k + 1], offsets[k:], values, table, rows, total))


def sum_curves(
    x: FloatArray, kinds: IndexArray, offsets: IndexArray, values: FloatArray, tables: FloatArray = NO_TABLES
) -> FloatArray:
    """The sum of the curves at ascending `x`. `tables` has a row for each curve, if any curve needs one."""
    total = np.zeros(x.size)
    add_curves(x, kinds, offsets, values, tables, np.empty((MAX_PARAMETERS, x.size)), total)
    return total


def derivatives(
    kind: int, x: FloatArray, parameters: FloatArray, table: FloatArray = NO_TABLES[0]
) -> FloatArray:
    """One curve's derivative by each of its parameters, a row each, at ascending `x`."""
    rows, (kinds, offsets) = np.empty((parameters.size, x.size)), np.array([[kind], [0]], np.intp)
    add_curves(x, kinds, offsets, parameters, table[None], rows, np.zeros(x.size))
    return rows


@inner_kernel
def enter_basis(jacobian: Jacobian, first: int, basis: FloatArray, spans: IndexArray) -> None:
    """Split the rows of the linear backgrounds, which never change, and cut nothing off them."""
    rows, unused = jacobian.rows, np.empty(len(jacobian.rows))
    for j in range(len(basis)):
        start, stop = spans[j, 0], spans[j, 1]
        for i in between(start - start % GROUP, min(stop + -stop % GROUP, basis.shape[1])):
            rows[first + j, i] = basis[j, i]
        split_rows(jacobian, first + j, first + j + 1, (start, stop), 0.0, unused)


@inner_kernel
def linearise(
    jacobian: Jacobian,
    kinds: IndexArray,
    offsets: IndexArray,
    values: FloatArray,
    weights: FloatArray,
    residual: FloatArray,
    basis: FloatArray,
    spans: IndexArray,
    penalty: FloatArray,
    cut: float,
    normal: FloatArray,
) -> FloatArray:
    """Fill the lower triangle of `normal` and return the right-hand side, using up the curves' rows."""
    gradient, linear = np.empty(len(normal)), offsets[-1]
    zero = int(np.intp(0))  # a literal 0 would compile `split_rows` anew
    factors, everywhere = jacobian.factors, (zero, residual.size)
    for i in range(residual.size):
        factors[GRADIENT_FACTOR, i] = weights[i] * residual[i]
    for k in range(kinds.size):
        if kinds[k] == LORENTZIAN:
            split_lorentzian(jacobian, offsets[k], values, cut, gradient)
        else:
            split_rows(jacobian, offsets[k], offsets[k + 1], everywhere, cut, gradient)
    for j in range(linear, len(normal)):
        start, stop = spans[j - linear, 0], spans[j - linear, 1]
        if start < stop:
            gradient[j] = dot_rows(basis, j - linear, factors, GRADIENT_FACTOR, start, stop)
        else:  # a curved background, whose row changes as a curve's does
            split_rows(jacobian, j, j + 1, everywhere, cut, gradient)
    multiply_rows(jacobian, normal)
    for k in range(len(penalty)):
        term = penalty[k]
        add_scaled(gradient[linear:], -dot(term, values[linear:]), term)
        for j in range(term.size):
            if term[j] != 0.0:
                add_scaled(normal[linear + j, linear : linear + j + 1], term[j], term)
    return gradient


@lean_inner_kernel
def fold_ties(ties: FloatArray, gradient: FloatArray, normal: FloatArray) -> None:
    """Hand each tied parameter's share of the equations to its source, leaving it zeros."""
    for k in range(len(ties)):
        index, source, factor = int(ties[k, 0]), int(ties[k, 1]), ties[k, 2]
        shared = normal[max(index, source), min(index, source)]
        normal[source, source] += factor * (2.0 * shared + factor * normal[index, index])
        for j in range(gradient.size):
            if j != source and j != index:
                normal[max(source, j), min(source, j)] += factor * normal[max(index, j), min(index, j)]
            normal[max(index, j), min(index, j)] = 0.0
        gradient[source] += factor * gradient[index]
        gradient[index] = 0.0
