"""A row of eight numbers as one value, so that a stage's nodes are worked on together in the processor's vector lanes.

numba does not vectorise loops this short by itself. Rows add, subtract, multiply and divide, with each other or with
a number, and take abs, np.minimum and np.maximum.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from fracfit._solvers.compiler import jitable

LANES = 8
BYTES = 8
ROW = LANES * BYTES
Row = Any
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_FLAGS = ["contract", "arcp"]


class _RowType(types.Type):
    pass


class _RowModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


_ROW = _RowType("row")
register_model(_RowType)(_RowModel)


def _as_row(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    if kind == _ROW:
        return value
    first = builder.insert_element(_VECTOR(None), context.cast(builder, value, kind, types.float64), ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), LANES)(None))


def _llvm(builder: Any, name: str, result: Any, *args: Any) -> Any:
    function = ir.FunctionType(result, [arg.type for arg in args])
    return builder.call(cgutils.get_or_insert_function(builder.module, function, f"llvm.{name}.v8f64"), args)


def _define(function: Any, arity: int, emit: Callable[..., Any]) -> None:
    def binary(a: Any, b: Any) -> Any:
        return _ROW if _ROW in (a, b) else None

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return emit(builder, *(_as_row(context, builder, *pair) for pair in zip(args, signature.args, strict=True)))

    type_callable(function)(lambda context: binary if arity == 2 else lambda a: binary(a, a))
    for kinds in [(_ROW, _ROW), (_ROW, types.Number), (types.Number, _ROW)] if arity == 2 else [(_ROW,)]:
        lower_builtin(function, *kinds)(lower)


_define(operator.add, 2, lambda builder, a, b: builder.fadd(a, b, flags=_FLAGS))
_define(operator.sub, 2, lambda builder, a, b: builder.fsub(a, b, flags=_FLAGS))
_define(operator.mul, 2, lambda builder, a, b: builder.fmul(a, b, flags=_FLAGS))
_define(operator.truediv, 2, lambda builder, a, b: builder.fdiv(a, b, flags=_FLAGS))
_define(operator.neg, 1, lambda builder, a: builder.fneg(a))
_define(abs, 1, lambda builder, a: _llvm(builder, "fabs", _VECTOR, a))
_define(np.minimum, 2, lambda builder, a, b: _llvm(builder, "minimum", _VECTOR, a, b))
_define(np.maximum, 2, lambda builder, a, b: _llvm(builder, "maximum", _VECTOR, a, b))


def _load(typing: Any, address: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(builder.inttoptr(args[0], _VECTOR.as_pointer()), align=BYTES)

    return _ROW(types.int64), build


def _store(typing: Any, address: Any, value: Any) -> Any:
    """Write a row, or a number in every lane."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        row = _as_row(context, builder, args[1], signature.args[1])
        builder.store(row, builder.inttoptr(args[0], _VECTOR.as_pointer()), align=BYTES)
        return context.get_dummy_value()

    return types.void(types.int64, value), build


def _spread(typing: Any, value: Any) -> Any:
    return _ROW(types.float64), lambda context, builder, _, args: _as_row(context, builder, args[0], types.float64)


def _total(typing: Any, row: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        call = _llvm(builder, "vector.reduce.fadd", ir.DoubleType(), ir.DoubleType()(-0.0), args[0])
        call.fastmath.add("reassoc")
        return call

    return types.float64(_ROW), build


def _number_at(typing: Any, address: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(builder.inttoptr(args[0], ir.DoubleType().as_pointer()))

    return types.float64(types.int64), build


def _put(typing: Any, address: Any, value: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(args[1], builder.inttoptr(args[0], ir.DoubleType().as_pointer()))
        return context.get_dummy_value()

    return types.void(types.int64, types.float64), build


def _weigh(typing: Any, weights: Any, table: Any, stride: Any) -> Any:
    """The sum over eight k of weights[k] times the row at table + k * stride: a row times a matrix."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        def term(k: int) -> Any:
            weight = builder.inttoptr(builder.add(args[0], args[0].type(k * BYTES)), ir.DoubleType().as_pointer())
            row = builder.inttoptr(builder.add(args[1], builder.mul(args[2], args[2].type(k))), _VECTOR.as_pointer())
            factor = _as_row(context, builder, builder.load(weight), types.float64)
            return builder.fmul(factor, builder.load(row, align=BYTES), flags=_FLAGS)

        sums = [term(0), term(1)]  # two, to overlap their latency
        for k in range(2, LANES):
            sums[k % 2] = builder.fadd(term(k), sums[k % 2], flags=_FLAGS)
        return builder.fadd(*sums)

    return _ROW(types.int64, types.int64, types.int64), build


load: Any = intrinsic(_load)
store: Any = intrinsic(_store)
spread: Any = intrinsic(_spread)
total: Any = intrinsic(_total)
number_at: Any = intrinsic(_number_at)
put: Any = intrinsic(_put)
weigh: Any = intrinsic(_weigh)


@jitable
def weigh_many(weights: int, table: int, count: int, stride: int) -> Row:
    """`weigh` for any number of weights."""
    result, whole = spread(0.0), count - count % LANES
    for k in range(0, whole, LANES):
        result = result + weigh(weights + k * BYTES, table + k * stride, stride)
    for k in range(whole, count):
        result = result + number_at(weights + k * BYTES) * load(table + k * stride)
    return result
