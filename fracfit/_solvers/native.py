"""Memory and functions by address, which numba lacks.

Kernels reach a model and each other by address, so that each is compiled once and a new model compiles only itself.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import carray, types
from numba.core import cgutils
from numba.extending import intrinsic

from fracfit._solvers.compiler import jitable
from fracfit._solvers.lanes import LANES

_INT = ir.IntType(64)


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


pointer: Any = intrinsic(_pointer)
call: Any = intrinsic(_call)


@jitable
def vector(address: int, size: int) -> Any:
    return carray(pointer(address), size, np.float64)


@jitable
def matrix(address: int, rows: int, columns: int) -> Any:
    return carray(pointer(address), (rows, columns), np.float64)


@jitable
def rows(address: int, count: int) -> Any:
    return carray(pointer(address), (count, LANES), np.float64)


@jitable
def integers(address: int, size: int) -> Any:
    return carray(pointer(address), size, np.int64)
