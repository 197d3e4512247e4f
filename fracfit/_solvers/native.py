"""The few things that kernels need and numba lacks: memory and functions by address, and one vector operation.

Kernels reach a model and each other by address, so that each is compiled once and a new model compiles only itself.
"""

from typing import Any

from llvmlite import ir
from numba import carray, types
from numba.core import cgutils
from numba.extending import intrinsic

from fracfit._solvers.compiler import jitable

LANES = 8  # numbers in a row: the nodes of a stage, and the width of the vector operation
BYTES = 8
ROW = LANES * BYTES
_INT = ir.IntType(64)
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)


def _pointer(typing: Any, address: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.inttoptr(args[0], cgutils.voidptr_t)

    return types.voidptr(types.int64), build


def _call(typing: Any, address: Any, arguments: Any) -> Any:
    """Call the function at an address with a tuple of whole numbers."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        function = builder.inttoptr(args[0], ir.FunctionType(_INT, [_INT] * len(arguments)).as_pointer())
        return builder.call(function, cgutils.unpack_tuple(builder, args[1]))

    return types.int64(types.int64, types.UniTuple(types.int64, len(arguments))), build


def _combine(typing: Any, out: Any, base: Any, factor: Any, weights: Any, table: Any, count: Any, stride: Any) -> Any:
    """Rows by address: out = base + factor * sum(weights[k] * the row at table + k * stride). `count` is even."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        out, base, factor, weights, table, count, stride = args

        def load(address: Any, kind: Any) -> Any:
            return builder.load(builder.inttoptr(address, kind.as_pointer()), align=BYTES)

        def multiply_add(scalar: Any, row: Any, total: Any) -> Any:
            first = builder.insert_element(_VECTOR(None), scalar, _INT(0))
            spread = builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), LANES)(None))
            return builder.fadd(builder.fmul(spread, row, flags=["contract"]), total, flags=["contract"])

        sums = [cgutils.alloca_once_value(builder, _VECTOR(None)) for _ in range(2)]  # two, to overlap their latency
        with cgutils.for_range_slice(builder, _INT(0), count, _INT(2)) as (pair, _):
            for offset, total in enumerate(sums):
                k = builder.add(pair, _INT(offset))
                weight = load(builder.add(weights, builder.mul(k, _INT(BYTES))), ir.DoubleType())
                row = load(builder.add(table, builder.mul(k, stride)), _VECTOR)
                builder.store(multiply_add(weight, row, builder.load(total)), total)
        result = multiply_add(factor, builder.fadd(*map(builder.load, sums)), load(base, _VECTOR))
        builder.store(result, builder.inttoptr(out, _VECTOR.as_pointer()), align=BYTES)
        return context.get_dummy_value()

    return types.void(types.int64, types.int64, types.float64, *[types.int64] * 4), build


pointer: Any = intrinsic(_pointer)
call: Any = intrinsic(_call)
combine: Any = intrinsic(_combine)


@jitable
def vector(address: int, size: int) -> Any:
    return carray(pointer(address), size, types.float64)


@jitable
def matrix(address: int, rows: int, columns: int) -> Any:
    return carray(pointer(address), (rows, columns), types.float64)


@jitable
def rows(address: int, count: int) -> Any:
    return carray(pointer(address), (count, LANES), types.float64)


@jitable
def integers(address: int, size: int) -> Any:
    return carray(pointer(address), size, types.int64)
